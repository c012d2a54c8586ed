import numpy as np
import pytest
from scipy import fft

from napari_wlrtr.prior.hosvd import CREDIT_DECAY, noise_edge
from napari_wlrtr.prior.matching import Matches
from napari_wlrtr.prior.patches import KAISER_BETA
from napari_wlrtr.prior.shrinkage import Rule, shrink


def one_group(patches, patch):
    """Of patches that lie side by side along X."""
    z, y, x = (np.kaiser(n + 2, KAISER_BETA)[1:-1] for n in patch)
    weights = np.einsum("z,y,x->zyx", z, y, np.tile(x, patches))
    return Matches(np.arange(patches)[None] * patch[2], patch, weights)


def leading(unfolded, edge, credit=0):
    values, vectors = np.linalg.eigh(unfolded.T @ unfolded + credit)
    return vectors[:, ::-1], max(int(np.sum(values > edge)), 1)


def shrink_group(group, rule, patch, pilot=None):
    """The kernel's work on one components x patches x pixels group, in plain NumPy."""
    components, patches, pixels = group.shape
    mean = group.mean(axis=(1, 2), keepdims=True)
    model = group - mean if pilot is None else pilot - pilot.mean(axis=(1, 2), keepdims=True)
    edge = noise_edge(components, patches * pixels) if pilot is None else 1
    credit = np.diag(rule.precedence * patches * pixels * CREDIT_DECAY ** np.arange(components))
    spectral, strong = leading(model.reshape(components, -1).T, rule.spectral_edge * edge, credit)
    kept = np.tensordot(spectral[:, :strong].T, model, 1)
    if pilot is None:
        basis, rank = leading(
            kept.reshape(-1, pixels), rule.spatial_edge * noise_edge(strong * patches, pixels)
        )
        by_pixel, edge = basis[:, :rank], noise_edge(strong * rank, patches)
    else:
        by_pixel = fft.dctn(np.eye(pixels).reshape(-1, *patch), axes=(1, 2, 3), norm="ortho").reshape(
            pixels, -1
        )
        edge = rule.spatial_edge
    basis, rank = leading((kept @ by_pixel).transpose(0, 2, 1).reshape(-1, patches), edge)
    factors = spectral, basis[:, :rank], by_pixel
    core, model_core = (
        np.einsum("ckp,ca,kb,pd->abd", t, *factors, optimize=True) for t in (group - mean, model)
    )
    if pilot is None:
        root = np.sqrt(np.maximum(core**2 - rule.tau**2, 0))
        core = np.sign(core) * (np.abs(core) + root) / 2 * (np.abs(core) >= rule.tau)
    else:
        core *= model_core**2 / (model_core**2 + rule.tau**2)
    restored = np.einsum("abd,ca,kb,pd->ckp", core, *factors, optimize=True)
    return restored + mean**3 / (mean**2 + rule.mean_noise / (patches * pixels))


@pytest.mark.parametrize("piloted", [False, True])
@pytest.mark.parametrize(
    ("components", "patches", "patch"),
    [(1, 20, (1, 6, 6)), (5, 48, (1, 5, 7)), (3, 17, (4, 4, 4)), (18, 9, (1, 2, 11))],
)
def test_kernel_equals_plain_numpy(components, patches, patch, piloted):
    rng, pixels = np.random.default_rng(0), int(np.prod(patch))
    factors = (rng.standard_normal((n, 3)) for n in (components, patches, pixels))
    clean = np.einsum("r,cr,kr,pr->ckp", [5, 2, 1], *factors) + 3
    group, pilot = (clean + level * rng.standard_normal(clean.shape) for level in (1, 0.3))
    rule = Rule(1.2, 8, 30) if piloted else Rule(spectral_edge=1.6, mean_noise=5, precedence=0.6)

    def side_by_side(tensor):
        return (
            tensor.reshape(components, patches, *patch)
            .transpose(0, 2, 3, 1, 4)
            .reshape(components, *patch[:2], -1)
        )

    matches = one_group(patches, patch)
    result = shrink(side_by_side(group), matches, rule, side_by_side(pilot) if piloted else None)
    expected = shrink_group(group, rule, patch, pilot if piloted else None)
    np.testing.assert_allclose(result, side_by_side(expected), atol=0.04)
    assert np.std(expected - clean) < 0.75


def test_a_group_of_noise_alone_becomes_flat_if_its_rank_may_be_0():
    image = 3 + np.random.default_rng(0).standard_normal((2, 1, 6, 6 * 32))
    matches = one_group(32, (1, 6, 6))
    means = np.broadcast_to(image.mean(axis=(1, 2, 3), keepdims=True), image.shape)
    np.testing.assert_allclose(shrink(image, matches, Rule(least_rank=0)), means, atol=1e-4)
    assert np.std(shrink(image, matches, Rule(least_rank=1)) - means) > 0.05

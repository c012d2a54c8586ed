import numpy as np
import pytest

from napari_wlrtr import psf


def moments(kernel):
    places = np.indices(kernel.shape).reshape(kernel.ndim, -1) - np.array(kernel.shape)[:, None] // 2
    return places @ kernel.ravel(), (places * kernel.ravel()) @ places.T


@pytest.mark.parametrize(
    ("kernel", "covariance"),
    [
        (psf.gaussian((1, 2)), [[1, 0], [0, 4]]),
        (psf.box(5), [[2, 0], [0, 2]]),
        (psf.disk(6), [[9, 0], [0, 9]]),
        (psf.motion(24, 45), [[24, -24], [-24, 24]]),
        (psf.motion(12, 0, "XY"), [[12, 0], [0, 0]]),
    ],
)
def test_builders_are_centred_and_as_wide_as_asked(kernel, covariance):
    assert kernel.sum() == pytest.approx(1)
    np.testing.assert_allclose(moments(kernel)[0], 0, atol=1e-9)
    np.testing.assert_allclose(moments(kernel)[1], covariance, atol=0.25)


def test_a_bead_is_cut_from_its_background_and_hot_pixels():
    stack = np.random.default_rng(0).normal(100, 2, (30, 60, 60))
    stack[4:21, 8:17, 40:49] += 1e5 * psf.gaussian((2, 1, 1))
    stack[:, 45, 10] = 60000
    kernel = psf.from_beads(stack)
    assert max(kernel.shape) <= 17
    np.testing.assert_allclose(moments(kernel)[0], 0, atol=0.05)
    np.testing.assert_allclose(np.diag(moments(kernel)[1]), [4, 1, 1], rtol=0.1)


@pytest.mark.parametrize(
    "build",
    [
        lambda: psf.gaussian(-1),
        lambda: psf.box(2.5),
        lambda: psf.disk(0),
        lambda: psf.from_beads(np.ones((9, 9))),
    ],
)
def test_bad_sizes_are_refused(build):
    with pytest.raises(ValueError, match=r"pixels|bead"):
        build()

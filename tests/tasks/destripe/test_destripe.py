import numpy as np
import pytest
import scenes
from scenes import rms

import napari_wlrtr as wlrtr

CLEAN = scenes.cube(96, 12)
SPARSE = scenes.stripes(CLEAN.shape, 0.15, 30)
ROWS = np.linspace(0, 1, 96)[:, None, None]
KINDS = {
    "sparse": (SPARSE, 0.1),
    "shared": (scenes.stripes(CLEAN.shape, 0.15, 30, shared=True), 0.15),
    "every column": (scenes.stripes(CLEAN.shape, 1, 10), 0.3),
    "gains": (CLEAN * scenes.stripes(CLEAN.shape, 0.15, 0.3), 0.15),
    "shared gains": (CLEAN * scenes.stripes(CLEAN.shape, 0.15, 0.3, shared=True), 0.2),
    "fading": (scenes.stripes(CLEAN.shape, 0.04, 40) * ROWS, 0.3),
    "partial": (scenes.stripes(CLEAN.shape, 0.04, 40) * (ROWS > 0.6), 0.3),
}


def stripes_of(image, **options):
    return wlrtr.destripe(image, **{"axes": "YXC", "remove_noise": False} | options)


@pytest.mark.parametrize("kind", KINDS)
def test_planted_stripes_are_found(kind):
    truth, tolerance = KINDS[kind]
    assert rms(stripes_of(scenes.noisy(CLEAN + truth, 3)).stripes - truth) < tolerance * rms(truth)


@pytest.mark.parametrize(
    ("across", "down", "direction"), [(1, 0, "vertical"), (0, 1, "horizontal"), (1, 1, "both")]
)
def test_the_direction_is_detected(across, down, direction):
    truth = across * SPARSE + down * SPARSE.swapaxes(0, 1)
    result = stripes_of(scenes.noisy(CLEAN + truth, 3))
    assert result.settings["direction"] == direction
    assert rms(result.stripes - truth) < 0.2 * rms(truth)


def test_stripes_and_noise_go_together_whatever_the_tiles():
    image = scenes.noisy(CLEAN + SPARSE, 8)
    result, alone = wlrtr.destripe(image, axes="YXC", tile=32), stripes_of(image)
    assert rms(result.restored - CLEAN) < 1.2 * rms(
        wlrtr.denoise(scenes.noisy(CLEAN, 8), axes="YXC").restored - CLEAN
    )
    np.testing.assert_allclose(result.stripes, alone.stripes, atol=0.2)
    np.testing.assert_allclose(alone.restored + alone.stripes, image, atol=1e-3)
    assert rms(result.error_map) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("noise_first", [False, True])
def test_dead_columns_are_rebuilt(noise_first):
    alive = np.ones(CLEAN.shape[1:])
    alive[20, 3] = alive[61] = 0
    image = scenes.noisy(CLEAN, 3) * alive if noise_first else scenes.noisy(CLEAN * alive, 3)
    result = wlrtr.destripe(image, axes="YXC")
    assert rms((result.restored - CLEAN)[:, alive == 0]) < 0.08 * rms(CLEAN[:, alive == 0])
    assert rms(result.residual) < 3.5


def test_a_single_band_and_a_volume():
    assert rms(stripes_of(scenes.noisy(CLEAN + SPARSE, 3)[..., :1]).stripes - SPARSE[..., :1]) < 0.15 * rms(
        SPARSE
    )
    volume = np.stack([CLEAN[..., 3]] * 3, axis=-1)
    result = wlrtr.destripe(scenes.noisy(volume + SPARSE[..., :3], 3), axes="YXZ")
    assert rms(result.restored - volume) < 2


@pytest.mark.parametrize("bands", [slice(None), slice(5, 6)])
@pytest.mark.parametrize("striped", [0, 1])
def test_the_scenes_own_lines_stay(bands, striped):
    scene, paint = CLEAN.copy(), scenes.spectra(3, 12, seed=5)
    scene[:, 10:14], scene[:, 30:33], scene[10:80, 50:55] = paint
    scene[:, 70:] += 25
    truth = striped * SPARSE[..., bands]
    found = stripes_of(scenes.noisy(scene[..., bands] + truth, 3), direction="vertical").stripes
    assert rms(found - truth) < (0.1 * rms(scene - CLEAN) if striped else 0.3)


def test_a_thin_line_with_a_spectrum_of_its_own_stays():
    scene = CLEAN.copy()
    scene[:, 10::20] = scenes.spectra(1, 12, seed=5)
    assert rms(stripes_of(scenes.noisy(scene, 3)).stripes) < 0.3


def test_an_unknown_direction_is_refused():
    with pytest.raises(ValueError, match="direction must be one of"):
        stripes_of(CLEAN, direction="diagonal")

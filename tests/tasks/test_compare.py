import numpy as np
import pytest
import scenes
from skimage.metrics import structural_similarity

import napari_wlrtr as wlrtr

CLEAN = scenes.cube(150, 4).astype(float)
NOISY = scenes.noisy(CLEAN, [2, 4, 6, 8]).astype(float)


def test_metrics_follow_their_definitions():
    found, errors = wlrtr.compare(NOISY, CLEAN, peak=255), np.mean((NOISY - CLEAN) ** 2, axis=(0, 1))
    cosines = np.vecdot(NOISY, CLEAN) / np.linalg.norm(NOISY, axis=-1) / np.linalg.norm(CLEAN, axis=-1)
    np.testing.assert_allclose(found.band_psnr, 10 * np.log10(255**2 / errors))
    assert found.ssim == pytest.approx(structural_similarity(NOISY, CLEAN, data_range=255, channel_axis=-1))
    assert found.ergas == pytest.approx(100 * np.sqrt(np.mean(errors / CLEAN.mean(axis=(0, 1)) ** 2)))
    assert found.sam == pytest.approx(np.arccos(cosines).mean())
    np.testing.assert_allclose(found.error_map, np.abs(NOISY - CLEAN).mean(axis=-1), rtol=1e-6)


def test_invalid_voxels_are_left_out():
    holed = NOISY.copy()
    holed[:40] = np.nan
    found, cropped = wlrtr.compare(holed, CLEAN), wlrtr.compare(NOISY[40:], CLEAN[40:])
    assert (found.psnr, found.ssim, found.sam) == pytest.approx((cropped.psnr, cropped.ssim, cropped.sam))
    assert np.isnan(found.angle_map[:40]).all()


def test_equal_images_in_another_order():
    found = wlrtr.compare(wlrtr.Cube(CLEAN, "YXC"), wlrtr.Cube(CLEAN.T, "CXY"))
    assert (found.psnr, found.ssim, found.ergas, found.sam) == (
        np.inf,
        pytest.approx(1),
        0,
        pytest.approx(0, abs=1e-9),
    )


def test_other_shapes_are_refused():
    with pytest.raises(ValueError, match="needs the image"):
        wlrtr.compare(NOISY, CLEAN[1:])


@pytest.mark.parametrize("value", [0, 100])
def test_an_exact_band_is_left_out_of_the_means(value):
    image, reference = (np.insert(cube, 2, value, axis=-1) for cube in (NOISY, CLEAN))
    found, without = (
        wlrtr.compare(image, reference, axes="YXC", peak=255),
        wlrtr.compare(NOISY, CLEAN, peak=255),
    )
    assert (found.psnr, found.ssim) == pytest.approx((without.psnr, without.ssim))
    assert found.band_psnr[2] == np.inf

"""Volumes, real kinds of noise, and what people measure afterwards."""

import numpy as np
import pytest
import scenes
from scenes import rms
from scipy import ndimage

import napari_wlrtr as wlrtr

VOLUME = scenes.volume()


def test_3d_patches_beat_slice_by_slice():
    noisy = scenes.noisy(VOLUME, 20)
    whole, tiled, slices = (
        rms(wlrtr.denoise(noisy, sigma=20, **options).restored - VOLUME)
        for options in ({"axes": "ZYX"}, {"axes": "ZYX", "tile": 18}, {"axes": "NYX"})
    )
    assert max(whole, tiled) < 0.9 * slices


@pytest.mark.parametrize(
    ("depth", "spacing", "patch"),
    [(12, (1, 1, 1), (5, 5, 5)), (2, (1, 1, 1), (2, 7, 8)), (12, (4, 1, 1), (2, 7, 8))],
)
def test_the_patch_fits_the_voxels(depth, spacing, patch):
    cube = wlrtr.Cube(scenes.noisy(VOLUME[:depth], 5).T, "XYZ", spacing=spacing[::-1])
    assert wlrtr.denoise(cube).settings["patch"] == patch[::-1]


def test_photon_noise_is_estimated_and_means_are_kept():
    photons = scenes.volume((24, 64, 64)) / 5 + 0.5
    image = scenes.noisy(4 * np.random.default_rng(0).poisson(photons) + 100, 3)
    result, truth = wlrtr.denoise(image, axes="ZYX", noise="poisson"), 4 * photons + 100
    camera = result.settings["noise"]
    assert (camera.gain, camera.offset, camera.read_noise) == pytest.approx((4, 100, 3), abs=0.5)
    assert rms(result.restored - truth) < 0.35 * rms(image - truth)
    for region in (photons < 0.51, photons > 20):
        assert (result.restored[region].mean() - 100) == pytest.approx(
            truth[region].mean() - 100, rel=0.06, abs=0.15
        )
        assert rms(result.error_map[region]) == pytest.approx(1, abs=0.12)


def test_rician_bias_is_removed_though_the_background_is_zeroed():
    clean = 10 + scenes.volume((20, 48, 48))
    image = np.hypot(scenes.noisy(clean, 10), scenes.noisy(0 * clean, 10, seed=2))
    image[:, :, 26:] = 0
    result, dark = wlrtr.denoise(image, axes="ZYX", noise="rician"), (clean < 10.5) & (image > 0)
    assert result.sigma == pytest.approx(10, rel=0.07)
    assert image[dark].mean() > 15
    assert result.restored[dark].mean() == pytest.approx(10, abs=1.2)


def test_diffusion_directions_keep_their_means():
    weights = np.random.default_rng(0).uniform(0.2, 1, (2, 9))
    clean = VOLUME[:10, ..., None] * weights[0] + (100 - VOLUME[:10, ..., None]) * weights[1]
    restored, inside = wlrtr.denoise(scenes.noisy(clean, 8), axes="ZYXC").restored, VOLUME[:10] > 90
    np.testing.assert_allclose(restored[inside].mean(axis=0), clean[inside].mean(axis=0), rtol=0.02)
    assert rms(restored - clean) < 2.5


@pytest.mark.parametrize("channels", [2, 10])
def test_faint_spots_survive_in_their_own_channel_only(channels):
    places = np.random.default_rng(0).random((channels, 96, 96)) < 0.003
    clean = ndimage.gaussian_filter(places * 1.0, (0, 1.3, 1.3)) * 2 * np.pi * 1.3**2 * 5
    restored = wlrtr.denoise(
        scenes.noisy(clean + np.linspace(0, 20, 96), 1), axes="CYX"
    ).restored - np.linspace(0, 20, 96)
    assert restored[places].mean() > 0.75 * clean[places].mean()
    assert abs((restored - clean)[1][places[0]].mean()) < 0.15


def test_a_long_time_lapse_follows_its_motion():
    t, y, x = np.ogrid[:300, :32, :32]
    clean = 50 * np.exp(-((y - 16 - 11 * np.sin(t / 17)) ** 2 + (x - 16 - 11 * np.cos(t / 29)) ** 2) / 8)
    assert rms(wlrtr.denoise(scenes.noisy(clean, 5), axes="TYX", quality="fast").restored - clean) < 1.2

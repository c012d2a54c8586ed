import dask.array as da
import numpy as np
import pytest
import scenes
from scenes import rms

import napari_wlrtr as wlrtr

_, Y, X = np.indices((12, 48, 48))
CLEAN = (scenes.volume((12, 48, 48)) + 5) * np.exp(1j * (Y / 4 + (X / 15) ** 2))
IMAGE = (CLEAN + scenes.noisy(0 * Y, 8) + 1j * scenes.noisy(0 * Y, 8, seed=2)).astype(np.complex64)
OPTIONS = {"axes": "ZYX", "quality": "fast"}


@pytest.fixture(scope="module")
def result():
    return wlrtr.denoise(IMAGE, **OPTIONS, tile=24)


def test_a_complex_image_loses_its_noise_and_its_magnitude_has_no_bias(result):
    assert result.restored.dtype == result.residual.dtype == np.complex64
    assert result.sigma == pytest.approx([8], rel=0.1)
    assert rms(np.abs(result.restored - CLEAN)) < 0.4 * rms(np.abs(IMAGE - CLEAN))
    dark = np.abs(CLEAN) < 5.5
    assert np.abs(IMAGE)[dark].mean() > 10
    assert np.abs(result.restored)[dark].mean() == pytest.approx(5, abs=1)
    assert rms(result.error_map) == pytest.approx(1, abs=0.2)
    assert result.verdict.ok


@pytest.mark.parametrize(("turn", "start"), [(2 * np.pi, 0), (360, 0), (8192, 0), (4096, 2048), (0.007, 0)])
def test_a_phase_in_any_unit_makes_the_same_image(result, turn, start):
    phase = np.angle(IMAGE) / (2 * np.pi) * turn + start
    restored = wlrtr.denoise(np.abs(IMAGE), phase=phase, **OPTIONS, tile=24).restored
    assert rms(np.abs(restored) - np.abs(result.restored)) < 0.4


def test_lazy_streamed_and_repeated_runs_are_the_same(result, tmp_path):
    lazy = wlrtr.denoise(da.from_array(IMAGE, 20), **result.settings)
    streamed = wlrtr.denoise(IMAGE, **result.settings, out=tmp_path / "a.zarr")
    for restored in (lazy.restored, streamed.restored, wlrtr.read(tmp_path / "a.zarr").data):
        np.testing.assert_array_equal(restored, result.restored)


def test_echoes_with_a_mask_a_map_and_zeros():
    echoes = np.stack([IMAGE, IMAGE[::-1, ::-1] * 0.5], axis=-1)
    echoes[:, :8] = 0
    level = np.broadcast_to([8.0, 4.0], echoes.shape)
    restored = wlrtr.denoise(echoes, axes="ZYXC", sigma=level, mask=X < 40, quality="fast").restored
    assert not restored[:, :8, :40].any()
    assert np.isnan(restored[:, :, 40:]).all()
    assert rms(np.abs(restored[:, 8:, :40, 0] - CLEAN[:, 8:, :40])) < 5


@pytest.mark.parametrize("name", ["a.nii.gz", "a.npy", "a.zarr", "a.tif", "a.ome.tif"])
def test_a_complex_result_can_be_saved(result, name, tmp_path):
    wlrtr.write(tmp_path / name, result.cube)
    cube = wlrtr.read(tmp_path / name)
    order = [cube.axes.index(letter) for letter in "ZYX"]
    np.testing.assert_array_equal(np.asarray(cube.data).transpose(order), result.restored)


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (IMAGE, {"noise": "rician"}, "complex image is Gaussian"),
        (IMAGE, {"phase": np.angle(IMAGE)}, "phase of its own"),
        (np.abs(IMAGE), {"phase": np.angle(IMAGE)[0]}, "phase has shape"),
        (np.abs(IMAGE), {"phase": 50.0 * X}, "Convert it to radians"),
        (IMAGE.real, {"noise": "rician"}, "never negative"),
        (IMAGE.real, {"noise": "rician", "sigma": 8}, "never negative"),
    ],
)
def test_mistakes_are_named(image, options, words):
    with pytest.raises(ValueError, match=words):
        wlrtr.denoise(image, axes="ZYX", **options)


def test_the_other_tasks_refuse_a_complex_image():
    with pytest.raises(TypeError, match="complex"):
        wlrtr.destripe(IMAGE, axes="ZYX")

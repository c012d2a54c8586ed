import numpy as np
import pytest

import napari_wlrtr as wlrtr
from napari_wlrtr.tasks.denoise.task import TASK
from napari_wlrtr.tasks.pipeline import for_task

SIZES = ("group_size", "search_radius")


def sizes_of(image, **settings):
    used = wlrtr.denoise(image, **settings).settings
    return [used[name] for name in SIZES]


@pytest.mark.parametrize(("shape", "axes"), [((24, 24), "YX"), ((12, 12, 8), "XYZ")])
def test_a_qualitys_sizes_give_way_to_anothers(shape, axes, tmp_path):
    image = np.random.default_rng(0).normal(50, 5, shape)
    fast = wlrtr.denoise(image, axes=axes, sigma=5, quality="fast").settings
    wlrtr.save_settings(tmp_path / "fast.json", fast)
    loaded = wlrtr.load_settings(tmp_path / "fast.json")
    best = sizes_of(image, axes=axes, sigma=5, quality="best")
    assert best != [fast[name] for name in SIZES] == [loaded[name] for name in SIZES]
    for settings in (fast, loaded, for_task(loaded, TASK, axes)):
        assert sizes_of(image, **{**settings, "quality": "best"}) == best


def test_a_users_own_size_stays(tmp_path):
    image = np.random.default_rng(0).normal(50, 5, (24, 24))
    wlrtr.save_settings(tmp_path / "own.json", wlrtr.denoise(image, quality="fast", group_size=20).settings)
    assert sizes_of(image, **{**wlrtr.load_settings(tmp_path / "own.json"), "quality": "best"}) == [
        20,
        (31, 31),
    ]
    assert sizes_of(image, quality="best", group_size=32, search_radius=15) == [32, (15, 15)]

import json

import numpy as np
import pytest

import napari_wlrtr as wlrtr
from napari_wlrtr.tasks.catalogue import TASKS
from napari_wlrtr.tasks.pipeline.settings import for_task

# As release 0.1.0 wrote it. Every later release must read this.
VERSION_1 = """{"format": "napari-wlrtr settings", "version": 1, "made_by": "0.1.0", "settings": {
"axes": "YXC", "noise": {"gain": [2, 3], "offset": 100, "read_noise": 1.5}, "patch": [5, 6], "psf": [[1, 2]],
"region": [[0, 1], [null, 3]], "mask": {"shape": [1, 3], "bits": "eJxbAAAAoQCh"}}}"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_version_1_loads(tmp_path, encoding):
    (tmp_path / "s.json").write_text(VERSION_1, encoding, newline="\r\n")
    settings = wlrtr.load_settings(tmp_path / "s.json")
    assert settings.pop("mask").tolist() == [[True, False, True]]
    assert settings.pop("psf").tolist() == [[1, 2]]
    assert settings == {
        "axes": "YXC",
        "noise": wlrtr.Poisson((2, 3), 100, 1.5),
        "patch": (5, 6),
        "region": np.s_[0:1, :3],
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 99', "Upgrade"),
        ('"patch"', '"out"', "no task takes"),
        ('"patch"', '"axes"', "twice"),
        ("}}}", "", "line 3"),
    ],
)
def test_bad_files_are_explained(tmp_path, old, new, words):
    (tmp_path / "s.json").write_text(VERSION_1.replace(old, new))
    with pytest.raises(ValueError, match=words):
        wlrtr.load_settings(tmp_path / "s.json")


def test_whole_numbers_may_have_a_point(tmp_path):
    (tmp_path / "s.json").write_text(VERSION_1.replace("[5, 6]", "[5.0, 6.0]"))
    assert repr(wlrtr.load_settings(tmp_path / "s.json")["patch"]) == "(5, 6)"


def test_saving_doesnt_overwrite(tmp_path):
    wlrtr.save_settings(tmp_path / "s.json", {"strength": 2})
    with pytest.raises(FileExistsError):
        wlrtr.save_settings(tmp_path / "s.json", {})


def test_settings_follow_a_change_of_axis_order():
    settings = {"axes": "XYZT", "patch": (1, 2, 3), "psf": np.ones((1, 2, 3)), "sigma": (1, 2, 3)}
    moved = for_task(settings, TASKS["deblur"], "TZYX")
    assert (moved["patch"], moved["psf"].shape, moved["sigma"]) == ((3, 2, 1), (3, 2, 1), (1, 2, 3))


def test_the_shapes_of_packed_arrays_may_have_a_point(tmp_path):
    path, level = tmp_path / "s.json", np.arange(6.0).reshape(2, 3)
    wlrtr.save_settings(path, {"sigma": level, "mask": level > 2})
    path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)))
    settings = wlrtr.load_settings(path)
    np.testing.assert_array_equal(settings["sigma"], level)
    np.testing.assert_array_equal(settings["mask"], level > 2)


@pytest.mark.parametrize(("text", "value"), [('"false"', False), ('"True"', True), ("false", False)])
def test_a_switch_may_be_written_as_text(tmp_path, text, value):
    (tmp_path / "s.json").write_text(VERSION_1.replace('"axes": "YXC"', f'"nonnegative": {text}'))
    assert wlrtr.load_settings(tmp_path / "s.json")["nonnegative"] is value
    with pytest.raises(TypeError, match="True or False"):
        wlrtr.destripe(np.ones((8, 8)), remove_noise="false")

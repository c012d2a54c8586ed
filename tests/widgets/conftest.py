import pytest
import scenes
from napari.components import ViewerModel


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def clean():
    return scenes.cube(48, 6).transpose(2, 0, 1)


@pytest.fixture
def layer(viewer, clean):
    return viewer.add_image(scenes.noisy(clean, 10), name="scan")


@pytest.fixture
def dock(viewer, qtbot):
    def make(kind):
        widget = kind(viewer)
        qtbot.addWidget(widget.native)
        return widget

    return make


@pytest.fixture
def press(qtbot):
    """Click a widget's button, if one is named, and wait for its work."""

    def click(widget, name="run"):
        if name is not None:
            getattr(widget, f"{name}_button").native.click()
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
        return widget.status.value

    return click

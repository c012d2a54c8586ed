"""The Deblur widget."""

from collections.abc import Mapping
from typing import Any

from magicgui import widgets as mw
from napari.components import ViewerModel

from ..api.deblur import BOUNDARIES
from .base import TaskWidget
from .controls import choice
from .cubes import layer_cube
from .psf_picker import PsfPicker


class DeblurWidget(TaskWidget):
    task = "deblur"
    falling_power_is_scene = True

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.psf.show()

    def own_controls(self) -> list[mw.Widget]:
        self.psf = PsfPicker(self)
        self.boundary = choice(
            "boundary",
            BOUNDARIES,
            "Open: the scene goes on beyond the frame. Periodic: it wraps around, as in simulations.",
            label="Boundary",
        )
        self.nonnegative = mw.CheckBox(
            name="nonnegative",
            text="No values below 0",
            tooltip="Sharpens fluorescence on a dark background much more.",
        )
        return [*self.psf.controls, self.boundary, self.nonnegative]

    def read_own(self) -> dict[str, Any]:
        layout = layer_cube(self.source, self.common.axes.value.strip()).layout
        psf = self.psf.read(layout.spatial_axes)
        return {"psf": psf, "boundary": self.boundary.value, "nonnegative": self.nonnegative.value}

    def write_own(self, settings: Mapping[str, Any]) -> None:
        self.psf.write(settings.get("psf"))
        self.boundary.value = settings.get("boundary", "open")
        self.nonnegative.value = settings.get("nonnegative", False)

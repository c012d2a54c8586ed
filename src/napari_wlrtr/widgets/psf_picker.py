"""Controls for choosing a PSF."""

from typing import Any

from magicgui import widgets as mw

from .. import psf
from ..samples import BLUR_SIGMA
from .controls import Dock, Numbers, choice
from .session import Computed

ESTIMATED, LAYER, LOADED = "estimate it", "from a layer", "from settings"
_SIZE_LABELS = {"Gaussian": "Sigma", "box": "Size", "disk": "Radius", "motion": "Length"}


class PsfPicker:
    def __init__(self, dock: Dock, estimable: bool = False) -> None:
        self._kinds = [ESTIMATED] * estimable + [*_SIZE_LABELS, LAYER]
        self._loaded: Any = None
        self.kind = choice(
            "psf", lambda _: self._kinds, "The shape of the blur (the point spread function).", label="Blur"
        )
        self.size = Numbers(
            "psf_size", "In pixels. A Gaussian or box may have one for each spatial axis.", hint="pixels",
            label="Sigma", value=str(BLUR_SIGMA),
        )  # fmt: skip
        self.angle = Numbers("psf_angle", "Degrees anticlockwise from the X axis.", hint="0", label="Angle")
        self.layer = dock.layer_box(
            "psf_layer", "An image of the blur, with the same pixel size.", True, label="PSF layer"
        )
        self.beads = mw.CheckBox(
            name="beads",
            text="It is a measured bead",
            tooltip="Subtract the background, centre the bead and crop it.",
        )
        self.controls = [self.kind, self.size, self.angle, self.layer, self.beads]
        self.kind.changed.connect(self.show)

    def show(self, *_: Any) -> None:
        kind = self.kind.value
        self.size.visible, self.angle.visible = kind in _SIZE_LABELS, kind == "motion"
        self.layer.visible = self.beads.visible = kind == LAYER
        self.size.label = _SIZE_LABELS.get(kind, "Size")

    def read(self, spatial_axes: str) -> Any:
        kind = self.kind.value
        if kind in (ESTIMATED, LOADED):
            return self._loaded if kind == LOADED else None
        if kind == LAYER:
            if self.layer.value is None:
                raise ValueError("Choose the layer that holds the PSF.")
            return Computed(psf.from_beads, (self.layer.value,)) if self.beads.value else self.layer.value
        if (size := self.size.read()) is None:
            raise ValueError(f"Give the blur's {self.size.label.lower()} in pixels.")
        if kind in ("Gaussian", "box"):
            return Computed(psf.gaussian if kind == "Gaussian" else psf.box, (size, len(spatial_axes)))
        if kind == "disk":
            return Computed(psf.disk, (size, spatial_axes))
        return Computed(psf.motion, (size, self.angle.read() or 0.0, spatial_axes))

    def write(self, loaded: Any) -> None:
        if loaded is None:
            self.kind.value = ESTIMATED if ESTIMATED in self._kinds else self.kind.value
            return
        self._loaded = loaded
        self._kinds += [LOADED] * (LOADED not in self._kinds)
        self.kind.reset_choices()
        self.kind.value = LOADED

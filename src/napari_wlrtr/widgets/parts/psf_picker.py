"""The controls of a PSF."""

from collections.abc import Callable

from magicgui import widgets as mw

from ... import psf
from ...samples import BLUR_SIGMA
from ...tasks.options import REQUIRED, Option
from ..layers.python_code import Computed
from .controls import Numbers, choice
from .dock import Dock
from .fields import LOADED, Field

ESTIMATED, FROM_LAYER = "estimate it", "from a layer"
_SIZE_LABELS = {"Gaussian": "Sigma", "box": "Size", "disk": "Radius", "motion": "Length"}


class PsfPicker(Field):
    """`spatial_axes` gives those of the image that the PSF is for."""

    def __init__(self, dock: Dock, option: Option, spatial_axes: Callable[[], str]) -> None:
        self._kinds = [ESTIMATED] * (option.default is None) + [*_SIZE_LABELS, FROM_LAYER]
        self._spatial_axes, self._loaded = spatial_axes, object()
        self.kind = choice(option.name, option.label, option.help, lambda _: self._kinds)
        self.size = Numbers("psf_size", "Sigma", "A Gaussian or box may have one a spatial axis.", "pixels")
        self.size.write(BLUR_SIGMA)
        self.angle = Numbers("psf_angle", "Angle", "Degrees anticlockwise from the X axis.", "0")
        self.layer = dock.layer_box("psf_layer", "PSF layer", "An image of the blur, with the same pixels.")
        tooltip = "Subtract the background, centre the bead and crop it."
        self.beads = mw.CheckBox(name="beads", text="It is a measured bead", tooltip=tooltip)
        super().__init__(option, self.kind, self.size, self.angle, self.layer, self.beads)
        self.kind.changed.connect(self.show)

    def show(self, *_: object) -> None:
        kind = self.kind.value
        self.size.visible, self.angle.visible = kind in _SIZE_LABELS, kind == "motion"
        self.layer.visible = self.beads.visible = kind == FROM_LAYER
        self.size.label = _SIZE_LABELS.get(kind, "Size")

    def value(self) -> object:
        kind = self.kind.value
        if kind in (ESTIMATED, LOADED):
            return self._loaded if kind == LOADED else None
        if kind == FROM_LAYER:
            if self.layer.value is None:
                raise ValueError("Choose the layer that holds the PSF.")
            return Computed(psf.from_beads, (self.layer.value,)) if self.beads.value else self.layer.value
        if (size := self.size.read()) is None:
            raise ValueError(f"Give the blur's {self.size.label.lower()} in pixels.")
        if kind in ("Gaussian", "box"):
            return Computed(getattr(psf, kind.lower()), (size, len(self._spatial_axes())))
        if kind == "disk":
            return Computed(psf.disk, (size, self._spatial_axes()))
        return Computed(psf.motion, (size, self.angle.read() or 0.0, self._spatial_axes()))

    def set(self, value: object) -> None:
        if value is None or value is REQUIRED:
            self.kind.value = ESTIMATED if ESTIMATED in self._kinds else self.kind.value
            return
        self._loaded = value
        self._kinds += [LOADED] * (LOADED not in self._kinds)
        self.kind.reset_choices()
        self.kind.value = LOADED

"""The Super-resolve widget."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui import widgets as mw
from napari.components import ViewerModel
from napari.layers import Image

from .base import TaskWidget
from .controls import Numbers, button, row
from .cubes import guess_axes, layer_cube
from .form import AXES_HELP
from .psf_picker import PsfPicker
from .request import Outcome
from .wording import number, span

_LOADED = "from settings"


class SuperResolveWidget(TaskWidget):
    task = "super_resolve"
    falling_power_is_scene = True

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.psf.show()
        self.guide.changed.connect(self._guide_changed)
        self.common.layer.changed.connect(self._suggest_guide)
        self.follow(self.viewer.layers.events.inserted, self._suggest_pair)
        self._suggest_pair()

    def own_controls(self) -> list[mw.Widget]:
        self._loaded: dict[str, Any] = {}
        self.guide = self.layer_box(
            "guide",
            "A finer image of exactly the same area: RGB, multispectral or panchromatic.",
            True,
            label="Guide",
        )
        self.guide_axes = mw.LineEdit(name="guide_axes", label="Guide axes", tooltip=AXES_HELP)
        self.guide_sigma = Numbers(
            "guide_sigma",
            "The guide's noise level in its own units. Empty: estimate it.",
            label="Guide noise",
        )
        self.psf = PsfPicker(self, estimable=True)
        self.response = mw.LineEdit(
            name="response", tooltip="A CSV file of each guide channel's sensitivity. Empty: estimate it."
        )
        self.response.native.setPlaceholderText("estimate it")
        browse = button("browse", "…", "Choose the CSV file.", self._browse)
        return [
            self.guide,
            self.guide_axes,
            *self.psf.controls,
            row(self.response, browse, label="Response"),
            self.guide_sigma,
        ]

    def _browse(self, *_: Any) -> None:
        self.response.value = (
            self.ask_path("Spectral response", "Tables (*.csv *.tsv *.txt)") or self.response.value
        )

    def _guide_for(self, layer: Image) -> Image | None:
        """The first layer that is a whole number of times larger."""
        coarse = layer_cube(layer).layout.space
        for candidate in filter(None, self.guide.choices):
            fine = layer_cube(candidate).layout.space
            if fine != coarse and not np.mod(fine, coarse).any():
                return candidate
        return None

    def _suggest_guide(self, *_: Any) -> None:
        if self.common.layer.value is not None and self.guide.value is None:
            self.guide.value = self._guide_for(self.source)

    def _suggest_pair(self, *_: Any) -> None:
        """As `_suggest_guide`, but the chosen layer may itself be the guide of another."""
        self._suggest_guide()
        if self.guide.value is None and (
            coarse := next(filter(self._guide_for, self.common.layer.choices), None)
        ):
            self.common.layer.value = coarse

    def _guide_changed(self, *_: Any) -> None:
        self.guide_axes.value = "" if self.guide.value is None else guess_axes(self.guide.value)

    def read_own(self) -> dict[str, Any]:
        if self.guide.value is None:
            raise ValueError("Choose a guide: a finer image of the same area.")
        layout, response = (
            layer_cube(self.source, self.common.axes.value.strip()).layout,
            self.response.value.strip(),
        )
        return {
            "guide": self.guide.value,
            "guide_axes": self.guide_axes.value.strip() or None,
            "guide_sigma": self.guide_sigma.read(),
            "psf": self.psf.read(layout.spatial_axes),
            **(self._loaded if response == _LOADED else {"response": response.strip('"') or None}),
        }

    def write_own(self, settings: Mapping[str, Any]) -> None:
        self.psf.write(settings.get("psf"))
        self.guide_sigma.write(settings.get("guide_sigma"))
        self._loaded = {name: settings.get(name) for name in ("response", "guide_offset", "guide_mask")}
        self.response.value = "" if settings.get("response") is None else _LOADED

    def own_report(self, outcome: Outcome) -> str:
        settings, wavelengths = outcome.result.settings, outcome.result.cube.wavelengths
        psf, response = settings["psf"] / settings["psf"].sum(), settings["response"]
        report = (
            f"Factor {max(outcome.zoom)}; the PSF is "
            f"{number(math.pow(np.sum(psf**2), -1 / psf.ndim))} pixels wide; "
            f"the guide's gain is {span(response.sum(axis=1))} and its offset "
            f"{span(settings['guide_offset'])}"
        )
        if wavelengths is None or len(wavelengths) != response.shape[1]:
            return f"{report}. Inspect plots the response."
        centres = np.abs(response) @ wavelengths / np.maximum(np.abs(response).sum(axis=1), 1e-300)
        return f"{report}; its channels centre on {span(centres)}. Inspect plots the response."

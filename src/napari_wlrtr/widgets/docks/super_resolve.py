"""The Super-resolve dock."""

import math

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...noise import number, span
from ...tasks.catalogue import TASKS
from ..layers.cubes import guess_axes, layer_cube
from ..layers.request import Outcome
from ..parts.task_dock import TaskWidget


class SuperResolveWidget(TaskWidget):
    task = TASKS["super_resolve"]

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.response.changed.connect(lambda: self.guide_offset.write(None))  # It was for the old curves.
        self.guide.changed.connect(self._guide_changed)
        self.common.layer.changed.connect(self._suggest_guide)
        self.follow(self.viewer.layers.events.inserted, self._suggest_pair)
        self._suggest_pair()

    def _guide_for(self, layer: Image) -> Image | None:
        """The first layer that is a whole number of times larger."""
        coarse = layer_cube(layer).layout.space
        for candidate in filter(None, self.guide.choices):
            fine = layer_cube(candidate).layout.space
            if fine != coarse and not np.mod(fine, coarse).any():
                return candidate
        return None

    def _suggest_guide(self, *_: object) -> None:
        if self.common.layer.value is not None and self.guide.value is None:
            self.guide.value = self._guide_for(self.source)

    def _suggest_pair(self, *_: object) -> None:
        """As `_suggest_guide`, but the chosen layer may itself be the guide of another."""
        self._suggest_guide()
        coarse = next(filter(self._guide_for, self.common.layer.choices), None)
        if self.guide.value is None and coarse is not None:
            self.common.layer.value = coarse

    def _guide_changed(self, *_: object) -> None:
        self.guide_axes.value = "" if self.guide.value is None else guess_axes(self.guide.value)

    def report(self, outcome: Outcome) -> str:
        settings, wavelengths = outcome.result.settings, outcome.result.cube.wavelengths
        psf, response = settings["psf"] / settings["psf"].sum(), settings["response"]
        width, gain = number(math.pow(np.sum(psf**2), -1 / psf.ndim)), span(response.sum(axis=1))
        report = f"Factor {max(outcome.zoom)}; the PSF is {width} pixels wide; the guide's gain is {gain} "
        report += f"and its offset {span(settings['guide_offset'])}"
        if wavelengths is None or len(wavelengths) != response.shape[1]:
            return f"{report}. Inspect plots the response."
        centres = np.abs(response) @ wavelengths / np.maximum(np.abs(response).sum(axis=1), 1e-300)
        return f"{report}; its channels centre on {span(centres)}. Inspect plots the response."

"""The Denoise widget."""

from collections.abc import Mapping
from typing import Any

from magicgui import widgets as mw
from napari.components import ViewerModel

from .base import TaskWidget
from .controls import choice
from .cubes import PHASE_SUFFIX

_OUTLIERS = [("Automatic", "auto"), ("Always remove", True), ("Keep", False)]
_FILLS = [("Leave empty", False), ("Restore", True), ("Keep the input", "input")]


class DenoiseWidget(TaskWidget):
    task = "denoise"
    any_noise = True

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.common.layer.changed.connect(self._find_phase)
        self._find_phase()

    def own_advanced_controls(self) -> list[mw.Widget]:
        self.outliers = choice(
            "outliers",
            _OUTLIERS,
            "Cosmic rays and hot pixels. Automatic removes them when the noise is measured.",
            label="Outliers",
        )
        self.fill = choice(
            "fill",
            _FILLS,
            "What becomes of missing and masked voxels. Restore also mends dead lines.",
            label="Gaps",
        )
        self.phase = self.layer_box(
            "phase",
            "The phase of a magnitude MRI. The two are then denoised as one complex image.",
            True,
            label="Phase",
        )
        return [self.outliers, self.fill, self.phase]

    def _find_phase(self, *_: Any) -> None:
        """A complex file opens as two layers, which belong together."""
        layers = {layer.name: layer for layer in self.phase.choices if layer is not None}
        magnitude = self.common.layer.value
        self.phase.value = None if magnitude is None else layers.get(magnitude.name + PHASE_SUFFIX)

    def read_own(self) -> dict[str, Any]:
        outliers = None if self.outliers.value == "auto" else self.outliers.value
        return {"outliers": outliers, "fill": self.fill.value or None, "phase": self.phase.value}

    def write_own(self, settings: Mapping[str, Any]) -> None:
        self.outliers.value = settings.get("outliers", "auto")
        self.fill.value = settings.get("fill", False)

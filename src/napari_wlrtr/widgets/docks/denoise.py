"""The Denoise dock."""

from napari.components import ViewerModel

from ...tasks.catalogue import TASKS
from ..layers.cubes import PHASE_SUFFIX
from ..parts.task_dock import TaskWidget


class DenoiseWidget(TaskWidget):
    task = TASKS["denoise"]

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.common.layer.changed.connect(self._find_phase)
        self._find_phase()

    def _find_phase(self, *_: object) -> None:
        """A complex file opens as two layers, which belong together."""
        layers = {layer.name: layer for layer in self.phase.choices if layer is not None}
        magnitude = self.common.layer.value
        self.phase.value = None if magnitude is None else layers.get(magnitude.name + PHASE_SUFFIX)

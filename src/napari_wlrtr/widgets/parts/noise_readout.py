"""Keeps the line "Noise" up to date with the chosen layer, off the GUI thread."""

from concurrent.futures import Future

from ...noise import GAUSSIAN, MEASURED, NOISE_KINDS, Noise
from ...tasks.measure import find_noise
from ...tasks.pipeline import Task, as_source
from ...tiling import Progress, Runner
from ..layers.python_code import computed
from ..layers.request import Request
from .background import Background
from .form import Form
from .wording import layer_summary, noise_summary


class NoiseReadout:
    def __init__(self, controls: Form, task: Task, work: Background) -> None:
        self._controls, self._task = controls, task
        self._work = work
        self._shown: tuple[object, ...] = ()

    def give_way(self) -> None:
        """A run needs the cores, and measures the noise itself."""
        if self._work.busy:
            self._work.cancel()
            self._shown = ()

    def update(self) -> None:
        controls = self._controls
        layer, mask, axes = controls.layer.value, controls.mask.value, controls.axes.value.strip()
        wanted = (layer and tuple(map(id, controls.sources)), id(mask), axes, controls.noise.value)
        if wanted == self._shown:
            return
        self._shown = wanted
        self._work.cancel()
        controls.estimate.say("" if layer is None else "…")
        if layer is None:
            return
        try:
            request = Request(controls.sources, self._task.name, {"axes": axes, "mask": mask})
        except (ValueError, TypeError) as error:
            controls.estimate.fail(error)
            return
        controls.about.say(layer_summary(request.cube))
        controls.about.visible = bool(controls.about.value)
        kind = NOISE_KINDS[controls.noise.value]
        # Stripes and a guide change what their tasks find, so for those a white level is a first look.
        kind = GAUSSIAN if kind == MEASURED and "outliers" not in self._task.parts else kind
        cube, valid, is_blurred = request.cube, request.options["mask"], self._task.knows_only_white_noise

        def find(progress: Progress) -> Noise:
            return find_noise(
                as_source(cube, computed({"mask": valid})["mask"]), kind, Runner(progress), is_blurred
            )

        self._work.start(find, self._show)

    def _show(self, future: Future[Noise]) -> None:
        if error := future.exception():
            self._controls.estimate.fail(error)
        else:
            self._controls.estimate.say(noise_summary(future.result()))

"""Keeps the line "Estimated" up to date with the chosen layer, off the GUI thread."""

from concurrent.futures import Future
from typing import Any

from ..api.inputs import as_source
from ..api.measure import find_noise
from ..tiling.execute import Runner
from .background import Background
from .form import CommonControls
from .request import Request
from .wording import layer_summary, noise_summary


class NoiseReadout:
    """`white` is as for `estimate_sigma`."""

    def __init__(self, controls: CommonControls, task: str, white: bool) -> None:
        self._controls, self._task, self._white = controls, task, white
        self._work = Background(controls.estimate.native)
        self._shown: tuple[Any, ...] = ()

    def update(self) -> None:
        controls = self._controls
        layer, mask, axes = controls.layer.value, controls.mask.value, controls.axes.value.strip()
        wanted = (id(layer), id(mask), axes, controls.noise.value)
        if wanted == self._shown:
            return
        self._shown = wanted
        self._work.cancel()
        controls.estimate.say("" if layer is None else "…")
        if layer is None:
            return
        try:
            request = Request(layer, self._task, {"axes": axes, "mask": mask})
        except (ValueError, TypeError) as error:
            controls.estimate.fail(error)
            return
        controls.about.say(layer_summary(request.cube))
        controls.about.visible = bool(controls.about.value)
        kind = controls.noise.value
        # Stripes, blur and a guide each change what the other tasks find, so their level is a first look.
        kind = "gaussian" if kind == "auto" and self._task != "denoise" else kind
        cube, valid = request.cube, request.options["mask"]
        self._work.start(
            lambda progress: find_noise(as_source(cube, valid), kind, Runner(progress), self._white),
            self._show,
        )

    def _show(self, future: Future[Any]) -> None:
        if error := future.exception():
            self._controls.estimate.fail(error)
        else:
            self._controls.estimate.say(noise_summary(future.result()))

"""The part of a task's dock that runs it, previews it and shows the result."""

import contextlib
import tempfile
from concurrent.futures import Future
from pathlib import Path
from typing import ClassVar

from magicgui import widgets as mw
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event

from ...core import Json, Keywords, fits_in_memory, float_bytes
from ...tasks.pipeline import Task
from ..layers.outputs import flip, outputs_of, records, show_outcome
from ..layers.preview import preview_region
from ..layers.python_code import as_python, evaluated
from ..layers.request import Outcome, Request
from .background import Background, Work
from .controls import button, verdict_style
from .dock import Dock
from .form import Form
from .wording import preview_summary, run_summary

# Derived: the result, its residual, its noise level, and room for stripes, outliers or a prediction.
RESULT_ARRAYS = 4


class RunningDock(Dock):
    task: ClassVar[Task]

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.common, guarded = Form(self, self.task), self.guarded
        self.run_button = button("run", "Run", "Restore the whole layer.", guarded(self.run))
        tooltip = "Restore only what is in view, and again whenever a setting changes."
        self.preview_button = button("preview", "Preview", tooltip, guarded(self.preview))
        self.cancel_button = button("cancel", "Cancel", "Stop the run.", guarded(self.cancel))
        self.flip_button = button("flip", "Before / after", "Switch between them.", guarded(self.flip))
        self.progress = mw.ProgressBar(name="progress", tooltip="How much of the run is done.", visible=False)
        self._work = Background(self.native)
        self._running_on: Image | None = None
        self._previewing = self.cancel_button.enabled = False
        # The last whole run: the code that would repeat it, and its settings as resolved.
        self.last_run: dict[str, Keywords] = {}
        self.follow(self.viewer.layers.events.removed, self._layer_removed)

    def show_found(self, outcome: Outcome) -> None:
        """Show what a run or a preview has estimated."""

    def report(self, outcome: Outcome) -> str:
        """What the task found, for the status line."""
        return ""

    @property
    def busy(self) -> bool:
        return self._work.busy

    @property
    def source(self) -> Image:
        return self.common.source

    def keywords(self) -> Json:
        return self.common.read()

    def as_python(self) -> str:
        return as_python(self.source, self.task.name, self.keywords())

    def run(self) -> None:
        self._start(preview=False)

    def preview(self) -> None:
        self._start(preview=True)

    def refresh_preview(self) -> None:
        """If one is shown or on its way."""
        shown = any(records[layer].preview for layer in outputs_of(self.viewer, self.source, self.task.name))
        if self._previewing if self.busy else shown:
            self.preview()

    def cancel(self) -> None:
        self._work.cancel()
        self._set_running(None)
        self.status.say("Cancelled.")

    def flip(self) -> None:
        after = flip(self.viewer, self.source, self.task.name)
        self.flip_button.text = "Show before" if after else "Show after"

    def _start(self, preview: bool) -> None:
        source, options, code, notice = self.source, evaluated(self.keywords()), self.as_python(), ""
        keep = options.pop("keep", False)
        request = Request(source, self.task.name, options)
        if preview:
            region = preview_region(self.viewer, source, request.cube.layout, self.common.area.value)
            request.options |= {"region": region, "out": None}
        elif "out" not in options and not fits_in_memory(RESULT_ARRAYS * float_bytes(request.shape)):
            request.options["out"] = _spare_store(source, request)
            notice = f"The result would not fit in memory, so it is streamed to {request.options['out']}. "

        def finish(future: Future[Outcome]) -> None:
            self._set_running(None)
            outcome = future.result()
            show_outcome(self.viewer, source, request, outcome, preview, keep)
            self.flip_button.text = "Show before"
            self.show_found(outcome)
            summary = preview_summary(outcome)
            if not preview:
                self.last_run = {code: outcome.result.settings}
                summary = f"{notice}{run_summary(outcome)} {self.report(outcome)}".strip()
            self.status.say(summary, verdict_style(outcome.result.verdict))

        def show_progress(work: Work) -> None:
            self.progress.max, self.progress.value = work.total, work.done
            self.status.say(notice + (work.note if work.note and not work.done else "Working…"))

        self._work.start(request.compute, self.guarded_finish(finish), show_progress)
        self._previewing = preview
        self._set_running(source)
        self.status.say(notice + "Working…")

    def _set_running(self, layer: Image | None) -> None:
        self._running_on, self.progress.value = layer, 0
        self.run_button.enabled = self.preview_button.enabled = layer is None or self._previewing
        self.cancel_button.enabled = self.progress.visible = layer is not None

    def _layer_removed(self, event: Event) -> None:
        if event.value is self._running_on:
            self.cancel()
            self.status.say("Cancelled, because the layer was deleted.")


def _spare_store(layer: Image, request: Request) -> str:
    """A new path beside the layer's file: the temporary folder often lives in memory itself."""
    origins = request.cube.metadata.get("source") or [layer.source.path or Path.home() / "layer"]
    for folder in (Path(origins[0]).parent, Path.home(), None):
        with contextlib.suppress(OSError):
            return tempfile.mkdtemp(prefix=f"wlrtr-{request.task}-", suffix=".zarr", dir=folder)
    raise OSError("The result would not fit in memory. Give a .zarr path under Advanced > Stream to.")

"""What the four task widgets share: running, previewing and showing."""

import contextlib
import math
import tempfile
from collections.abc import Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, ClassVar

from magicgui import widgets as mw
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QScrollArea

from ..api.destination import fits_in_memory
from ..settings import checked_for_task, for_axes, load_settings, save_settings
from . import outputs
from .background import Background, Work
from .controls import Dock, Message, button, row, verdict_style
from .cubes import full_data, guess_axes, known_axes
from .form import CommonControls
from .noise_readout import NoiseReadout
from .preview import preview_region
from .request import Outcome, Request
from .session import as_python, evaluated
from .wording import duration, run_summary

SETTLE_MILLISECONDS = 350
# The result, its residual, its noise level, and room for stripes, outliers or a prediction.
RESULT_ARRAYS = 4
_NOT_SETTINGS = ("reference", "guide", "out", "overwrite", "keep", "show_noise", "phase")


class TaskWidget(Dock):
    """A subclass names its task, and adds, reads and writes the controls that are its own."""

    task: ClassVar[str]
    any_noise: ClassVar[bool] = False
    falling_power_is_scene: ClassVar[bool] = False

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.common = CommonControls(self, self.any_noise)
        for position, control in enumerate(self.own_controls(), start=3):
            self.common.main.insert(position, control)
        own_advanced = self.own_advanced_controls()
        for position, control in enumerate(own_advanced):
            self.common.advanced.insert(position, control)
        self._work = Background(self.native)
        self._readout = NoiseReadout(self.common, self.task, self.falling_power_is_scene)
        self._running_on: Image | None = None
        self._previewing = False
        self._resolved: tuple[str, Mapping[str, Any]] | None = None
        self._settle = QTimer(self.native)
        self._settle.setSingleShot(True)
        self._settle.timeout.connect(self.guarded(self._follow_settings))
        self._build()
        followed: list[Any] = [*self.common.main, *self.common.previewed, *own_advanced]
        for control in followed:
            if not isinstance(control, Message):
                control.changed.connect(self._settings_changed)
        self.common.layer.changed.connect(self._layer_changed)
        self.follow(self.viewer.layers.events.removed, self._layer_removed)
        if (active := self.viewer.layers.selection.active) in self.common.layer.choices:
            self.common.layer.value = active
        self._layer_changed()

    def own_controls(self) -> list[mw.Widget]:
        return []

    def own_advanced_controls(self) -> list[mw.Widget]:
        return []

    def read_own(self) -> dict[str, Any]:
        return {}

    def write_own(self, settings: Mapping[str, Any]) -> None:
        pass

    def own_report(self, outcome: Outcome) -> str:
        return ""

    def _build(self) -> None:
        guarded = self.guarded
        self.run_button = button("run", "Run", "Restore the whole layer.", guarded(self.run))
        self.preview_button = button(
            "preview",
            "Preview",
            "Restore only what is in view, and again whenever a setting changes.",
            guarded(self.preview),
        )
        self.cancel_button = button("cancel", "Cancel", "Stop the run.", guarded(self.cancel), enabled=False)
        self.flip_button = button(
            "flip", "Before / after", "Switch between the layer and its result.", guarded(self.flip)
        )
        self.fold_button = button(
            "fold", "Advanced ▸", "Show or hide the settings that few people need.", self._fold
        )
        self.copy_button = button(
            "copy", "Copy as Python", "Copy code that repeats this run.", guarded(self.copy_as_python)
        )
        self.progress = mw.ProgressBar(name="progress", tooltip="How much of the run is done.", visible=False)
        self.common.advanced.append(
            row(
                button("save", "Save…", "Write the settings to a JSON file.", guarded(self._ask_save)),
                button("load", "Load…", "Read settings from a JSON file.", guarded(self._ask_load)),
                label="Settings",
            )
        )
        self.extend(
            [
                self.common.main,
                row(self.preview_button, self.run_button, self.cancel_button),
                self.progress,
                self.status,
                row(self.flip_button, self.copy_button),
                self.fold_button,
                self.common.advanced,
            ]
        )
        # On a laptop's screen, the advanced settings scroll in whatever room is left.
        self._drawer = QScrollArea(widgetResizable=True)
        self._drawer.setFrameShape(QScrollArea.Shape.NoFrame)
        self._drawer.hide()
        self._drawer.setWidget(self.common.advanced.native)
        self.native.layout().addWidget(self._drawer, 1)
        self.native.layout().addStretch()

    def _fold(self) -> None:
        opening = self.fold_button.text.endswith("▸")
        self._drawer.setVisible(opening)
        self.fold_button.text = "Advanced ▾" if opening else "Advanced ▸"

    @property
    def busy(self) -> bool:
        return self._work.busy

    @property
    def source(self) -> Image:
        if self.common.layer.value is None:
            raise ValueError("There is no image layer. Open an image, or try File > Open Sample > WLRTR.")
        return self.common.layer.value

    def keywords(self) -> dict[str, Any]:
        return self.common.read() | {k: v for k, v in self.read_own().items() if v is not None}

    def run(self) -> None:
        self._start(preview=False)

    def preview(self) -> None:
        self._start(preview=True)

    def cancel(self) -> None:
        self._work.cancel()
        self._set_busy(False)
        self.status.say("Cancelled.")

    def flip(self) -> None:
        after = outputs.flip(self.viewer, self.source, self.task)
        self.flip_button.text = "Show before" if after else "Show after"

    def copy_as_python(self) -> str:
        code = as_python(self.source, self.task, self.keywords())
        QApplication.clipboard().setText(code)
        self.status.say("Copied. Paste it into napari's console, or a script that has a viewer.")
        return code

    def _start(self, preview: bool) -> None:
        source, options, notice = self.source, evaluated(self.keywords()), ""
        keep, code = options.pop("keep", False), as_python(source, self.task, self.keywords())
        if preview:
            options = {k: v for k, v in options.items() if k not in ("out", "overwrite")}
        request = Request(source, self.task, options)
        if preview:
            request.options["region"] = preview_region(
                self.viewer, source, request.cube.layout, self.common.area.value
            )
        elif "out" not in options and not fits_in_memory(math.prod(request.shape), RESULT_ARRAYS):
            request.options["out"] = _spare_store(source, request)
            notice = f"The result would not fit in memory, so it is streamed to {request.options['out']}. "

        def finish(future: Future[Outcome]) -> None:
            self._set_busy(False)
            outcome = future.result()
            outputs.show(self.viewer, source, request, outcome, preview, keep)
            self.flip_button.text = "Show before"
            if preview:
                self.status.say(
                    f"Preview in {duration(outcome.seconds)}. The whole layer will take about "
                    f"{duration(outcome.full_seconds)}. {outcome.result.verdict}",
                    verdict_style(outcome.result.verdict),
                )
            else:
                self._resolved = (code, outcome.result.settings)
                self.status.say(
                    " ".join(filter(None, [notice + run_summary(outcome), self.own_report(outcome)])),
                    verdict_style(outcome.result.verdict),
                )

        def show_progress(work: Work) -> None:
            self.progress.max, self.progress.value = work.total, work.done
            self.status.say(notice + (work.note if work.note and not work.done else "Working…"))

        self._running_on, self._previewing = source, preview
        self._work.start(
            request.compute, lambda future: self.guarded(lambda: finish(future))(), show_progress
        )
        self._set_busy(True)
        self.status.say(notice + "Working…")

    def _set_busy(self, busy: bool) -> None:
        self.run_button.enabled = self.preview_button.enabled = not busy or self._previewing
        self.cancel_button.enabled = self.progress.visible = busy
        self.progress.value = 0
        if not busy:
            self._running_on = None

    def _layer_changed(self, *_: Any) -> None:
        if (layer := self.common.layer.value) is not None:
            self.common.axes.value = guess_axes(layer)
        self.flip_button.text = "Before / after"
        self._settings_changed()

    def _layer_removed(self, event: Any) -> None:
        if event.value is self._running_on:
            self.cancel()
            self.status.say("Cancelled, because the layer was deleted.")

    def _settings_changed(self, *_: Any) -> None:
        self._settle.start(SETTLE_MILLISECONDS)

    def _follow_settings(self) -> None:
        self._readout.update()
        if self.common.layer.value is None:
            return
        shown = any(
            outputs.records[layer].preview
            for layer in outputs.outputs_of(self.viewer, self.source, self.task)
        )
        if (self.busy and self._previewing) or (shown and not self.busy):
            self.preview()

    def save_settings(self, path: str | Path) -> None:
        """Saves the last run's settings as resolved, or the controls' if they have changed since."""
        if self._resolved and self._resolved[0] == as_python(self.source, self.task, self.keywords()):
            settings = self._resolved[1]
        else:
            options = {k: v for k, v in evaluated(self.keywords()).items() if k not in _NOT_SETTINGS}
            if isinstance(options.get("noise"), Layer):
                raise ValueError("The layer under Noise from is measured in a run. Run first, then save.")
            settings = {k: full_data(v) if isinstance(v, Layer) else v for k, v in options.items()}
        save_settings(path, settings, overwrite=True)
        self.status.say(f"Saved {path}.")

    def load_settings(self, path: str | Path) -> None:
        settings = checked_for_task(load_settings(path), self.task)
        if self.common.layer.value is not None and (axes := known_axes(self.source)):
            settings = for_axes(settings, axes)
        self.common.write(settings, path)
        self.write_own(settings)
        unseen = " and ".join(name for name in ("mask", "region") if settings.get(name) is not None)
        self.status.say(f"Loaded {path}." + (f" Its {unseen} will be used for this layer." if unseen else ""))

    def _ask_save(self) -> None:
        if path := self.ask_path("Save settings", "JSON (*.json)", f"{self.task}.json"):
            self.save_settings(path)

    def _ask_load(self) -> None:
        if path := self.ask_path("Load settings", "JSON (*.json)"):
            self.load_settings(path)


def _spare_store(layer: Image, request: Request) -> str:
    """A new path beside the layer's file: the temporary folder often lives in memory itself."""
    origins = (request.cube.metadata or {}).get("source") or [layer.source.path or Path.home() / "layer"]
    for folder in (Path(origins[0]).parent, Path.home(), None):
        with contextlib.suppress(OSError):
            return tempfile.mkdtemp(prefix=f"wlrtr-{request.task}-", suffix=".zarr", dir=folder)
    raise OSError("The result would not fit in memory. Give a .zarr path under Advanced > Stream to.")

"""A task's dock: its layout, and its settings as files and as code."""

from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QScrollArea

from ...io.settings import load_settings, save_settings
from ...tasks.pipeline import for_task, saved_options
from ..layers.cubes import data_in, guess_axes, known_axes
from ..layers.python_code import evaluated
from .controls import button, row
from .noise_readout import NoiseReadout
from .running import RunningDock

SETTLE_MILLISECONDS = 350


class TaskWidget(RunningDock):
    """A subclass names its `task`. The controls come from that task's table, and are attributes here too."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self._readout = NoiseReadout(self.common, self.task)
        self._settle = QTimer(self.native, singleShot=True)
        self._settle.timeout.connect(self.guarded(self._follow_settings))
        self._lay_out()
        for control in self.common.previewed:
            control.changed.connect(self._settings_changed)
        self.common.layer.changed.connect(self._layer_changed)
        if (active := self.viewer.layers.selection.active) in self.common.layer.choices:
            self.common.layer.value = active
        self._layer_changed()

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            return getattr(vars(self).get("common"), name)

    def _lay_out(self) -> None:
        guarded, advanced = self.guarded, self.common.advanced
        self.fold_button = button("fold", "Advanced ▸", "The settings that few people need.", self._fold)
        self.copy_button = button("copy", "Copy as Python", "This run as code.", guarded(self.copy_as_python))
        save = button("save", "Save…", "Write the settings to a JSON file.", guarded(self._ask_save))
        load = button("load", "Load…", "Read settings from a JSON file.", guarded(self._ask_load))
        advanced.append(row(save, load, label="Settings"))
        self.extend([self.common.main, row(self.preview_button, self.run_button, self.cancel_button)])
        self.extend([self.progress, self.status, row(self.flip_button, self.copy_button)])
        self.extend([self.fold_button, advanced])
        # On a laptop's screen, the advanced settings scroll in whatever room is left.
        self._drawer = QScrollArea(widgetResizable=True)
        self._drawer.setFrameShape(QScrollArea.Shape.NoFrame)
        self._drawer.hide()
        self._drawer.setWidget(advanced.native)
        self.native.layout().addWidget(self._drawer, 1)
        self.native.layout().addStretch()
        for field in self.common.fields.values():
            field.show()

    def _fold(self) -> None:
        opening = self.fold_button.text.endswith("▸")
        self._drawer.setVisible(opening)
        self.fold_button.text = "Advanced ▾" if opening else "Advanced ▸"

    def _layer_changed(self, *_: object) -> None:
        if (layer := self.common.layer.value) is not None:
            self.common.axes.value = guess_axes(layer)
        self.flip_button.text = "Before / after"
        self._settings_changed()

    def _settings_changed(self, *_: object) -> None:
        self._settle.start(SETTLE_MILLISECONDS)

    def _follow_settings(self) -> None:
        self._readout.update()
        if self.common.layer.value is not None:
            self.refresh_preview()

    def copy_as_python(self) -> str:
        QApplication.clipboard().setText(code := self.as_python())
        self.status.say("Copied. Paste it into napari's console, or a script that has a viewer.")
        return code

    def save_settings(self, path: str | Path) -> None:
        """Saves the last run's settings as resolved, or the controls' if they have changed since."""
        settings = self.last_run.get(self.as_python()) if self.last_run else None
        if settings is None:
            keywords, saved = evaluated(self.keywords()), saved_options(self.task.options)
            if isinstance(keywords.get("noise"), Layer):
                raise ValueError("The layer under Noise from is measured in a run. Run first, then save.")
            settings = {name: data_in(value) for name, value in keywords.items() if name in saved}
        save_settings(path, settings, overwrite=True)
        self.status.say(f"Saved {path}.")

    def load_settings(self, path: str | Path) -> None:
        axes = None if self.common.layer.value is None else known_axes(self.source)
        settings = for_task(load_settings(path), self.task, axes)
        for field in self.common.fields.values():
            if field.option.saved != "never":
                field.write(settings, path)
        unseen = " and ".join(name for name in ("mask", "region") if settings.get(name) is not None)
        self.status.say(f"Loaded {path}." + (f" Its {unseen} will be used for this layer." if unseen else ""))

    def _ask_save(self) -> None:
        if path := self.ask_path("Save settings", "JSON (*.json)", f"{self.task.name}.json"):
            self.save_settings(path)

    def _ask_load(self) -> None:
        if path := self.ask_path("Load settings", "JSON (*.json)"):
            self.load_settings(path)

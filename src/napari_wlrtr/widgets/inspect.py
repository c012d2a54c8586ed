"""The Inspect widget: plots that show whether a result can be trusted."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.theme import get_theme
from qtpy.QtCore import QTimer

from .controls import Dock, Message, button, choice, form, verdict_style
from .curves import PLOTS, Curves, column_profile, spectrum
from .outputs import records
from .wording import metrics_summary

REDRAW_MILLISECONDS = 60
PLOT_HEIGHT = 200
# A dock doesn't grow with wrapped text, so the verdict's room is set aside.
VERDICT_LINES = 5
_COLOURS = {
    "before": "#9a9a9a",
    "after": "#3d9df3",
    "reference": "#e8963a",
    "SSIM": "#e8963a",
    "removed": "#9a9a9a",
    "noise level": "#3d9df3",
}


def _is_result(layer: Layer) -> bool:
    return layer in records and records[layer].role == "restored"


class InspectWidget(Dock):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.result = self.layer_box(
            "result", "A layer that a WLRTR task made.", accepts=_is_result, label="Result"
        )
        self.plot = choice(
            "plot", list(PLOTS), "What to plot. The profile is that of the band in view.", label="Plot"
        )
        self.verdict = Message(name="verdict", tooltip="Whether what was removed looks like noise alone.")
        self.verdict.native.setMinimumHeight(VERDICT_LINES * self.verdict.native.fontMetrics().lineSpacing())
        self.export_button = button(
            "export", "Export as CSV", "Save the plotted numbers.", self.guarded(self._ask_export)
        )
        self.extend([form(self.result, self.plot), self.status, self.verdict, self.export_button])
        self.figure = Figure(figsize=(3, 2.4), layout="constrained")
        self._canvas = FigureCanvasQTAgg(self.figure)
        self._canvas.setMinimumHeight(PLOT_HEIGHT)
        self._canvas.setMaximumHeight(2 * PLOT_HEIGHT)
        self.native.layout().insertWidget(1, self._canvas, 1)
        self.native.layout().addStretch()
        self.curves: Curves | None = None
        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.refresh)
        for changed in (self.result.changed, self.plot.changed):
            changed.connect(self._refresh_soon)
        self.follow(self.viewer.events.theme, self._refresh_soon)
        self.follow(self.viewer.cursor.events.position, self._moved)
        self.follow(self.viewer.dims.events.current_step, self._moved)
        self.follow(self.viewer.layers.events.inserted, self._take_new_result)
        if self.result.choices:
            self.result.value = self.result.choices[-1]
        self.refresh()

    def _take_new_result(self, event: Any) -> None:
        self.result.reset_choices()
        if _is_result(event.value):
            self.result.value = event.value

    def _moved(self, _: Any) -> None:
        if PLOTS[self.plot.value] in (spectrum, column_profile):
            self._refresh_soon()

    def _refresh_soon(self, *_: Any) -> None:
        if not self._timer.isActive():
            self._timer.start(REDRAW_MILLISECONDS)

    def refresh(self) -> None:
        self.curves = None
        self.status.say("")
        self.verdict.say("")
        if (layer := self.result.value) is None:
            self.status.say("Run one of the WLRTR tasks to inspect its result.")
        else:
            outcome = records[layer].outcome
            self.verdict.say(
                f"{metrics_summary(outcome)} {outcome.result.verdict}".strip(),
                verdict_style(outcome.result.verdict),
            )
            try:
                self.curves = PLOTS[self.plot.value](
                    outcome, self._voxel_in(layer, outcome.result.restored.shape)
                )
            except (ValueError, OSError) as error:
                self.status.say(str(error))
        self.export_button.enabled = self.curves is not None
        self._draw()

    def _voxel_in(self, layer: Layer, shape: tuple[int, ...]) -> list[int]:
        """The cursor along the displayed axes and the sliders along the rest, kept inside the layer."""
        dims, cursor = self.viewer.dims, self.viewer.cursor.position
        point = [
            cursor[d] if d in dims.displayed and len(cursor) == dims.ndim else dims.point[d]
            for d in range(dims.ndim)
        ]
        voxel = [*np.round(layer.world_to_data(point)), 0][: len(shape)]
        return np.clip(voxel, 0, np.array(shape) - 1).astype(int).tolist()

    def _draw(self) -> None:
        theme = get_theme(self.viewer.theme)
        ink, paper = theme.text.as_hex(), theme.background.as_hex()
        self.figure.clear()
        self.figure.set_facecolor(paper)
        if (curves := self.curves) is not None:
            main = self.figure.add_subplot(facecolor=paper)
            order, drawn = np.argsort(curves.x, kind="stable"), []
            for name, values in curves.lines.items():
                axes = main.twinx() if name == "SSIM" else main
                marker = "o" if len(order) < 8 else None
                drawn += axes.plot(
                    curves.x[order],
                    values[order],
                    label=name,
                    color=_COLOURS.get(name),
                    lw=1.1,
                    marker=marker,
                )
                axes.tick_params(colors=ink, labelsize=8)
                axes.spines[:].set_color(ink)
            main.set_xlabel(curves.x_label, color=ink, fontsize=8, parse_math=False)
            main.set_ylabel(curves.y_label, color=ink, fontsize=8)
            if 1 < len(drawn) <= 4:
                self.figure.legend(
                    handles=drawn,
                    loc="outside upper center",
                    ncols=4,
                    frameon=False,
                    labelcolor=ink,
                    fontsize=7,
                )
        self._canvas.draw()

    def export(self, path: str | Path) -> None:
        if self.curves is None:
            raise ValueError("There is no plot to export.")
        self.curves.to_csv(Path(path))
        self.status.say(f"Saved {path}.")

    def _ask_export(self) -> None:
        if path := self.ask_path("Export the plot", "CSV (*.csv)", "wlrtr.csv"):
            self.export(path)

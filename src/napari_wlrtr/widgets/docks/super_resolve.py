"""The Super-resolve dock."""

import math
from concurrent.futures import Future

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...core import Cube
from ...noise import number, span
from ...tasks.catalogue import TASKS
from ...tasks.super_resolve.checkerboard import Checkerboard, checkerboard
from ...tasks.super_resolve.geometry.lattice import Lattice, lattice_for
from ...tasks.super_resolve.geometry.warp import UNMOVED, Alignment
from ...tiling import Progress, Runner
from ..layers.cubes import guess_axes, layer_cube
from ..layers.outputs import show_plane
from ..layers.python_code import evaluated
from ..layers.request import Outcome, Request
from ..parts.background import Background
from ..parts.controls import button
from ..parts.task_dock import TaskWidget

ALIGNMENT_LAYER = "alignment of image and guide"


def _lattice(cube: Cube, candidate: Image) -> Lattice | None:
    try:
        lattice = lattice_for(cube, layer_cube(candidate))
    except (ValueError, ImportError):
        return None
    return lattice if max(lattice.factors) > 1 and candidate.name != ALIGNMENT_LAYER else None


class SuperResolveWidget(TaskWidget):
    task = TASKS["super_resolve"]

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.response.changed.connect(lambda: self.guide_offset.write(None))  # It was for the old curves.
        self.guide.changed.connect(self._guide_changed)
        self.common.layer.changed.connect(self._suggest_guide)
        self.follow(self.viewer.layers.events.inserted, self._suggest_pair)
        self._suggest_pair()
        self._checking = Background(self.native)
        tip = "Show the two images in alternate squares. Edges run on from square to square where they fit."
        self.check_button = button(
            "check_alignment", "Show alignment", tip, self.guarded(self.show_alignment)
        )
        self.common.main.append(self.check_button)

    @property
    def busy(self) -> bool:
        return super().busy or self._checking.busy

    def show_alignment(self) -> None:
        request = Request(self.source, self.task.name, evaluated(self.keywords()))
        pair, geometry, options = request.pair, request.guide_geometry, request.options
        if pair is None or geometry is None:
            raise ValueError("Choose a guide first.")

        def compute(progress: Progress) -> tuple[Checkerboard, Alignment]:
            runner = Runner(progress)
            with runner.supervising():
                aligned = pair.aligned(options.get("alignment"), options.get("register", True), runner)
                return checkerboard(aligned, runner), aligned.lattice.warp.alignment

        def show(work: Future) -> None:
            board, alignment = work.result()
            if ALIGNMENT_LAYER in self.viewer.layers:
                self.viewer.layers.remove(ALIGNMENT_LAYER)
            show_plane(self.viewer, ALIGNMENT_LAYER, board.picture, board.origin.tolist(), geometry)
            moved = f"after {alignment}" if alignment != UNMOVED else "with no move"
            self.status.say(f"The squares show the image and the guide, {moved}.")

        self.status.say("Aligning…")
        self._checking.start(compute, self.guarded_finish(show))

    def _guide_for(self, layer: Image) -> Image | None:
        """The first layer that is finer and lies on this one. One at a whole ratio is the likelier."""
        cube = layer_cube(layer)
        fitting = [
            (own, lattice) for own in filter(None, self.guide.choices) if (lattice := _lattice(cube, own))
        ]
        return max(fitting, key=lambda found: found[1].is_plain, default=(None,))[0]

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
        report = f"Factor {outcome.ratio:.3g}; the PSF is {width} pixels wide; the guide's gain is {gain} "
        report += f"and its offset {span(settings['guide_offset'])}"
        if wavelengths is None or len(wavelengths) != response.shape[1]:
            return f"{report}. Inspect plots the response."
        centres = np.abs(response) @ wavelengths / np.maximum(np.abs(response).sum(axis=1), 1e-300)
        return f"{report}; its channels centre on {span(centres)}. Inspect plots the response."

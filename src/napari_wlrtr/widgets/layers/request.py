"""A run on layers, in three steps: read the layers, compute, and hand back what to show.

Only the middle step is slow, and it touches no layer, so it can run on any thread.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image

from ...core import SPACE, Box, Cube, Restoration, checked_choice, tile_seconds
from ...core.arrays import Keywords, NumpyOrDask, as_numpy_or_dask
from ...noise import MEASURED
from ...tasks.catalogue import TASKS
from ...tasks.compare import Comparison, compare
from ...tasks.measure import find_noise
from ...tasks.pipeline import as_cube, as_source
from ...tiling import Progress, Runner, zoomed
from .cubes import cube_of, data_in, known_axes, layer_cube
from .geometry import Geometry
from .panels import Panel, own_contrast, side_panels


@dataclass(frozen=True)
class Outcome:
    """`before` is the input over the same `region` as the result, and `reference` likewise."""

    task: str
    result: Restoration
    region: Box
    zoom: tuple[int, ...]
    before: NumpyOrDask
    reference: NumpyOrDask | None
    comparison: Comparison | None
    panels: list[Panel]
    seconds: float
    full_seconds: float


class Request:
    """A task with its options, where any option may be a layer."""

    def __init__(self, layer: Image, task: str, options: Keywords) -> None:
        if not isinstance(layer, Image):
            raise TypeError(f"An image layer is needed, not {type(layer).__name__}. Use viewer.layers[name].")
        self.task, self.options = checked_choice("task", task, TASKS), dict(options)
        if isinstance(psf := self.options.get("psf"), Image):
            self.options["psf"] = cube_of(psf)
        axes = self.options.pop("axes", None) or TASKS[task].axes_of(cube_of(layer), self.options)
        whole = layer_cube(layer, axes)
        self.cube, self.rgb = _without_alpha(whole, layer), bool(layer.rgb)
        self.alpha = None if self.cube is whole else as_numpy_or_dask(whole.data)[..., 3:]
        self.geometry, self.guide_geometry = Geometry.of(layer, whole.axes), None
        self.reference = self.options.pop("reference", None)
        if isinstance(self.reference, Image):
            self.reference = _without_alpha(layer_cube(self.reference), self.reference).data
        self.shows_noise = self.options.pop("show_noise", False)
        if isinstance(other := self.options.get("noise"), Image):
            same_axes = whole.axes if other.ndim == layer.ndim and not known_axes(other) else None
            self.options["noise"] = _without_alpha(layer_cube(other, same_axes), other)
        if isinstance(guide := self.options.get("guide"), Image):
            fine = layer_cube(guide, self.options.pop("guide_axes", None))
            self.options["guide"] = _without_alpha(fine, guide)
            self.guide_geometry = Geometry.of(guide, fine.axes)
        self.options = {name: data_in(value) for name, value in self.options.items()}

    @property
    def zoom(self) -> tuple[int, ...]:
        """How many times finer the result is along each axis."""
        layout, guide = self.cube.layout, self.options.get("guide")
        if guide is None:
            return (1,) * len(layout.axes)
        fine = as_cube(guide, self.options.get("guide_axes"), "guide").layout
        return tuple(max(fine.size(a) // layout.size(a), 1) if a in SPACE else 1 for a in layout.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n * z for n, z in zip(self.cube.layout.shape, self.zoom, strict=True))

    def compute(self, progress: Progress | None = None) -> Outcome:
        if self.reference is not None and tuple(self.reference.shape) != self.shape:
            raise ValueError(f"The reference has shape {self.reference.shape}, but needs {self.shape}.")
        start = time.monotonic()
        options = {"progress": progress, "axes": self.cube.axes} | self.options
        if isinstance(other := options.get("noise"), Cube):
            options["noise"] = find_noise(as_source(other, None), MEASURED, Runner(progress))
        result = TASKS[self.task].function(self.cube, **options)
        seconds = time.monotonic() - start
        coarse = result.settings.get("region", tuple(slice(0, n) for n in self.cube.layout.shape))
        region = zoomed(coarse, self.zoom)
        restored = abs(result.restored) if result.restored.dtype.kind == "c" else result.restored
        reference = comparison = None
        with Runner(progress and (lambda *_: progress(1, 1))).supervising():
            if self.reference is not None:
                reference = as_numpy_or_dask(self.reference)[region]
                comparison = compare(replace(result.cube, data=restored), reference)
            panels = side_panels(result, comparison, self.rgb, self.shows_noise)
        before = as_numpy_or_dask(self.cube.data)[coarse]
        style = {"rgb": self.rgb} | own_contrast(restored, before, self.cube.axes)
        panels.append(Panel("restored", self._with_alpha(restored, coarse), style))
        share = math.prod(restored.shape) / math.prod(self.shape)
        times = seconds, seconds + tile_seconds(result) * (1 / share - 1)
        return Outcome(self.task, result, region, self.zoom, before, reference, comparison, panels, *times)

    def _with_alpha(self, restored: NumpyOrDask, region: Box) -> NumpyOrDask:
        if self.alpha is None:
            return restored
        alpha = np.asarray(self.alpha[region[:-1]], np.float32)
        for axis, factor in enumerate(self.zoom):
            alpha = alpha.repeat(factor, axis)
        return np.concatenate([restored, alpha], axis=-1)


def _without_alpha(cube: Cube, layer: Image) -> Cube:
    if not layer.rgb or cube.data.shape[-1] == 3:
        return cube
    return replace(cube, data=as_numpy_or_dask(cube.data)[..., :3], wavelengths=None)

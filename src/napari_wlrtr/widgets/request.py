"""A run on layers, in three steps: read the layers, compute, and hand back what to show.

Only the middle step is slow, and it touches no layer, so it can run on any thread.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ..api.catalogue import TASKS
from ..api.compare import Comparison, compare
from ..api.inputs import as_cube, as_source
from ..api.job import Progress
from ..api.measure import find_noise
from ..api.options import checked_choice
from ..arrays import as_numpy_or_dask
from ..axes import SPACE, Box
from ..cube import Cube
from ..restoration import Restoration, tile_seconds
from ..tiling.execute import Runner
from ..tiling.grid import zoomed
from .cubes import contrast_limits, full_data, known_axes, layer_cube, representative
from .geometry import Geometry

ERROR_MAP_LIMITS = (0.0, 2.0)
SIGNED_COLORMAP = "wlrtr blue-red"


@dataclass(frozen=True)
class Panel:
    """One layer to be. `on_input_grid` matters where the result is finer than the input."""

    role: str
    data: Any
    style: Mapping[str, Any]
    on_input_grid: bool = False


@dataclass(frozen=True)
class Outcome:
    """`before` is the input over the same `region` as the result, and `reference` likewise."""

    task: str
    result: Restoration
    region: Box
    zoom: tuple[int, ...]
    before: Any
    reference: Any
    comparison: Comparison | None
    panels: list[Panel]
    seconds: float
    full_seconds: float


class Request:
    """A task with its options, where any option may be a layer."""

    def __init__(self, layer: Image, task: str, options: Mapping[str, Any]) -> None:
        if not isinstance(layer, Image):
            raise TypeError(f"An image layer is needed, not {type(layer).__name__}. Use viewer.layers[name].")
        self.task, self.options = checked_choice("task", task, TASKS), dict(options)
        whole = layer_cube(layer, self.options.pop("axes", None))
        self.cube, self.alpha = _split_alpha(whole, layer)
        self.rgb = bool(layer.rgb)
        self.geometry, self.guide_geometry = Geometry.of(layer, whole.axes), None
        self.reference = self.options.pop("reference", None)
        if isinstance(self.reference, Image):
            self.reference = _split_alpha(layer_cube(self.reference), self.reference)[0].data
        self.shows_noise = self.options.pop("show_noise", False)
        if isinstance(other := self.options.get("noise"), Image):
            same_axes = whole.axes if other.ndim == layer.ndim and not known_axes(other) else None
            self.options["noise"] = _split_alpha(layer_cube(other, same_axes), other)[0]
        if isinstance(guide := self.options.get("guide"), Image):
            self.options["guide"] = _split_alpha(
                layer_cube(guide, self.options.pop("guide_axes", None)), guide
            )[0]
            self.guide_geometry = Geometry.of(guide, self.options["guide"].axes)
        self.options = {k: full_data(v) if isinstance(v, Layer) else v for k, v in self.options.items()}

    @property
    def zoom(self) -> tuple[int, ...]:
        """How many times finer the result is along each axis."""
        layout, guide = self.cube.layout, self.options.get("guide")
        if guide is None:
            return (1,) * len(layout.axes)
        fine = as_cube(guide, self.options.get("guide_axes"), "guide", "guide_axes").layout
        return tuple(max(fine.size(a) // layout.size(a), 1) if a in SPACE else 1 for a in layout.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n * z for n, z in zip(self.cube.layout.shape, self.zoom, strict=True))

    def compute(self, progress: Progress | None = None) -> Outcome:
        if self.reference is not None and tuple(self.reference.shape) != self.shape:
            raise ValueError(
                f"The reference has shape {self.reference.shape}, but the result will have {self.shape}."
            )
        start = time.monotonic()
        options = {"progress": progress} | self.options
        if isinstance(other := options.get("noise"), Cube):
            options["noise"] = find_noise(as_source(other, None), "auto", Runner(progress))
        result = TASKS[self.task](self.cube, **options)
        seconds = time.monotonic() - start
        coarse = result.settings.get("region", tuple(slice(0, n) for n in self.cube.layout.shape))
        region = zoomed(coarse, self.zoom)
        reference = None if self.reference is None else _cut(self.reference, region)
        with Runner(progress and (lambda *_: progress(1, 1))).supervising():
            comparison = (
                None
                if reference is None
                else compare(replace(result.cube, data=_real(result.restored)), reference)
            )
            panels = self._panels(result, coarse, comparison)
        share = math.prod(result.restored.shape) / math.prod(self.shape)
        full_seconds = seconds + tile_seconds(result) * (1 / share - 1)
        before = _cut(self.cube.data, coarse)
        return Outcome(
            self.task,
            result,
            region,
            self.zoom,
            before,
            reference,
            comparison,
            panels,
            seconds,
            full_seconds,
        )

    def _panels(self, result: Restoration, coarse: Box, comparison: Comparison | None) -> list[Panel]:
        """Bottom layer first."""
        axes, band_axis = self.cube.axes, self.cube.layout.band_axis

        def signed(role: str, data: Any, on_input_grid: bool) -> Panel:
            values = np.abs(representative(data, axes))
            reach = contrast_limits(np.r_[0, values[values > 0]])[1]
            style = {"contrast_limits": (-reach, reach), "rgb": self.rgb}
            return Panel(
                role, data, style | ({} if self.rgb else {"colormap": SIGNED_COLORMAP}), on_input_grid
            )

        def per_pixel(role: str, data: Any, limits: tuple[float, float] | None, on_input_grid: bool) -> Panel:
            if band_axis is not None and not self.rgb:
                # A view, repeated along the bands, stays in sight wherever the band slider is.
                data = np.expand_dims(np.asarray(data), band_axis)
                bands = result.restored.shape[band_axis]
                data = np.broadcast_to(
                    data, [bands if i == band_axis else n for i, n in enumerate(data.shape)]
                )
            limits = limits or contrast_limits(np.r_[0, representative(data, axes[: data.ndim])])
            style = {"contrast_limits": (0, limits[1]), "colormap": "inferno", "rgb": False}
            return Panel(role, data, style, on_input_grid)

        panels = []
        if comparison is not None:
            if band_axis is not None:
                panels.append(per_pixel("spectral angle", comparison.angle_map, None, False))
            panels.append(per_pixel("true error", comparison.error_map, None, False))
        panels.append(
            per_pixel("error map", result.error_map, ERROR_MAP_LIMITS if result.sigma.any() else None, True)
        )
        if self.shows_noise:
            levels = result.noise_level
            highest = contrast_limits(np.r_[0, representative(levels, axes)])[1]
            style = {"contrast_limits": (0, highest), "rgb": self.rgb}
            panels.append(
                Panel("noise level", levels, style | ({} if self.rgb else {"colormap": "inferno"}), True)
            )
        panels.append(signed("residual", _along(result.residual, result.restored), True))
        if result.outliers is not None and result.outliers.any():
            panels.append(signed("outliers", _along(result.outliers, result.restored), True))
        if result.stripes is not None:
            panels.append(signed("stripes", result.stripes, True))
        if result.restored.dtype.kind == "c":
            style = {"contrast_limits": (-math.pi, math.pi), "colormap": "twilight", "rgb": False}
            panels.append(Panel("phase", np.angle(result.restored), style))
        restored = _real(result.restored)
        if self.alpha is not None:
            alpha = np.asarray(self.alpha[coarse[:-1]], np.float32)
            for axis, factor in enumerate(self.zoom):
                alpha = alpha.repeat(factor, axis)
            restored = np.concatenate([restored, alpha], axis=-1)
        return [*panels, Panel("restored", restored, {"rgb": self.rgb})]


def _real(image: Any) -> Any:
    return abs(image) if image.dtype.kind == "c" else image


def _along(difference: Any, restored: Any) -> Any:
    """Of a complex difference, the part that changes the magnitude."""
    return (
        (difference * np.exp(-1j * np.angle(restored))).real if difference.dtype.kind == "c" else difference
    )


def _split_alpha(cube: Cube, layer: Image) -> tuple[Cube, Any]:
    if not layer.rgb or cube.data.shape[-1] == 3:
        return cube, None
    colours, alpha = _cut(cube.data, np.s_[..., :3]), _cut(cube.data, np.s_[..., 3:])
    return replace(cube, data=colours, wavelengths=None), alpha


def _cut(array: Any, index: Any) -> Any:
    """A part of an array, without reading it."""
    return as_numpy_or_dask(array)[index]

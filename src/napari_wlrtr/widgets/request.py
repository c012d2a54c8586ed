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
from ..api.inputs import as_cube
from ..api.job import Progress
from ..api.options import checked_choice
from ..arrays import as_numpy_or_dask
from ..axes import SPACE, Box
from ..cube import Cube
from ..estimate.structure import describe_residual
from ..noise_models import RicianNoise
from ..restoration import Restoration, tile_seconds
from ..tiling.execute import Runner
from ..tiling.grid import zoomed
from .cubes import contrast_limits, full_data, layer_cube, representative
from .geometry import Geometry

ERROR_MAP_LIMITS = (0.0, 2.0)
SIGNED_COLORMAP = "wlrtr blue-red"
VERDICT_EDGE = {"Z": 16, "Y": 512, "X": 512}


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
    verdict: str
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
        result = TASKS[self.task](self.cube, **({"progress": progress} | self.options))
        seconds = time.monotonic() - start
        coarse = result.settings.get("region", tuple(slice(0, n) for n in self.cube.layout.shape))
        region = zoomed(coarse, self.zoom)
        reference = None if self.reference is None else _cut(self.reference, region)
        with Runner(progress and (lambda *_: progress(1, 1))).supervising():
            comparison = None if reference is None else compare(result.cube, reference)
            panels = self._panels(result, coarse, comparison)
            verdict = _verdict(result)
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
            verdict,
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
        panels.append(signed("residual", result.residual, True))
        if result.stripes is not None:
            panels.append(signed("stripes", result.stripes, True))
        restored = result.restored
        if self.alpha is not None:
            alpha = np.asarray(self.alpha[coarse[:-1]], np.float32)
            for axis, factor in enumerate(self.zoom):
                alpha = alpha.repeat(factor, axis)
            restored = np.concatenate([restored, alpha], axis=-1)
        return [*panels, Panel("restored", restored, {"rgb": self.rgb})]


def _split_alpha(cube: Cube, layer: Image) -> tuple[Cube, Any]:
    if not layer.rgb or cube.data.shape[-1] == 3:
        return cube, None
    colours, alpha = _cut(cube.data, np.s_[..., :3]), _cut(cube.data, np.s_[..., 3:])
    return replace(cube, data=colours, wavelengths=None), alpha


def _cut(array: Any, index: Any) -> Any:
    """A part of an array, without reading it."""
    return as_numpy_or_dask(array)[index]


def _verdict(result: Restoration) -> str:
    layout = result.cube.layout
    edges = (
        n if i == layout.band_axis else min(n, VERDICT_EDGE.get(a, 1))
        for i, (a, n) in enumerate(zip(layout.axes, result.residual.shape, strict=True))
    )
    middle = tuple(
        slice((n - e) // 2, (n + e) // 2) for n, e in zip(result.residual.shape, edges, strict=True)
    )
    residual = layout.to_engine(np.asarray(result.residual[middle]))
    if result.settings["noise"] == "rician":  # Its bias is no noise, and no signal either.
        signal = layout.to_engine(np.asarray(result.restored[middle]))
        residual = residual - RicianNoise(result.sigma).bias(signal) * (signal + residual > 0)
    return describe_residual(residual, result.sigma, paired="response" in result.settings)

"""Turns what users pass as an image, a mask or a region into the engine's terms."""

import operator
from typing import Any

import numpy as np

from ..axes import SPACE, Box, Layout, checked_axes
from ..cube import Cube, relabelled
from ..tiling.source import Source


def as_cube(
    image: Any, axes: str | None, name: str = "image", axes_name: str = "axes", complex_allowed: bool = False
) -> Cube:
    data = image.data if isinstance(image, Cube) else image
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise TypeError(f"The {name} must be an array or a Cube. To open a file, pass read({str(data)!r}).")
    if not (hasattr(data, "shape") and isinstance(getattr(data, "dtype", None), np.dtype)):
        data = np.asarray(data)
    shape = tuple(data.shape)
    if data.dtype.kind == "c" and not complex_allowed:
        raise TypeError(
            f"The {name} is complex, which only the image of denoise may be. Pass its magnitude, or its "
            "real and imaginary parts as bands."
        )
    if data.dtype.kind not in "biufc":
        raise TypeError(
            f"The {name} must be an array of numbers, not {type(image).__name__} of {data.dtype}."
        )
    if 0 in shape:
        raise ValueError(f"The {name} is empty: its shape is {shape}.")
    if np.isnan(shape).any():
        raise ValueError(f"The {name}'s shape is unknown. Call its compute_chunk_sizes() first.")
    if not isinstance(image, Cube):
        return Cube(data, checked_axes(axes, shape, axes_name))
    return image if axes is None else relabelled(image, checked_axes(axes, shape, axes_name))


def as_source(cube: Cube, mask: Any, name: str = "mask") -> Source:
    if mask is None:
        return Source(cube.data, cube.layout)
    mask = as_array(mask)
    if mask.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array that is True where data is valid, not of {mask.dtype}.")
    return Source(cube.data, cube.layout, aligned(mask, cube.layout, name))


def as_array(values: Any) -> Any:
    return (
        values.data
        if isinstance(values, Cube)
        else values
        if hasattr(values, "shape")
        else np.asarray(values)
    )


def aligned(values: Any, layout: Layout, name: str) -> Any:
    """An array shaped like the image or its spatial axes, with an axis of length 1 for each that it lacks."""
    every = range(len(layout.axes))
    spatial = [i for i in every if layout.axes[i] in SPACE]
    if len(values.shape) == len(layout.shape) and all(
        m in (1, n) for m, n in zip(values.shape, layout.shape, strict=True)
    ):
        return values
    planar = [i for i in spatial if layout.axes[i] != "Z"]
    for own in (spatial, [i for i in every if i != layout.band_axis], planar):
        if tuple(values.shape) == tuple(layout.shape[i] for i in own):
            values = values if hasattr(values, "reshape") else np.asarray(values)
            return values[tuple(slice(None) if i in own else None for i in every)]
    raise ValueError(
        f"{name} has shape {tuple(values.shape)}, but needs the image's shape {layout.shape} or "
        f"that of its spatial axes, {tuple(layout.shape[i] for i in spatial)}."
    )


def checked_region(region: Any, shape: tuple[int, ...]) -> Box:
    """One slice an axis, with plain bounds. `region` is read as NumPy would read it."""
    parts = [] if region is None else list(region) if isinstance(region, tuple | list) else [region]
    if any(part is Ellipsis for part in parts):
        at = parts.index(Ellipsis)
        parts[at : at + 1] = [slice(None)] * max(len(shape) - len(parts) + 1, 0)
    if len(parts) > len(shape) or not all(isinstance(p, slice) and p.step in (None, 1) for p in parts):
        raise ValueError(
            f"region must be up to {len(shape)} slices without steps, one an axis, such as "
            f"np.s_[10:60, 20:90], not {region!r}."
        )
    parts += [slice(None)] * (len(shape) - len(parts))
    box = tuple(slice(*map(operator.index, p.indices(n)[:2])) for p, n in zip(parts, shape, strict=True))
    if any(s.stop <= s.start for s in box):
        raise ValueError(f"region {region!r} is empty in an image of shape {shape}.")
    return box

"""PSFs of simple shapes. Sizes are in pixels."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..core import Layout

# Set by hand.
_GAUSSIAN_REACH = 4.0  # In σ.
_SUBPIXELS = 16
_MAX_SIZE = 1024


def _sizes(name: str, value: object, ndim: int, zero_allowed: bool = False) -> np.ndarray:
    try:
        sizes = np.asarray(value, float)
    except (TypeError, ValueError):
        sizes = np.array(np.nan)
    in_range = (sizes >= 0 if zero_allowed else sizes > 0) & (sizes <= _MAX_SIZE)
    if sizes.ndim > 1 or not sizes.size or not in_range.all():
        raise ValueError(
            f"The PSF's {name} must be a positive number of pixels, at most {_MAX_SIZE}, not {value!r}."
        )
    return sizes if sizes.ndim else np.full(ndim, sizes)


def normalised(kernel: np.ndarray) -> np.ndarray:
    return kernel / kernel.sum()


def _in_plane(kernel: np.ndarray, axes: str) -> np.ndarray:
    if sorted(axes) not in (["X", "Y"], ["X", "Y", "Z"]):
        raise ValueError(f'axes must be the image\'s spatial axes, such as "YX" or "ZYX", not {axes!r}.')
    return Layout(axes, ()).from_engine(normalised(kernel)[None, None])


def gaussian(sigma: float | Sequence[float], ndim: int = 2) -> np.ndarray:
    """`sigma` is a number for `ndim` axes, or one per axis.

    >>> gaussian((0.5, 1)).shape
    (5, 9)
    """
    lines = []
    for width in _sizes("sigma", sigma, ndim, zero_allowed=True):
        half = math.ceil(_GAUSSIAN_REACH * width)
        lines.append(np.exp(-0.5 * (np.arange(-half, half + 1) / (width or 1)) ** 2))
    return normalised(functools.reduce(np.multiply.outer, lines))


def box(size: int | Sequence[int], ndim: int = 2) -> np.ndarray:
    """An even average. `size` is a whole number for `ndim` axes, or one per axis."""
    sizes = _sizes("size", size, ndim)
    if np.any(sizes % 1):
        raise ValueError(f"A box's size must be a whole number of pixels, not {size!r}.")
    return normalised(np.ones(sizes.astype(int)))


def disk(radius: float, axes: str = "YX") -> np.ndarray:
    """The blur of a lens out of focus, in the YX plane of an image with the spatial `axes`."""
    half = math.ceil(_sizes("radius", [radius], 1)[0] - 0.5)
    # Each pixel's share of the disk, summed over thin vertical strips.
    x = np.arange(-half, half + 1)[:, None] + (np.arange(_SUBPIXELS + 1) - _SUBPIXELS / 2) / (_SUBPIXELS + 1)
    y = np.arange(-half, half + 1)[:, None, None]
    height = np.sqrt(np.maximum(radius**2 - x**2, 0))
    covered = np.maximum(np.minimum(y + 0.5, height) - np.maximum(y - 0.5, -height), 0).sum(axis=-1)
    return _in_plane(covered + covered.T, axes)


def motion(length: float, angle: float = 0.0, axes: str = "YX") -> np.ndarray:
    """A straight streak in the YX plane; `angle` is in degrees, anticlockwise from X as shown."""
    _sizes("length", [length], 1)
    if not np.isfinite(angle):
        raise ValueError(f"The PSF's angle must be a number of degrees, not {angle!r}.")
    count = 2 * _SUBPIXELS * math.ceil(length)
    along = ((np.arange(count) + 0.5) / count - 0.5) * length
    points = np.outer([-math.sin(math.radians(angle)), math.cos(math.radians(angle))], along)
    pixels = np.rint(points).astype(int)
    half = np.abs(pixels).max(axis=1)
    kernel = np.zeros(2 * half + 1)
    np.add.at(kernel, tuple(pixels + half[:, None]), 1)
    return _in_plane(kernel, axes)

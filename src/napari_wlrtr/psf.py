"""Point spread functions for `deblur` and `super_resolve`. Each sums to 1; sizes are in pixels."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .core import Array, Layout
from .operators import reach

__all__ = ["box", "disk", "from_beads", "gaussian", "motion"]

# Set by hand.
_GAUSSIAN_REACH = 4.0  # In σ.
_SUBPIXELS = 16
_MAX_SIZE = 1024
# A bead's image ends where its smoothed signal sinks below this many σ of the smoothed background.
_BEAD_DEVIATIONS = 4.0
_HOT_PIXEL_RATIO = 8.0
_BEAD_MASS = 0.995
# Derived: a Gaussian's σ over the median of its size.
_SIGMA_PER_MEDIAN = 1.4826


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


def _normalised(kernel: np.ndarray) -> np.ndarray:
    return kernel / kernel.sum()


def _in_plane(kernel: np.ndarray, axes: str) -> np.ndarray:
    if sorted(axes) not in (["X", "Y"], ["X", "Y", "Z"]):
        raise ValueError(f'axes must be the image\'s spatial axes, such as "YX" or "ZYX", not {axes!r}.')
    return Layout(axes, ()).from_engine(_normalised(kernel)[None, None])


def gaussian(sigma: float | Sequence[float], ndim: int = 2) -> np.ndarray:
    """`sigma` is a number for `ndim` axes, or one an axis.

    >>> gaussian((0.5, 1)).shape
    (5, 9)
    """
    lines = []
    for width in _sizes("sigma", sigma, ndim, zero_allowed=True):
        half = math.ceil(_GAUSSIAN_REACH * width)
        lines.append(np.exp(-0.5 * (np.arange(-half, half + 1) / (width or 1)) ** 2))
    return _normalised(functools.reduce(np.multiply.outer, lines))


def box(size: int | Sequence[int], ndim: int = 2) -> np.ndarray:
    """An even average. `size` is a whole number for `ndim` axes, or one an axis."""
    sizes = _sizes("size", size, ndim)
    if np.any(sizes % 1):
        raise ValueError(f"A box's size must be a whole number of pixels, not {size!r}.")
    return _normalised(np.ones(sizes.astype(int)))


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


def from_beads(stack: Array | ArrayLike) -> np.ndarray:
    """The brightest bead of a measured image or stack, less its background, centred and cropped.

    The stack must have the voxel size of the image to be deblurred.
    """
    values = np.array(stack, np.float64)
    if values.ndim not in (2, 3) or not values.size or not np.isfinite(values).all():
        raise ValueError(f"A bead stack must be a finite YX or ZYX array; this has shape {values.shape}.")
    values -= np.median(values)
    noise = _SIGMA_PER_MEDIAN * np.median(np.abs(values))
    # A hot pixel is hot in every slice, so it is judged by its neighbours within the slice.
    around = ndimage.median_filter(values, 3, axes=(-2, -1))
    values = np.where(values > _HOT_PIXEL_RATIO * (np.maximum(around, 0) + noise), around, values)
    smooth = ndimage.gaussian_filter(values, 1.0)
    peak = np.unravel_index(np.argmax(smooth), smooth.shape)
    smooth_noise = _SIGMA_PER_MEDIAN * np.median(np.abs(smooth))
    labels, _ = ndimage.label(smooth > _BEAD_DEVIATIONS * smooth_noise + 1e-6 * smooth.max())
    if not labels[peak] or smooth[peak] <= _BEAD_DEVIATIONS * noise:
        raise ValueError("No bead stands out from this stack's background. Choose the layer with the bead.")
    bead = np.where(labels == labels[peak], values, 0)
    for axis, middle in enumerate(peak):
        bead = np.moveaxis(bead, axis, 0)
        half = reach(bead.reshape(len(bead), -1).sum(axis=1), int(middle), _BEAD_MASS)
        bead = np.pad(bead, [(half, half)] + [(0, 0)] * (bead.ndim - 1))[middle : middle + 2 * half + 1]
        bead = np.moveaxis(bead, 0, axis)
    return _normalised(np.maximum(bead, 0))

"""A PSF from the image of a bead."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core import Array, Cube, ImageLike, data_of
from ..operators import reach
from .shapes import normalised

# Set by hand. A bead's image ends where its smoothed signal sinks below this many σ of the background.
_BEAD_DEVIATIONS = 4.0
_HOT_PIXEL_RATIO = 8.0
_BEAD_MASS = 0.995
# Derived: a Gaussian's σ over the median of its size.
_SIGMA_PER_MEDIAN = 1.4826


@overload
def from_beads(stack: Cube) -> Cube: ...
@overload
def from_beads(stack: Array | ArrayLike) -> np.ndarray: ...
def from_beads(stack: ImageLike) -> Cube | np.ndarray:
    """The brightest bead of a measured image or stack, less its background, centred and cropped.

    A `Cube` gives a `Cube` with the same voxel size, which `deblur` resamples to the image's. An array
    must have the image's voxel size already.
    """
    values = np.array(data_of(stack), np.float64)
    if values.ndim not in (2, 3) or not values.size or not np.isfinite(values).all():
        raise ValueError(f"A bead stack must be a finite YX or ZYX array; this has shape {values.shape}.")
    bead = cut_out_bead(values)
    if not isinstance(stack, Cube):
        return bead
    guessed = {"axes_guessed": stack.metadata.get("axes_guessed", False)}
    return Cube(bead, stack.axes, spacing=stack.spacing, units=stack.units, metadata=guessed)


def cut_out_bead(values: np.ndarray) -> np.ndarray:
    values = values - np.median(values)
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
    return normalised(np.maximum(bead, 0))

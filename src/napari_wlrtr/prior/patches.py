"""Moving patches between an image and a group, a row at a time."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from .compilation import subroutine
from .matrix import LANES, WIDE, Matrix
from .simd import load, splat, store

Triple = tuple[int, int, int]

MAX_PATCH = WIDE
# Set by hand, to the value that BM3D uses.
KAISER_BETA = 2.0


class Footprint(NamedTuple):
    """A patch as pieces of its rows that fill at most one vector each.

    `places` has, for each piece, where it starts in a flat image and where in a flat patch. `taper` has
    its voxels' weights.
    """

    places: np.ndarray
    taper: Matrix
    pixels: int


def flat_planes(image: np.ndarray) -> Matrix:
    """A CZYX image as one row a component, with room for a wide vector past the end."""
    return Matrix.of(image.reshape(len(image), -1), WIDE)


def flat_offsets(size: Triple, shape: tuple[int, ...]) -> np.ndarray:
    """Flat distance from a box's first voxel to each of its voxels, in an image of `shape`."""
    z, y, x = np.indices(size)
    return (z * shape[1] + y) * shape[2] + x


@functools.cache
def dct_basis(shape: tuple[int, ...]) -> np.ndarray:
    """The orthonormal cosines on a flattened box, in columns."""
    return functools.reduce(np.kron, (fft.dct(np.eye(n), norm="ortho", axis=1) for n in shape))


@functools.lru_cache
def footprint(patch: Triple, shape: tuple[int, ...]) -> Footprint:
    starts = [flat_offsets(patch, within)[..., ::LANES].ravel() for within in (shape, patch)]
    return Footprint(np.stack(starts, axis=1), _taper(patch), patch[0] * patch[1] * patch[2])


def full_cover(patch: Triple, shape: tuple[int, ...]) -> np.ndarray:
    """The sum of the tapers at each voxel, if a patch lay at every place."""
    lines = [
        np.convolve(np.ones(length - edge + 1), _window(edge))
        for edge, length in zip(patch, shape, strict=True)
    ]
    return functools.reduce(np.multiply.outer, (line.astype(np.float32) for line in lines))


@functools.cache
def _window(edge: int) -> np.ndarray:
    return np.kaiser(edge + 2, KAISER_BETA)[1:-1]


@functools.cache
def _taper(patch: Triple) -> Matrix:
    window = functools.reduce(np.multiply.outer, map(_window, patch))
    return Matrix.of(Matrix.of(window.reshape(-1, patch[2])).values.reshape(-1, LANES))


@subroutine
def gather(patch: Matrix, image: Matrix, shape: Footprint) -> None:
    """Copy the patch at the start of a flat `image`. A vector of zeros is written after it."""
    places = shape.places
    # A store may run over its row's end; the next one writes over that.
    for i in range(len(places)):
        store(patch, 0, places[i, 1], load(image, 0, places[i, 0]))
    store(patch, 0, shape.pixels, splat(0))


@subroutine
def scatter(image: Matrix, patch: Matrix, lift: float, shape: Footprint) -> None:
    """Add a tapered patch, raised by `lift`: the adjoint of `gather`, but for the taper."""
    places = shape.places
    for i in range(len(places)):
        part = (load(patch, 0, places[i, 1]) + lift) * load(shape.taper, i, 0)
        store(image, 0, places[i, 0], load(image, 0, places[i, 0]) + part)

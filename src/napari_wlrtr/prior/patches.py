"""Moving patches between an image and a group, a row at a time."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from .compilation import subroutine
from .simd import HALF, LANES, aligned_zeros, load_half, padded, splat, store

Triple = tuple[int, int, int]

MAX_PATCH = LANES
# Set by hand, to the value that BM3D uses.
KAISER_BETA = 2.0


class Footprint(NamedTuple):
    """Where a patch's rows start in a flat image, their width, and each voxel's weight."""

    rows: np.ndarray
    width: int
    taper: np.ndarray


def flat_planes(image: np.ndarray) -> np.ndarray:
    """A CZYX image as one row a component, with room for a whole vector past the end."""
    planes = aligned_zeros(len(image), padded(image[0].size) + LANES)
    planes[:, : image[0].size] = image.reshape(len(image), -1)
    return planes


def flat_offsets(size: Triple, shape: tuple[int, ...]) -> np.ndarray:
    """Flat distance from a box's first voxel to each of its voxels, in an image of `shape`."""
    z, y, x = np.indices(size)
    return (z * shape[1] + y) * shape[2] + x


def dct_basis(shape: tuple[int, ...]) -> np.ndarray:
    """The orthonormal cosines on a flattened box, in columns."""
    return functools.reduce(np.kron, (fft.dct(np.eye(n), norm="ortho", axis=1) for n in shape))


def footprint(patch: Triple, shape: tuple[int, ...]) -> Footprint:
    rows = flat_offsets(patch, shape)[..., 0].ravel().astype(np.uintp)
    return Footprint(rows, patch[2], _taper(patch))


@functools.cache
def _taper(patch: Triple) -> np.ndarray:
    window = functools.reduce(np.multiply.outer, (np.kaiser(n + 2, KAISER_BETA)[1:-1] for n in patch))
    taper = aligned_zeros(patch[0] * patch[1], MAX_PATCH)
    taper[:, : patch[2]] = window.reshape(len(taper), -1)
    return taper


@subroutine
def gather(patches: np.ndarray, plane: np.ndarray, corners: np.ndarray, shape: Footprint) -> None:
    """Copy each patch to a row of `patches`, padded with zeros. Writes a vector past the end."""
    rows, width, _ = shape
    for k in range(len(corners)):
        source, patch = plane[corners[k] :], patches[k]
        # A store runs over its row's end; the next one writes over that.
        for i in range(len(rows)):
            store(patch, i * width, load_half(source, rows[i]))
            if width > HALF:
                store(patch, i * width + HALF, load_half(source, rows[i] + np.uintp(HALF)))
        store(patch, len(rows) * width, splat(0))


@subroutine
def scatter(plane: np.ndarray, patches: np.ndarray, corners: np.ndarray, shape: Footprint) -> None:
    """Add each tapered patch to its place: the adjoint of `gather`, but for the taper."""
    rows, width, taper = shape
    for start in range(0, width, HALF):
        for k in range(len(corners)):
            target, patch = plane[corners[k] + start :], patches[k, start:]
            for i in range(len(rows)):
                part = load_half(patch, i * width) * load_half(taper, (i, start))
                store(target, rows[i], load_half(target, rows[i]) + part)

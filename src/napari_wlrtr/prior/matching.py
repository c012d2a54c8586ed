"""Block matching: for each reference patch, the most similar patches nearby."""

import math
from typing import NamedTuple

import numpy as np

from ..core import Float32, batches
from .compilation import kernel, subroutine
from .patches import Triple, flat_offsets, flat_planes
from .simd import LANES, aligned_zeros, if_less, load, padded, splat, store, total

# Derived from float32's range and precision.
_FAR = 1e30
_SELECTION_STEPS = 40


class Search(NamedTuple):
    """Sizes along Z, Y and X, and how many patches make a group.

    `jitter` is the most that is added at random to a candidate's squared distance a voxel. In flat
    regions it spreads a group out, where it would else pile up on the same few noisy voxels.
    """

    patch: Triple
    step: Triple
    radius: Triple
    group_size: int
    jitter: float = 0.0


class Matches(NamedTuple):
    """`corners[g, k]` is the flat ZYX index of the first voxel of patch k in group g."""

    corners: np.ndarray
    patch: Triple


class _Window(NamedTuple):
    """The candidates around a reference, as ZYX arrays whose X is padded to whole vectors."""

    offsets: np.ndarray
    handicaps: np.ndarray
    distances: np.ndarray
    chosen: np.ndarray


def match(features: Float32, search: Search, phase: int = 0, origin: Triple = (0, 0, 0)) -> Matches:
    """Group the patches of a CZYX image. Each group holds its reference; those cover the image.

    An odd `phase` shifts the references by half a step. Their grid is that of a larger image, in which
    this one begins at `origin`. Patches and groups shrink to what a small image holds.
    """
    shape = features.shape[1:]
    depth, height, width = np.minimum(search.patch, shape).tolist()
    patch = (depth, height, width)
    last = np.subtract(shape, patch)
    lines = [
        np.unique(np.r_[0, (phase % 2 * step // 2 - start) % step : end : step, end])
        for start, end, step in zip(origin, last, np.minimum(search.step, patch), strict=True)
    ]
    references = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
    extent = np.minimum(2 * np.array(search.radius), last) + 1
    windows = np.clip(references - search.radius, 0, last + 1 - extent)

    window = _window(extent.tolist(), shape, search.jitter * math.prod(patch))
    planes = flat_planes(features)
    voxels = np.add.outer(np.arange(len(planes)) * planes.shape[1], flat_offsets(patch, shape))
    voxels = voxels.ravel().astype(np.uintp)
    window_at = np.ravel_multi_index(tuple(windows.T), shape)
    own_place = np.ravel_multi_index(tuple((references - windows).T), window.offsets.shape)
    corners = np.empty((len(references), min(search.group_size, extent.prod())), np.intp)
    for batch in batches(len(references), voxels.size * window.offsets.size):
        _match(corners[batch], planes.ravel(), voxels, window_at[batch], own_place[batch], window)
    return Matches(corners, patch)


def _window(extent: list[int], shape: tuple[int, ...], jitter: float) -> _Window:
    size = (extent[0], extent[1], padded(extent[2]))
    handicaps = aligned_zeros(*size)
    handicaps[:] = jitter * np.random.default_rng(0).random(size)
    handicaps[..., extent[2] :] = _FAR
    chosen = np.zeros(handicaps.size + 1, np.uintp)
    return _Window(flat_offsets(size, shape), handicaps, aligned_zeros(*size), chosen)


@kernel
def _match(
    corners: np.ndarray,
    image: np.ndarray,
    voxels: np.ndarray,
    window_at: np.ndarray,
    own_place: np.ndarray,
    window: _Window,
) -> None:
    distances, offsets = window.distances.reshape(-1), window.offsets.reshape(-1)
    for group in range(len(corners)):
        around = image[window_at[group] :]
        _measure(window, around[offsets[own_place[group]] :], around, voxels)
        distances[own_place[group]] = -1
        _select_smallest(window.chosen, distances, corners.shape[1])
        for k in range(corners.shape[1]):
            corners[group, k] = window_at[group] + offsets[window.chosen[k]]


@subroutine
def _measure(window: _Window, own: np.ndarray, around: np.ndarray, voxels: np.ndarray) -> None:
    """Squared distances to the candidates, four rows at once; a lane is a candidate along X."""
    offsets, handicaps, distances, _ = window
    depth, height, width = offsets.shape
    for z in range(depth):
        for y0 in range(0, height, 4):
            y1, y2, y3 = min(y0 + 1, height - 1), min(y0 + 2, height - 1), min(y0 + 3, height - 1)
            for x in range(0, width, LANES):
                row0, sum0 = around[offsets[z, y0, x] :], load(handicaps, (z, y0, x))
                row1, sum1 = around[offsets[z, y1, x] :], load(handicaps, (z, y1, x))
                row2, sum2 = around[offsets[z, y2, x] :], load(handicaps, (z, y2, x))
                row3, sum3 = around[offsets[z, y3, x] :], load(handicaps, (z, y3, x))
                for i in range(len(voxels)):
                    voxel = voxels[i]
                    gap0, gap1 = load(row0, voxel) - own[voxel], load(row1, voxel) - own[voxel]
                    gap2, gap3 = load(row2, voxel) - own[voxel], load(row3, voxel) - own[voxel]
                    sum0 += gap0 * gap0
                    sum1 += gap1 * gap1
                    sum2 += gap2 * gap2
                    sum3 += gap3 * gap3
                # Real candidates stay nearer than the padding, even after an overflow.
                limit = if_less(load(handicaps, (z, y0, x)), _FAR, _FAR / LANES, _FAR)
                store(distances, (z, y0, x), if_less(sum0, limit, sum0, limit))
                store(distances, (z, y1, x), if_less(sum1, limit, sum1, limit))
                store(distances, (z, y2, x), if_less(sum2, limit, sum2, limit))
                store(distances, (z, y3, x), if_less(sum3, limit, sum3, limit))


@subroutine
def _select_smallest(chosen: np.ndarray, values: np.ndarray, count: int) -> None:
    """Put first in `chosen` the indices of the `count` smallest values, in no order."""
    # Bisect for a cut with `count` values below it: counting is vectorised, and a heap is not.
    largest = splat(0)
    for i in range(0, len(values), LANES):
        value = if_less(load(values, i), _FAR, load(values, i), 0)
        largest = if_less(largest, value, value, largest)
    low, high = np.float32(0), np.float32(min(total(largest) * 1.01 + 1e-20, _FAR))
    for _ in range(_SELECTION_STEPS):
        cut = (low + high) * np.float32(0.5)
        below = splat(0)
        for i in range(0, len(values), LANES):
            below += if_less(load(values, i), cut, 1, 0)
        if total(below) > count:
            high = cut
        else:
            low = cut
            if total(below) == count:
                break
    found = np.uintp(0)
    for place in range(np.uintp(len(values))):
        chosen[found] = place
        found += np.uintp(values[place] < low)
    for place in range(np.uintp(len(values))):  # Ties at the cut.
        if found == count:
            break
        if low <= values[place] < high:
            chosen[found] = place
            found += np.uintp(1)

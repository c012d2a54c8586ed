"""Block matching: for each reference patch, the most similar patches nearby."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..core import Float32, Mask, batches
from .compilation import kernel, subroutine
from .matrix import WIDE, Matrix, padded, view
from .patches import Footprint, Triple, flat_offsets, flat_planes, footprint, full_cover
from .selection import FAR, Selection, select_smallest, selection_of
from .simd import if_less, lanes_below, load, load_wide, splat, store

# Set by hand. The tiles of a run have a few shapes, and each pass has its own course.
_KEPT_COURSES = 128


class Search(NamedTuple):
    """Sizes along Z, Y and X, and how many patches make a group.

    `jitter` is the most that is added at random to a candidate's squared distance a voxel. In flat
    regions it spreads a group out, where it would else pile up on the same few noisy voxels.

    A reference gets no group of its own if earlier groups already cover it `enough`: all its voxels
    have this share of the weight that they would on average get from all references.

    Patches are compared at one voxel in `sparseness`, which a smooth image can afford.
    """

    patch: Triple
    step: Triple
    radius: Triple
    group_size: int
    jitter: float = 0.0
    enough: float = math.inf
    sparseness: int = 1


class Matches(NamedTuple):
    """`corners[g, k]` is the flat ZYX index of the first voxel of patch k in group g.

    `weights` is the sum of the patches' tapers at each voxel.
    """

    corners: np.ndarray
    patch: Triple
    weights: Float32


class _Window(NamedTuple):
    """The candidates around a reference, in rows along X that are padded to whole wide vectors."""

    offsets: np.ndarray
    handicaps: Matrix
    voxels: np.ndarray  # Those that are compared, from a patch's first.


class _Course(NamedTuple):
    """All that doesn't depend on an image's values.

    `places` has each reference's window in the flat image, and its own place in that window.
    """

    places: np.ndarray
    window: _Window
    outline: Footprint
    group_size: int


def match(
    features: Float32, search: Search, phase: int = 0, origin: Triple = (0, 0, 0), blank: Mask | None = None
) -> Matches:
    """Group the patches of a CZYX image. Each group holds its reference, and the groups cover the image.

    An odd `phase` shifts the references by half a step. Their grid is that of a larger image, in which
    this one begins at `origin`. Patches and groups shrink to what a small image holds. The ZYX
    voxels that are `blank` need no cover.
    """
    shape, planes = features.shape[1:], flat_planes(features)
    depth, height, width = map(min, search.patch, shape)
    z, y, x = map(min, search.step, (depth, height, width))
    search = search._replace(patch=(depth, height, width), step=(z, y, x))
    shifts = tuple(
        (phase % 2 * step // 2 - start) % (2 * step) for step, start in zip(search.step, origin, strict=True)
    )
    places, window, outline, group_size = _course(features.shape, planes.stride, search, shifts)
    patches_per_place = group_size / math.prod(search.step)
    cover = search.enough * patches_per_place * full_cover(search.patch, shape)
    needed = flat_planes((cover if blank is None else np.where(blank, 0, cover))[None])
    candidates = len(window.offsets)
    scratch = Matrix(1, candidates), selection_of(group_size, candidates)
    weights, corners, count = Matrix(1, planes.stride), np.empty((len(places), group_size), np.intp), 0
    for batch in batches(len(places), window.voxels.size * candidates):
        count += _match(corners[count:], weights, planes, places[batch], window, outline, needed, *scratch)
    return Matches(corners[:count], search.patch, weights.values[0, : math.prod(shape)].reshape(shape))


@functools.lru_cache(_KEPT_COURSES)
def _course(size: tuple[int, ...], stride: int, search: Search, shifts: Triple) -> _Course:
    """For a CZYX image of this `size`, whose components lie `stride` apart."""
    shape, patch = size[1:], search.patch
    last = np.subtract(shape, patch)
    references = _references(last, search.step, shifts)
    extent = np.minimum(2 * np.array(search.radius), last) + 1
    windows = np.clip(references - search.radius, 0, last + 1 - extent)
    room = (extent[0], extent[1], padded(extent[2], WIDE))
    window_at = np.ravel_multi_index(tuple(windows.T), shape)
    own_place = np.ravel_multi_index(tuple((references - windows).T), room)

    c, z, y, x = np.indices((size[0], *patch))
    is_compared = (c + x + 2 * y + 3 * z) % search.sparseness == 0
    voxels = (c * stride + flat_offsets(patch, shape))[is_compared]
    handicaps = search.jitter * len(voxels) / size[0] * np.random.default_rng(0).random(room)
    handicaps[..., extent[2] :] = FAR
    window = _Window(flat_offsets(room, shape).ravel(), Matrix.of(handicaps.reshape(1, -1)), voxels)

    group_size = min(search.group_size, int(extent.prod()))
    return _Course(np.stack([window_at, own_place], axis=1), window, footprint(patch, shape), group_size)


def _references(last: np.ndarray, steps: Triple, shifts: Triple) -> np.ndarray:
    """ZYX corners. Every second one along each axis comes first, so that those stand in for the rest."""
    lines = [
        np.unique(np.r_[0, shift % step : end : step, end])
        for shift, end, step in zip(shifts, last, steps, strict=True)
    ]
    references = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
    z, y, x = ((references - shifts) // steps % 2).T
    return references[np.lexsort((x, y ^ z, x ^ y))]


@kernel
def _match(
    corners: np.ndarray,
    weights: Matrix,
    image: Matrix,
    places: np.ndarray,
    window: _Window,
    outline: Footprint,
    needed: Matrix,
    distances: Matrix,
    selection: Selection,
) -> int:
    """Fill `corners` and add to `weights`. Returns the number of groups."""
    count, pieces = 0, outline.places
    for reference in range(len(places)):
        window_at, own_place = places[reference, 0], places[reference, 1]
        own_at, lacking = window_at + window.offsets[own_place], 0
        for i in range(len(pieces)):
            place = own_at + pieces[i, 0]
            within = lanes_below(splat(0), load(outline.taper, i, 0))
            lacking |= within & lanes_below(load(weights, 0, place), load(needed, 0, place))
        if not lacking:
            continue
        _measure(distances, window, view(image, 0, own_at, 0), view(image, 0, window_at, 1))
        distances[0, own_place] = -1
        select_smallest(selection, distances, len(window.offsets))
        for k in range(selection.wanted):
            corners[count, k] = corner = window_at + window.offsets[selection.chosen[k]]
            for i in range(len(pieces)):
                place = corner + pieces[i, 0]
                store(weights, 0, place, load(weights, 0, place) + load(outline.taper, i, 0))
        count += 1
    return count


@subroutine
def _measure(distances: Matrix, window: _Window, own: Matrix, around: Matrix) -> None:
    """Squared distances to the candidates, four wide vectors at once; a lane is a candidate along X."""
    offsets, handicaps, voxels = window
    last = len(offsets) - WIDE
    for i0 in range(0, len(offsets), 4 * WIDE):
        i1 = i0 + WIDE * (i0 < last)
        i2 = i1 + WIDE * (i1 < last)
        i3 = i2 + WIDE * (i2 < last)
        row0, row1, row2, row3 = offsets[i0], offsets[i1], offsets[i2], offsets[i3]
        sum0, sum1 = load_wide(handicaps, 0, i0), load_wide(handicaps, 0, i1)
        sum2, sum3 = load_wide(handicaps, 0, i2), load_wide(handicaps, 0, i3)
        for i in range(len(voxels)):
            voxel = voxels[i]
            value = own[0, voxel]
            gap0, gap1 = value - load_wide(around, row0, voxel), value - load_wide(around, row1, voxel)
            gap2, gap3 = value - load_wide(around, row2, voxel), value - load_wide(around, row3, voxel)
            sum0 += gap0 * gap0
            sum1 += gap1 * gap1
            sum2 += gap2 * gap2
            sum3 += gap3 * gap3
        _keep(distances, i0, sum0, handicaps)
        _keep(distances, i1, sum1, handicaps)
        _keep(distances, i2, sum2, handicaps)
        _keep(distances, i3, sum3, handicaps)


@subroutine
def _keep(distances: Matrix, place: int, sums: np.ndarray, handicaps: Matrix) -> None:
    """Real candidates stay nearer than the padding, even after an overflow."""
    limit = if_less(load_wide(handicaps, 0, place), FAR, FAR / WIDE / WIDE, FAR)
    store(distances, 0, place, if_less(sums, limit, sums, limit))

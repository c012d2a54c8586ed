"""Cosmic rays, hot pixels and impulses: voxels that are sharper than any optics could make them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core import checkpoint, fill_from_neighbours, mirrored, solid

# Fitted on 22 photographs with planted rays and impulses.
# An outlier lies this many σ beyond the 24 pixels around it, of which a short track may hit this many.
DEVIATIONS = 6.0
TRACK_LENGTH = 3
# It must also clear this multiple of the bump that its neighbours make over theirs, which spares a
# Gaussian spot down to a σ of 0.6 pixels, and this multiple of the scene's roughness.
BUMP_FACTOR = 4.0
ROUGHNESS_FACTOR = 2.8
# What noise alone gives for the roughness, in σ.
NOISE_ROUGHNESS = 1.5
# Along the bands: how many on either side are compared, and how many of those a ray may hit too.
BAND_REACH = 3
HIT_BANDS = 2
CANDIDATES_AT_ONCE = 20_000
# A value is an impulse if this share of voxels have it where the scene is far from it, and this many
# times more than lie halfway there, where clipped noise would put many.
LEAST_IMPULSE_SHARE = 0.002
IMPULSE_EXCESS = 5
FAR_SPREADS = 6.5  # Of the median distance from the scene.
IMPULSE_VOXELS = 60_000
SCENE_EDGE = 5
# Set by hand. Or if this share of all values lies on either side of it.
AMID_SHARE = 0.002
# Derived: where fewer pixels than this are impulses, under one in ten million squares of nine is solid.
CROWDED_SHARE = 0.15
CROWD_EDGE = 15
# Set by hand. Saturation is looked for in this share of the voxels, and takes at least so many.
BRIGHTEST_SHARE = 0.02
LEAST_SATURATED = 10

_Y, _X = np.mgrid[-2:3, -2:3].reshape(2, -1)
_RING = np.maximum(abs(_Y), abs(_X))
_BANDS = np.delete(np.arange(-BAND_REACH, BAND_REACH + 1), BAND_REACH)


@dataclass(frozen=True)
class OutlierFinder:
    """`impulses` are values that stand in for lost ones.

    A `spectral` image's single pixel may be an object, so only its spikes along the bands are outliers.
    """

    impulses: tuple[float, ...]
    spectral: bool

    def impulses_in(self, image: np.ndarray) -> np.ndarray:
        """A solid area of such a value is saturation, and stays, unless dense impulses made it by chance."""
        found = np.zeros(image.shape, bool)
        for value in self.impulses:
            equal = image == value
            loose = equal & ~solid(equal, 3)
            if np.any(equal != loose):
                crowded = (
                    ndimage.uniform_filter(loose.astype(np.float32), CROWD_EDGE, axes=(2, 3)) > CROWDED_SHARE
                )
                loose |= equal & crowded
            found |= loose
        return found

    def spikes_in(self, even: np.ndarray) -> np.ndarray:
        """Of a CZYX image whose noise has a level of 1."""
        found = np.zeros(even.shape, bool)
        if min(even.shape[2:]) < 3:
            return found
        image = np.pad(fill_from_neighbours(even), ((0, 0), (0, 0), (2, 2), (2, 2)), "reflect")
        detail = image[..., 1:-3, 2:-2] + image[..., 3:-1, 2:-2]
        detail += image[..., 2:-2, 1:-3]
        detail += image[..., 2:-2, 3:-1]
        detail *= -0.25
        detail += image[..., 2:-2, 2:-2]
        candidates = np.abs(detail) > DEVIATIONS
        has_bands = len(even) > 2 * BAND_REACH
        for at in _batches(candidates):
            at = tuple(index[np.isfinite(even[at])] for index in at)
            if has_bands:
                found[at] = _stands_out_of_bands(image, detail, at)
            if not (has_bands and self.spectral):
                found[at] |= _stands_out(_patches(image, *at))
        return found


def _batches(candidates: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    places = np.flatnonzero(candidates)
    parts = np.array_split(places, len(places) // CANDIDATES_AT_ONCE + 1)
    return [np.unravel_index(part, candidates.shape) for part in parts]


def _patches(padded: np.ndarray, band: np.ndarray, z: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The 5 x 5 pixels around each place, along a new last axis."""
    checkpoint()
    starts = np.ravel_multi_index((band, z, y + 2, x + 2), padded.shape)
    return padded.ravel()[starts[..., None] + _Y * padded.shape[-1] + _X]


def _exceeds(
    values: np.ndarray, others: np.ndarray, spared: int, bump: np.ndarray | float = 0.0
) -> np.ndarray:
    """Whether each value lies far above or below all but `spared` of its others."""
    ordered = np.sort(others, axis=1)
    low, high, middle = ordered[:, spared], ordered[:, -1 - spared], ordered[:, ordered.shape[1] // 2]
    roughness = np.maximum(np.maximum(high - middle, middle - low) - NOISE_ROUGHNESS, 0)
    sign = np.sign(values - middle)
    beyond = np.maximum(values - high, low - values)
    return beyond > DEVIATIONS + ROUGHNESS_FACTOR * roughness + BUMP_FACTOR * np.maximum(sign * bump, 0)


def _median(values: np.ndarray) -> np.ndarray:
    """Of an even number along the second axis. Sorting is far quicker than `np.median` on short rows."""
    ordered, half = np.sort(values, axis=1), values.shape[1] // 2
    return (ordered[:, half - 1] + ordered[:, half]) / 2


def _stands_out(patches: np.ndarray) -> np.ndarray:
    bump = _median(patches[:, _RING == 1]) - _median(patches[:, _RING == 2])
    return _exceeds(patches[:, len(_RING) // 2], patches[:, _RING > 0], TRACK_LENGTH, bump)


def _stands_out_of_bands(padded: np.ndarray, detail: np.ndarray, at: Sequence[np.ndarray]) -> np.ndarray:
    """The pixel's detail must be this band's alone, and this band's difference this pixel's alone."""
    band, *place = at
    others = mirrored(band[:, None] + _BANDS, len(detail))
    beside = detail[others, *(index[:, None] for index in place)]
    found = _exceeds(detail[tuple(at)], beside, HIT_BANDS, _line_bump(beside))
    scene = _median(_patches(padded, others[found], *(index[found, None] for index in place)))
    found[found] = _stands_out(_patches(padded, *(index[found] for index in at)) - scene)
    return found


def _line_bump(beside: np.ndarray) -> np.ndarray:
    """How far both adjacent bands rise with the one between them, as in a narrow spectral line."""
    rises = beside[:, BAND_REACH - 1 : BAND_REACH + 1] - beside[:, [0, -1]].mean(axis=1, keepdims=True)
    return np.clip(0, rises.min(axis=1), rises.max(axis=1))


def find_impulses(blocks: Sequence[np.ndarray]) -> tuple[float, ...]:
    """The values, such as 0 and 255, that pixels of a sample take whatever the scene."""
    planes = [plane for block in blocks for plane in block.reshape(-1, *block.shape[2:])]
    stride = max(sum(plane.size for plane in planes) // IMPULSE_VOXELS, 1)
    chosen = np.random.default_rng(0).permutation(len(planes))[: -(-len(planes) // stride)]
    rows = max(IMPULSE_VOXELS // len(chosen) // planes[0].shape[1], 3)
    planes = [planes[i][max(len(planes[i]) - rows, 0) // 2 :][:rows] for i in chosen]
    values = np.concatenate([plane.ravel() for plane in planes])
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    neighbours = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    piled = (counts > max(LEAST_IMPULSE_SHARE * len(values), 10)) & (counts > IMPULSE_EXCESS * neighbours)
    if not piled.any() or len(distinct) < 16:
        return ()
    commonest = np.flatnonzero(piled)[np.argsort(-counts[piled])[:2]]
    scene, spread = (
        np.concatenate(part)
        for part in zip(*(_scene_without(plane, distinct[commonest]) for plane in planes), strict=True)
    )
    found = (i for i in commonest if _is_amid(i, counts) or _is_far(distinct[i], values, scene, spread))
    return tuple(float(distinct[i]) for i in found)


def _scene_without(plane: np.ndarray, suspects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the median around it and the plane's typical distance from that, had it no suspects."""
    trusted = np.where(np.isin(plane, suspects), np.nan, plane)
    scene = ndimage.median_filter(fill_from_neighbours(trusted[None, None])[0, 0], SCENE_EDGE)
    distances = np.abs(trusted - scene)[np.isfinite(trusted)]
    return scene.ravel(), np.full(plane.size, np.median(distances) if distances.size else 0)


def _is_amid(index: int, counts: np.ndarray) -> bool:
    """Whether a value piles up amid others that hardly repeat, which neither clipping nor rounding does."""
    return bool(
        min(counts[:index].sum(), counts[index + 1 :].sum()) > AMID_SHARE * counts.sum()
        and np.median(counts) == 1
    )


def _is_far(value: float, values: np.ndarray, scene: np.ndarray, spread: np.ndarray) -> bool:
    distance = np.abs(scene - value)
    far = (distance > FAR_SPREADS * spread) & (spread > 0)
    hits = np.sum(far & (values == value))
    halfway = np.sum(far & (values != value) & (np.abs(values - value) < distance / 2))
    return bool(hits > max(LEAST_IMPULSE_SHARE * len(values), IMPULSE_EXCESS * halfway))


def find_saturation(blocks: Sequence[np.ndarray]) -> float:
    """The highest value of a sample if voxels pile up there, and else infinity."""
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    brightest = values[values >= np.quantile(values, 1 - BRIGHTEST_SHARE)] if values.size else values
    distinct, counts = np.unique(brightest, return_counts=True)
    is_piled = len(counts) and counts[-1] >= max(
        LEAST_SATURATED, IMPULSE_EXCESS * counts[-6:-1].max(initial=0)
    )
    return float(distinct[-1]) if is_piled and distinct[-1] > values.min() else np.inf

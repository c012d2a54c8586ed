"""Offsets, gains, profiles and dead columns of condensed planes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..gaps import fill_from_neighbours
from .chain import find_stripes
from .profiles import find_profiles
from .steps import gain_steps, offset_steps

# A column that passes less of the scene than this is dead: it is rebuilt, not corrected.
DEAD_GAIN = 0.3
# Stripes with less mean power than this, against a condensed pixel's noise, are not searched for gains.
NEGLIGIBLE = 2e-3
LEAST_ROWS = 4
GAIN_ROUNDS = 2
WEAK_GAINS = 0.01
SHARED_GAIN = 0.02
# Neighbouring columns that are alike in most bands are one bar of the scene. Where stripes are rare,
# two that are loosely alike will do; where they are common, it takes three that are closely so.
BAR_BANDS = 0.4
LOOSELY_ALIKE = 0.6
CLOSELY_ALIKE = 0.06
NOTABLE_SIZE = 0.05
RARE_STRIPES = 0.04
DENSE_STRIPES = 0.3


class ColumnFit(NamedTuple):
    """stripe = offset + gain x scene + profile; all problems x columns (x rows) x bands."""

    offset: np.ndarray
    gain: np.ndarray
    profile: np.ndarray
    dead: np.ndarray


def fit_columns(image: np.ndarray, units: np.ndarray, zero: np.ndarray) -> ColumnFit:
    """Fit problems x columns x rows x bands with unit noise and NaN for gaps.

    `units` is an offset of 1 in each band, and `zero` the value of black, in the same scaled units.
    """
    nothing = np.zeros_like(image[:, :, 0])
    if image.shape[1] < 3 or image.shape[2] < LEAST_ROWS:
        return ColumnFit(nothing, nothing, np.zeros_like(image), nothing > 0)
    dead = _stuck_columns(image)
    fit = _fit_living(np.where(dead[:, :, None], np.nan, image), units, zero)
    if not (faint := fit.gain < DEAD_GAIN - 1).any():
        return fit._replace(dead=dead)
    dead |= faint
    return _fit_living(np.where(dead[:, :, None], np.nan, image), units, zero)._replace(dead=dead)


def _stuck_columns(image: np.ndarray) -> np.ndarray:
    """Constant columns, unless they are part of a wide blank area."""
    stuck = np.fmax.reduce(image, axis=2) == np.fmin.reduce(image, axis=2)
    stuck &= np.isfinite(image).sum(axis=2) >= LEAST_ROWS
    return stuck & ~ndimage.binary_opening(stuck, np.ones((1, 9, 1), bool))


def _fit_living(image: np.ndarray, units: np.ndarray, zero: np.ndarray) -> ColumnFit:
    valid = np.isfinite(image)
    filled = _filled(image)
    known = (valid[:, 1:] & valid[:, :-1]).mean(axis=-1, keepdims=True, dtype=np.float32) ** 2 + np.float32(
        1e-3
    )
    differences = np.diff(filled, axis=1)
    flat = np.broadcast_to(units[:, None], filled[:, :, 0].shape)
    offset = _without_bars(find_stripes(offset_steps(differences, known, units, flat)))
    gain, sloped, pivot = np.zeros_like(offset), np.zeros_like(filled), np.zeros_like(offset)
    # A stripe of gain shows as an offset too, and more clearly.
    for _ in range(GAIN_ROUNDS if np.mean(offset**2) > NEGLIGIBLE else 0):
        scene = _median_of_three(filled - offset[:, :, None] - sloped)
        between = (scene[:, 1:] + scene[:, :-1]) / 2
        gain = _without_bars(find_stripes(gain_steps(differences, known, np.diff(sloped, axis=1), between)))
        pivot = scene.mean(axis=2)
        sloped = gain[:, :, None] * (scene - pivot[:, :, None])
        if np.mean(sloped**2) < WEAK_GAINS * np.mean(offset**2):
            break
        shared_gain = np.abs(np.median(gain, axis=-1, keepdims=True)) > SHARED_GAIN
        shared = np.where(shared_gain, pivot - zero[:, None], flat)
        offset = _without_bars(
            find_stripes(offset_steps(differences - np.diff(sloped, axis=1), known, units, shared))
        )
    profile = find_profiles(filled - offset[:, :, None] - sloped, units)
    return ColumnFit(offset - gain * pivot, gain, profile, np.zeros(gain.shape, bool))


def _without_bars(stripes: np.ndarray) -> np.ndarray:
    """Leave frames, joints and other lines of two pixels or more in the scene."""
    size = np.linalg.norm(stripes, axis=-1)
    in_most_bands = np.abs(stripes).sum(axis=-1) ** 2 > BAR_BANDS * stripes.shape[-1] * size**2
    gap = np.linalg.norm(np.diff(stripes, axis=1), axis=-1) / np.maximum(size[:, 1:] + size[:, :-1], 1e-30)
    gap[~(in_most_bands[:, 1:] & in_most_bands[:, :-1])] = np.inf
    pairs = _both_columns(gap < LOOSELY_ALIKE)
    triples = _both_columns(ndimage.binary_opening(gap < CLOSELY_ALIKE, np.ones((1, 2), bool)))
    single = in_most_bands & ~pairs & (size > NOTABLE_SIZE * size.max(axis=1, keepdims=True))
    share = np.mean(single, axis=1, keepdims=True)
    bars = np.where(share < RARE_STRIPES, pairs, triples & (share < DENSE_STRIPES))
    bars &= np.mean(pairs, axis=1, keepdims=True) < DENSE_STRIPES
    return np.where(bars[..., None], 0, stripes).astype(np.float32)


def _both_columns(pairs: np.ndarray) -> np.ndarray:
    return np.pad(pairs, [(0, 0), (1, 0)]) | np.pad(pairs, [(0, 0), (0, 1)])


def _median_of_three(image: np.ndarray) -> np.ndarray:
    padded = np.pad(image, [(0, 0), (1, 1), (0, 0), (0, 0)], mode="reflect")
    left, right = padded[:, :-2], padded[:, 2:]
    return np.clip(image, np.minimum(left, right), np.maximum(left, right))


def _filled(image: np.ndarray) -> np.ndarray:
    """Fill gaps with the scene around them plus their own column's level, so as to add no step."""
    missing = np.isnan(image)
    if not missing.any():
        return image
    counts = np.maximum((~missing).sum(axis=2, keepdims=True), 1, dtype=np.float32)
    planes = np.moveaxis(image, -1, 1).reshape(-1, 1, *image.shape[1:3])
    around = ndimage.median_filter(fill_from_neighbours(planes), (1, 1, 5, 1))
    around = np.moveaxis(around.reshape(len(image), -1, *image.shape[1:3]), 1, -1)
    return np.where(missing, around + np.nansum(image - around, axis=2, keepdims=True) / counts, image)

"""Offsets, gains, profiles and dead columns of condensed planes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core import fill_from_neighbours
from . import tuned
from .chain import find_stripes
from .lines import bars, scene_lines, without_lines
from .profiles import find_profiles
from .steps import gain_steps, offset_steps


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
    if image.shape[1] < 3 or image.shape[2] < tuned.LEAST_ROWS:
        return ColumnFit(nothing, nothing, np.zeros_like(image), nothing > 0)
    dead = _stuck_columns(image) | _silent_columns(image, zero)
    return _fit_living(np.where(dead[:, :, None], np.nan, image), units, zero)._replace(dead=dead)


def _silent_columns(image: np.ndarray, zero: np.ndarray) -> np.ndarray:
    """Columns that show only noise where the scene on both sides varies much more."""
    variance = np.ma.masked_invalid(image).var(axis=2).filled(np.nan)
    around = ndimage.median_filter(np.nan_to_num(variance), (1, 7, 1), mode="mirror")
    silent = (variance < tuned.SILENT_VARIANCE) & (around > tuned.SCENE_VARIANCE)
    # An evenly painted line of the scene is silent too, but in all bands, and it isn't black.
    level = np.abs(np.ma.masked_invalid(image).mean(axis=2).filled(0) - zero[:, None])
    black = level < tuned.DEAD_GAIN * ndimage.median_filter(level, (1, 7, 1), mode="mirror")
    wide = ndimage.binary_opening(silent, np.ones((1, 3, 1), bool))
    alone = silent.mean(axis=-1, keepdims=True) < 0.5
    return silent & ~wide & (alone | (black.mean(axis=-1, keepdims=True) > 0.9))


def _stuck_columns(image: np.ndarray) -> np.ndarray:
    """Constant columns, unless they are part of a wide blank area."""
    stuck = np.fmax.reduce(image, axis=2) == np.fmin.reduce(image, axis=2)
    stuck &= np.isfinite(image).sum(axis=2) >= tuned.LEAST_ROWS
    return stuck & ~ndimage.binary_opening(stuck, np.ones((1, 9, 1), bool))


def _fit_living(image: np.ndarray, units: np.ndarray, zero: np.ndarray) -> ColumnFit:
    valid = np.isfinite(image)
    filled = _filled(image)
    shares = (valid[:, 1:] & valid[:, :-1]).mean(axis=-1, keepdims=True, dtype=np.float32)
    known = shares**2 + tuned.LEAST_WEIGHT
    differences = np.diff(filled, axis=1)
    flat = np.broadcast_to(units[:, None], filled[:, :, 0].shape)

    offset = find_stripes(offset_steps(differences, known, units, flat))
    brightness = _median_of_three((filled.mean(axis=2) - offset)[:, :, None])[:, :, 0] - zero[:, None]
    wide, lines = bars(offset / flat), scene_lines(offset, flat, brightness)
    offset = without_lines(offset, lines, flat)
    gain, sloped, pivot = np.zeros_like(offset), np.zeros_like(filled), np.zeros_like(offset)
    # A stripe of gain shows as an offset too, and more clearly.
    for _ in range(tuned.GAIN_ROUNDS if np.mean(offset**2) > tuned.NEGLIGIBLE else 0):
        scene = _median_of_three(filled - offset[:, :, None] - sloped)
        between = (scene[:, 1:] + scene[:, :-1]) / 2
        gain = find_stripes(gain_steps(differences, known, np.diff(sloped, axis=1), between))
        # A thin line that lets most of the scene through, only scaled, is a stripe after all.
        common = np.median(gain, axis=-1)
        lines &= wide | (np.abs(common) < tuned.SHARED_GAIN) | (common < tuned.OPAQUE_GAIN - 1)
        gain = without_lines(gain, lines | bars(gain), 1.0)
        gain *= (gain + 1 > tuned.DEAD_GAIN) & (gain + 1 < 1 / tuned.DEAD_GAIN)
        pivot = scene.mean(axis=2)
        sloped = gain[:, :, None] * (scene - pivot[:, :, None])
        if np.mean(sloped**2) < tuned.WEAK_GAINS * np.mean(offset**2):
            break
        has_gain = np.abs(np.median(gain, axis=-1, keepdims=True)) > tuned.SHARED_GAIN
        shared = np.where(has_gain, brightness, flat)
        offset = find_stripes(offset_steps(differences - np.diff(sloped, axis=1), known, units, shared))
        offset = without_lines(offset, lines | bars(offset / flat), flat)
    profile = find_profiles(filled - offset[:, :, None] - sloped, units) * ~lines[:, :, None, None]
    return ColumnFit(offset - gain * pivot, gain, profile, np.zeros(gain.shape, bool))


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

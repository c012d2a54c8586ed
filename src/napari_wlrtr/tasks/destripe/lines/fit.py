"""Offsets, gains, profiles and dead columns of condensed planes.

Images are problems x columns x rows x bands, with unit noise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core import fill_from_neighbours
from . import tuned
from .agreement import Halves, agreed, measure_halves, notable, plausible
from .banding import find_borders, split_banded
from .dead import dead_columns
from .gains import fine_gains, shared_gains, strong_gains
from .profiles import find_profiles
from .scene_lines import scene_lines, without_lines
from .steps import measure_columns, row_mean, scene_spectra
from .taps import tap_pattern


class ColumnFit(NamedTuple):
    """stripe = offset + gain x scene + profile; all problems x columns (x rows) x bands."""

    offset: np.ndarray
    gain: np.ndarray
    profile: np.ndarray
    dead: np.ndarray


def fit_columns(image: np.ndarray, cover: np.ndarray, units: np.ndarray, zero: np.ndarray) -> ColumnFit:
    """`cover` is the share of data in each cell of `image`, which is NaN where that is 0.

    `units` is an offset of 1 in each band, and `zero` the value of black, in the image's scaled units.
    """
    nothing = np.zeros_like(image[:, :, 0])
    if image.shape[1] < 3 or image.shape[2] < tuned.LEAST_ROWS:
        return ColumnFit(nothing, nothing, np.zeros_like(image), nothing > 0)
    dead = dead_columns(image, zero)
    known = np.maximum(cover.mean(axis=-1, keepdims=True) ** 2, tuned.LEAST_WEIGHT)
    living = _filled(np.where(dead[:, :, None], np.nan, image))
    return _fit_living(living, known, units, zero)._replace(dead=dead)


def _fit_living(image: np.ndarray, known: np.ndarray, units: np.ndarray, zero: np.ndarray) -> ColumnFit:
    flat = np.broadcast_to(units[:, None], image[:, :, 0].shape)
    offset, levels = _offsets(image, known, units, flat)
    gain, sloped = np.zeros_like(offset), np.zeros_like(image)
    image = image - levels[:, :, None]
    scene = _median_of_three(image - offset[:, :, None])
    # A stripe of gain shows in its column's mean too, which the blurred side of a line doesn't.
    brightness = row_mean(scene, known)[:, :, 0] - zero[:, None]
    shown = offset + shared_gains(image, known, scene) * brightness
    for _ in range(tuned.GAIN_ROUNDS if np.mean(shown**2) > tuned.SUSPECT_POWER else 0):
        gain = strong_gains(image, known, scene, sloped)
        brightness = row_mean(scene, known)[:, :, 0] - zero[:, None]
        gain *= shown * gain * brightness > tuned.LEAST_SHOWN * (gain * brightness) ** 2
        sloped = gain[:, :, None] * (scene - row_mean(scene, known))
        if np.mean(sloped**2) <= tuned.WEAK_GAINS * np.mean(offset**2):
            break
        has_gain = np.abs(np.median(gain, axis=-1, keepdims=True)) > tuned.SHARED_GAIN
        pattern = np.where(has_gain, brightness, flat)
        offset, more_levels = _offsets(image - sloped, known, units, pattern)
        offset += more_levels
        scene = _median_of_three(image - offset[:, :, None] - sloped)
    pivot = row_mean(scene, known)[:, :, 0]
    brightness, swing = pivot - zero[:, None], scene - pivot[:, :, None]
    lines = scene_lines(offset, gain, flat, brightness)
    offset, gain = without_lines(offset, lines, flat), without_lines(gain, lines, 1.0)
    residual = image - offset[:, :, None] - gain[:, :, None] * swing
    if offset.any():
        as_gain = (
            offset * brightness / (brightness**2 + tuned.DARK_SWING * row_mean(swing**2, known)[:, :, 0] + 1)
        )
        gain = gain + fine_gains(residual, known, swing, (as_gain - gain).astype(np.float32))
        residual = image - offset[:, :, None] - gain[:, :, None] * swing
    is_long = np.mean(known > tuned.LEAST_WEIGHT, axis=2, keepdims=True) > tuned.LEAST_COVER
    profile = find_profiles(residual, units) * (
        is_long & (known > tuned.LEAST_WEIGHT) & ~lines[:, :, None, None]
    )
    return ColumnFit(levels + offset - gain * pivot, gain, profile, np.zeros(gain.shape, bool))


def _offsets(
    image: np.ndarray, known: np.ndarray, units: np.ndarray, pattern: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Thin stripes, banding, and whether even one half of the columns looks striped."""
    spectra = scene_spectra(image, known, units)
    halves = measure_halves(lambda weights: measure_columns(image, weights, *spectra), known)
    taps = tap_pattern(halves, units)
    halves = Halves(*(replace(half, means=half.means - taps) for half in halves))
    borders = find_borders(halves.upper, halves.lower, units)
    split, levels = split_banded(halves.whole, pattern, borders, tuned.CHAIN_ROUNDS)
    levels = (levels + taps).astype(np.float32)
    if not notable(np.add(*plausible(split)), split.floor).any():
        return np.zeros_like(levels), levels
    upper, lower = (
        split_banded(half, pattern, borders, tuned.HALF_ROUNDS)[0] for half in (halves.upper, halves.lower)
    )
    return agreed(split, upper, lower), levels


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

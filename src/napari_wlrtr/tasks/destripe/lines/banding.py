"""Wide banding: blocks of columns that were read out together, each with a level of its own.

A block's border is a step that doesn't come down, like an edge of the scene. It differs from one in
being unrelated from band to band or, with few bands, in coming at even distances. Arrays are problems x
columns x bands.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage

from . import tuned
from .chain import Split, split_columns
from .steps import Columns


def lasting_steps(means: np.ndarray) -> np.ndarray:
    return np.diff(ndimage.median_filter(means, tuned.MEDIAN_COLUMNS, axes=(1,), mode="nearest"), axis=1)


def find_borders(upper: Columns, lower: Columns, units: np.ndarray) -> np.ndarray:
    """Problems x pairs of columns, from the two halves of the columns."""
    first, second = lasting_steps(upper.means), lasting_steps(lower.means)
    usual = np.diff(upper.means + lower.means, axis=1) / 2
    if usual.shape[-1] >= tuned.SPECTRAL_BANDS:
        return _rough_steps((first + second) / 2, (first - second) / 2, usual, units)
    size, discord, chance = (np.linalg.norm(v, axis=-1) for v in (first + second, first - second, 2 * usual))
    chance = np.median(chance, axis=1, keepdims=True)
    agreed = (size > tuned.PLAIN_STEP * chance) & (discord < tuned.BORDER_DISCORD * size + chance)
    return np.array([_comb(steps) for steps in agreed])


def _rough_steps(steps: np.ndarray, null: np.ndarray, usual: np.ndarray, units: np.ndarray) -> np.ndarray:
    def typical(values: np.ndarray, order: int) -> np.ndarray:
        return np.median(np.abs(np.diff(values / units[:, None], order)), axis=-1)

    roughness = typical(steps, 2)
    chance = np.maximum(np.median(typical(usual, 2), axis=1, keepdims=True), typical(null, 2))
    return (roughness > tuned.PLAIN_STEP * chance) & (roughness > tuned.ROUGHNESS * typical(steps, 0))


def _comb(steps: np.ndarray) -> np.ndarray:
    """The evenly spaced places that hold most of these steps, and that mostly hold one."""
    places, best, teeth = np.flatnonzero(steps), 0.0, np.zeros_like(steps)
    gaps, counts = np.unique(np.diff(places), return_counts=True)
    for period in gaps[(counts >= tuned.LEAST_BORDERS - 1) & (gaps >= tuned.MEDIAN_COLUMNS - 1)]:
        comb = np.arange(len(steps)) % period == np.bincount(places % period).argmax()
        overlap = np.sum(comb & steps) / np.sum(comb | steps)
        if overlap > max(best, tuned.COMB_OVERLAP):
            best, teeth = overlap, comb
    return teeth


def split_banded(
    columns: Columns, pattern: np.ndarray, borders: np.ndarray, rounds: int
) -> tuple[Split, np.ndarray]:
    """The thin stripes, and the level of each column's block."""
    levels = np.zeros_like(columns.means)
    if not borders.any():
        return split_columns(columns, pattern, rounds), levels
    levels[:, 1:] = np.cumsum(lasting_steps(columns.means) * borders[..., None], axis=1)
    # At a border, the scene takes what is left of the step, and hands it over below.
    free = borders[..., None] * levels.var(axis=(1, 2), keepdims=True)
    levelled = replace(
        columns,
        means=columns.means - levels,
        errors=columns.errors + free[..., None] * np.eye(columns.basis.shape[-1]),
    )
    levels += _block_medians(_outside(levelled.means, columns.basis), borders)
    split = split_columns(replace(levelled, means=columns.means - levels), pattern, rounds)
    jumps = np.diff(levels @ columns.basis + split.scene, axis=1)
    doubts = (
        np.diagonal(columns.errors, axis1=-2, axis2=-1)
        + 2 * columns.wobble.mean(axis=-1, keepdims=True)[:, 1:]
    )
    for problem in np.flatnonzero(borders.any(axis=1)):
        own, basis = borders[problem], columns.basis[problem]
        inside = _steady_levels(jumps[problem, own], doubts[problem, own])[np.r_[0, np.cumsum(own)]]
        level = _outside(levels[problem], basis) + inside @ basis.T
        levels[problem] = level - level.mean(axis=0)
    return split, levels * borders.any(axis=1)[:, None, None]


def _outside(spectra: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return spectra - spectra @ basis @ basis.mT


def _block_medians(values: np.ndarray, borders: np.ndarray) -> np.ndarray:
    medians = np.zeros_like(values)
    for problem in np.flatnonzero(borders.any(axis=1)):
        starts = np.flatnonzero(borders[problem]) + 1
        for block, median in zip(
            np.split(values[problem], starts), np.split(medians[problem], starts), strict=True
        ):
            median[:] = np.median(block, axis=0)
    return medians


def _steady_levels(jumps: np.ndarray, doubts: np.ndarray) -> np.ndarray:
    """Blocks x components. The levels scatter around 0, so the errors of their jumps don't add up."""
    spread = np.mean(jumps**2) / 2
    levels = []
    for jump, trust in zip(jumps.T, 1 / doubts.T, strict=True):
        diagonal = np.r_[0, trust] + np.r_[trust, 0] + 1 / spread
        levels.append(linalg.solveh_banded([np.r_[0, -trust], diagonal], -np.diff(np.r_[0, trust * jump, 0])))
    return np.transpose(levels)

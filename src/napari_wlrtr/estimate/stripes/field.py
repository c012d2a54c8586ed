"""The stripes of one frame in one direction: condensing the frame, fitting, and drawing them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...axes import Box
from ..spectral import valid_means, valid_spreads
from .fit import ColumnFit

MOST_RUNS = 64
FEWEST_RUNS = 16
CONDENSED_VOXELS = 8_000_000
# The solver's cost grows with the square of the bands that it takes together.
BANDS_TOGETHER = 16
VOXELS_PER_FIT = 1_000_000
# Noise-free data still needs a unit: this share of a band's spread.
LEAST_RELATIVE_SIGMA = 1e-3


def upright(array: np.ndarray, horizontal: bool) -> np.ndarray:
    """A CZYX array turned so that its stripes run along Y, or turned back."""
    return array.swapaxes(2, 3) if horizontal else array


def upright_box(box: Box, horizontal: bool) -> Box:
    return (box[0], box[2], box[1]) if horizontal else box


@dataclass(frozen=True)
class Condenser:
    """Averages the rows of a frame of `shape` (CZYX, upright) in runs of about equal length."""

    shape: tuple[int, ...]

    @property
    def runs(self) -> int:
        affordable = CONDENSED_VOXELS * self.shape[2] // math.prod(self.shape)
        return min(max(affordable, FEWEST_RUNS), MOST_RUNS, self.shape[2])

    def run_of(self, rows: slice) -> np.ndarray:
        return np.arange(rows.start, rows.stop) * self.runs // self.shape[2]

    def totals(self, window: np.ndarray, box: Box) -> tuple[Box, np.ndarray]:
        """A window's sums and counts, and where they belong in the condensed frame."""
        runs, starts = np.unique(self.run_of(box[1]), return_index=True)
        terms = (np.nan_to_num(window), np.isfinite(window))
        sums = np.stack([np.add.reduceat(term, starts, axis=2, dtype=np.float64) for term in terms])
        return (box[0], slice(runs[0], runs[-1] + 1), box[2]), sums


@dataclass(frozen=True)
class StripeField:
    """stripe = offset + gain x scene + profile, as upright CZYX arrays in the image's units.

    All but `profile` have one row; `rows` gives the place of each image row among its rows.
    """

    horizontal: bool
    offset: np.ndarray
    gain: np.ndarray
    dead: np.ndarray
    profile: np.ndarray
    rows: np.ndarray
    power: float  # The stripes' mean power in units of the noise's.

    def cut(self, box: Box) -> "StripeField":
        z, y, x = upright_box(box, self.horizontal)
        parts = {name: getattr(self, name)[:, z, :, x] for name in ("offset", "gain", "dead", "profile")}
        return replace(self, **parts, rows=self.rows[y])

    def additive(self) -> np.ndarray:
        return upright(self.offset + self.profile[:, :, self.rows], self.horizontal)


class FieldFitter:
    """Splits a condensed frame into independent problems, and joins their fits."""

    def __init__(self, condenser: Condenser, means: np.ndarray, sigma: np.ndarray) -> None:
        self._condenser, self._means = condenser, means
        bands, depth, runs, width = means.shape
        self._centre, spread = np.nan_to_num(valid_means([means])), np.nan_to_num(valid_spreads([means]))
        self._sigma = np.maximum(sigma, LEAST_RELATIVE_SIGMA * spread)
        self._unit = self._sigma * math.sqrt(runs / condenser.shape[2])
        live = np.flatnonzero(spread > 0)
        groups = np.array_split(live, math.ceil(len(live) / BANDS_TOGETHER)) if len(live) else []
        slices = max(VOXELS_PER_FIT // (min(bands, BANDS_TOGETHER) * runs * width), 1)
        self.parts = [(group, slice(z, z + slices)) for group in groups for z in range(0, depth, slices)]

    def problem(self, bands: np.ndarray, slices: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments of `fit_columns`."""
        centre, unit = self._centre[bands], self._unit[bands]
        image = np.ascontiguousarray(
            (self._means[bands, slices].transpose(1, 3, 2, 0) - centre) / unit, np.float32
        )
        units, zero = (np.tile(values, (len(image), 1)) for values in (unit.min() / unit, -centre / unit))
        return image, units, zero

    def join(self, fits: list[ColumnFit], horizontal: bool) -> StripeField:
        bands, depth, runs, width = self._means.shape
        offset, gain = np.zeros((2, bands, depth, 1, width))
        dead = np.zeros(gain.shape, bool)
        varying = any(fit.profile.any() for fit in fits)
        profile, power = np.zeros((bands, depth, runs if varying else 1, width), np.float32), 0.0
        for (group, slices), fit in zip(self.parts, fits, strict=True):
            centre, unit = self._centre[group], self._unit[group]
            for whole, part in (
                (offset, fit.offset * unit - fit.gain * centre),
                (gain, fit.gain),
                (dead, fit.dead),
            ):
                whole[group, slices, 0] = part.transpose(2, 0, 1)
            if varying:
                profile[group, slices] = (fit.profile * unit).transpose(3, 0, 2, 1)
            power += np.sum(
                (fit.offset**2 + np.mean(fit.profile**2, axis=2)) * (unit / self._sigma[group]) ** 2
                + fit.dead
            )
        rows = self._condenser.run_of(slice(0, self._condenser.shape[2])) * varying
        return StripeField(horizontal, offset, gain, dead, profile, rows, power / gain.size)

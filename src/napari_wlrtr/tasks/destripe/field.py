"""The stripes of one frame in one direction: condensing the frame, fitting, and drawing them."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...core import Box, floored, valid_means, valid_spreads
from . import tuned
from .fit import ColumnFit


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
        affordable = tuned.CONDENSED_VOXELS * self.shape[2] // math.prod(self.shape)
        return min(max(affordable, tuned.FEWEST_RUNS), tuned.MOST_RUNS, self.shape[2])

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
        self._centre, spread = np.nan_to_num(valid_means([means])), valid_spreads([means])
        self._unit = floored(sigma, spread) * math.sqrt(runs / condenser.shape[2])
        live = np.flatnonzero(spread > 0)
        groups = np.array_split(live, math.ceil(len(live) / tuned.BANDS_TOGETHER)) if len(live) else []
        at_once = max(tuned.VOXELS_PER_FIT // (min(bands, tuned.BANDS_TOGETHER) * runs * width), 1)
        # Small problems of one size go together: alone, each would be mostly Python's overhead.
        self.parts: list[tuple[np.ndarray, slice]] = []
        for _, same_size in itertools.groupby(groups, len):
            stack = np.array(list(same_size))
            for batch in np.array_split(stack, math.ceil(len(stack) / max(at_once // depth, 1))):
                self.parts += [(batch, slice(z, z + at_once)) for z in range(0, depth, at_once)]

    def problem(self, bands: np.ndarray, slices: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments of `fit_columns`, for each row of `bands` in each slice."""
        centre, unit = self._centre[bands], self._unit[bands]
        image = (self._means[bands, slices] - centre[..., None, None, None]) / unit[..., None, None, None]
        image = np.ascontiguousarray(image.transpose(0, 2, 4, 3, 1), np.float32)
        units = (unit.min(axis=1, keepdims=True) / unit).repeat(image.shape[1], axis=0)
        zero = (-centre / unit).repeat(image.shape[1], axis=0)
        return image.reshape(-1, *image.shape[2:]), units, zero

    def join(self, fits: list[ColumnFit], horizontal: bool) -> StripeField:
        bands, depth, runs, width = self._means.shape
        offset, gain = np.zeros((2, bands, depth, 1, width))
        dead = np.zeros(gain.shape, bool)
        varying = any(fit.profile.any() for fit in fits)
        profile = np.zeros((bands, depth, runs if varying else 1, width), np.float32)
        wholes: tuple[np.ndarray, ...] = (offset, gain, profile, dead)
        for (group, slices), fit in zip(self.parts, fits, strict=True):
            for whole, part in zip(wholes, fit, strict=True):
                rows = part.size // (len(part) * width * group.shape[1])
                part = part.reshape(len(group), -1, width, rows, group.shape[1])
                whole[group, slices] = part.transpose(0, 4, 1, 3, 2)[..., : whole.shape[2], :]
        unit, centre = self._unit[:, None, None, None], self._centre[:, None, None, None]
        offset, profile = offset * unit - gain * centre, profile * unit.astype(np.float32)
        rows = self._condenser.run_of(slice(0, self._condenser.shape[2])) * varying
        return StripeField(horizontal, offset, gain, dead, profile, rows)

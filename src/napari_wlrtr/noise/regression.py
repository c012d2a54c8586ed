"""Predicts each band from the others. What is left is mostly its noise, however busy the scene."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import checkpoint

# Set by hand. Fewer bands predict each other too poorly.
REGRESSION_BANDS = 8
# Bands are regressed within windows, so that each has this many pixels for every predictor.
PIXELS_PER_BAND = 4
# Wider windows predict no better, and their cost grows with the cube of their width.
MAX_WINDOW = 256
# Bounds on the part of a band's residual that is its own noise and not the others'.
LEAST_OWN_SHARE = 0.05
DUPLICATE_SHARE = 1e-6


@dataclass(frozen=True)
class Regression:
    """`weights` turns each of `bands` into what the others can't predict of it. It was fitted on `pixels`."""

    bands: np.ndarray
    weights: np.ndarray
    pixels: int

    def residual(self, image: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights, image[self.bands].astype(np.float64), 1)

    def own_variances(self, mixed: np.ndarray) -> np.ndarray:
        """Each band's noise variance. That of its residual, `mixed`, holds the predictors' noise too."""
        mixed = mixed / (1 - len(self.bands) / self.pixels) ** 2
        shares = self.weights**2 * mixed / np.maximum(mixed, 1e-300)[:, None]
        return mixed * np.clip(np.linalg.lstsq(shares, np.ones(len(mixed)))[0], LEAST_OWN_SHARE, 1)


def capped(variances: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """At most `ceiling`, which also stands in for a band that is an exact copy of others."""
    return np.where(variances > DUPLICATE_SHARE * ceiling, np.minimum(variances, ceiling), ceiling)


def band_windows(bands: np.ndarray, pixels: int) -> list[np.ndarray]:
    width = min(max(pixels // PIXELS_PER_BAND, 1), MAX_WINDOW)
    return np.array_split(bands, max(-(-len(bands) // width), 1))


def regress_bands(blocks: Sequence[np.ndarray], noisy: np.ndarray) -> list[Regression]:
    """Regressions among the `noisy` bands of a sample. There are none if it has too few bands or pixels."""
    if noisy.sum() < REGRESSION_BANDS:
        return []
    pixels = np.concatenate([block.reshape(len(block), -1) for block in blocks], axis=1)
    valid = np.isfinite(pixels)
    counts = valid.sum(axis=1)
    bands = np.flatnonzero(noisy & (counts > counts.max() / 2))
    complete = valid[bands].all(axis=0)
    if complete.sum() < counts.max() / 4:
        return []
    pixels = pixels if complete.all() else pixels[:, complete]
    windows = [window for window in band_windows(bands, pixels.shape[1]) if len(window) >= REGRESSION_BANDS]
    return [found for window in windows if (found := _regress(pixels, window)) is not None]


def _regress(pixels: np.ndarray, bands: np.ndarray) -> Regression | None:
    checkpoint()
    covariance = np.cov(pixels[bands])
    spread = np.sqrt(np.diag(covariance))
    if not spread.all():
        return None
    precision = np.linalg.inv(covariance / np.outer(spread, spread) + 1e-12 * np.eye(len(bands)))
    weights = precision / np.diag(precision)[:, None] * spread[:, None] / spread
    return Regression(bands, weights, pixels.shape[1])

"""Measures each band's level, and what the bands share, once the level is even within each band."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..core import checkpoint
from .band_correlation import BandCorrelation, fit_band_correlation
from .cells import FLAT_POWER
from .model import Noise
from .regression import DUPLICATE_SHARE, REGRESSION_BANDS, Regression, band_windows
from .spectrum import cell_spectrum
from .survey import CellStack, cell_cosines, frequency_sets

# Levels are read at the places whose busy frequencies hold at most `FLAT_POWER` times the clear ones'
# power, and at least at this share and this number of places.

# Fitted on 22 photographs with planted noise, and the frames and scans of docs/benchmarks.md.
LEAST_FLAT_SHARE = 0.25
LEAST_FLAT_PLACES = 24
# Noise is even over the places, and a scene that the other bands can't predict isn't, as in the b=0
# volume of a diffusion scan. A band's variance is lowered by this power of its evenness against the
# others', but not below that of so many bands around it. Chosen on two diffusion scans.
EVEN_QUANTILE = 0.2
EVENNESS_EXPONENT = 5
NEIGHBOURING_BANDS = 9
# With few photons the stabilised noise is weaker in dark places. The prior is told its level at this
# quantile of them, and at least this variance, at which one photon is about 3 σ and no signal.
NOISY_QUANTILE = 0.95
LEAST_STABLE_VARIANCE = 0.15
_CLEAR, _PICK, _CHECK = range(3)


class _FlatPlaces:
    """The cosines of the places where all `bands` are whole, and weights for those with the least scene."""

    def __init__(
        self, stable: CellStack, bands: np.ndarray, whole: np.ndarray, noise: Noise, importance: np.ndarray
    ) -> None:
        centred = stable.values[np.ix_(bands, whole)]
        centred -= centred.mean(axis=2, keepdims=True)
        peaks = np.maximum(np.abs(centred).max(axis=(1, 2)), np.finfo(np.float32).tiny)
        centred /= peaks[:, None, None]
        self._bands, self._units = bands, peaks.astype(np.float64)
        self._cosines = cell_cosines(centred, stable.shape)
        self._sets = frequency_sets(stable.shape, cell_spectrum(noise.spectrum, stable.shape))
        self.weights = _flat(self._cosines**2 @ self._sets) * importance
        self.weights /= self.weights.sum()
        self.samples = int(np.count_nonzero(self.weights) * np.count_nonzero(self._sets[:, _CLEAR]))

    def covariance(self, bands: np.ndarray, column: int) -> np.ndarray:
        """Between these bands, at one of the sets of frequencies."""
        flat = np.flatnonzero(self.weights)
        weighted = self._cosines_of(bands, flat, column) * np.sqrt(self.weights[flat, None])
        samples = weighted.reshape(len(bands), -1)
        return samples @ samples.T

    def residual_powers(self, regression: Regression) -> np.ndarray:
        """Bands x places, at the clear frequencies."""
        cosines = self._cosines_of(regression.bands, np.arange(len(self.weights)), _CLEAR)
        return np.sum(np.tensordot(regression.weights, cosines, 1) ** 2, axis=2)

    def _cosines_of(self, bands: np.ndarray, places: np.ndarray, column: int) -> np.ndarray:
        rows, members = np.searchsorted(self._bands, bands), np.flatnonzero(self._sets[:, column])
        scale = self._units[rows, None, None] * np.sqrt(self._sets[members, column])
        return self._cosines[rows[:, None], places][..., members] * scale


def _flat(powers: np.ndarray) -> np.ndarray:
    """From bands x places x `Powers`: where the bands together show the least scene."""
    typical = powers[..., _CLEAR].mean(axis=1) + 1e-30
    clear, pick, _ = np.tensordot(1 / typical, powers, 1).T
    # Many bands tell a place's own level well enough to judge it by that.
    own = clear if len(powers) >= REGRESSION_BANDS else 0
    excess = pick / np.maximum(own, np.median(clear) + 1e-30)
    least = min(max(int(LEAST_FLAT_SHARE * len(excess)), LEAST_FLAT_PLACES), len(excess))
    return excess <= max(FLAT_POWER, np.sort(excess)[least - 1])


def fit_band_levels(
    noise: Noise, seen: CellStack, stable: CellStack, regressions: Sequence[Regression], may_share: bool
) -> Noise:
    """`noise` with what its bands show together. `stable` is `seen` with curve, map and drift undone."""
    live, measured = noise.scale > 0, np.isfinite(stable.means).sum(axis=1)
    bands = np.flatnonzero(live & (measured > measured.max() / 2))
    whole = np.isfinite(stable.means[bands]).all(axis=0)
    if len(bands) < 2 or not whole.any():
        return noise
    checkpoint()
    # The places with the most noise count most, so that the air around a specimen doesn't decide.
    importance = noise.gain_at(seen.position[whole], seen.frame[whole]) ** 2
    stable_share = np.ones((len(bands), whole.sum()))
    if len(noise.curves) == 1:
        brightness = seen.means[np.ix_(bands, whole)]
        importance *= noise.curves[0].variance_at(brightness).mean(axis=0)
        stable_share = noise.curves[0].stable_variance(brightness)
    places, variances = _FlatPlaces(stable, bands, whole, noise, importance), np.full(len(live), np.nan)
    shared = _fit_shared(places, bands, variances) if may_share else None
    if shared is None:
        for regression in (found for found in regressions if np.isin(found.bands, bands).all()):
            variances[regression.bands] = _own_variances(places, regression)
    if not (known := np.flatnonzero(variances > 0)).size:
        return noise
    every = np.arange(len(live))
    share = np.interp(every, bands, np.maximum(stable_share @ places.weights, 1e-6))
    scale = live * np.sqrt(np.interp(every, known, variances[known]) / share)
    by_place = stable_share.mean(axis=0)
    share *= np.quantile(by_place, NOISY_QUANTILE) / max(by_place @ places.weights, 1e-30)
    # A band with hardly a photon in the sample, or none, says nothing of its level.
    if (sparse := share < LEAST_STABLE_VARIANCE).any():
        scale[sparse] = np.maximum(scale[sparse], np.median(scale[live]))
    stable_sigma = scale * np.sqrt(np.clip(share, LEAST_STABLE_VARIANCE, 1))
    return replace(noise, sigma=scale, scale=scale, stable_sigma=stable_sigma, shared=shared)


def _fit_shared(places: _FlatPlaces, bands: np.ndarray, variances: np.ndarray) -> BandCorrelation | None:
    """The correlation that most windows of bands show, if any. Their bands' `variances` are filled in."""
    windows = band_windows(bands, max(places.samples, 100))
    covariances = [(places.covariance(w, _CLEAR), places.covariance(w, _CHECK)) for w in windows]
    fits = [fit_band_correlation(clear, busy, places.samples) for clear, busy in covariances]
    found = [(window, *fit) for window, fit in zip(windows, fits, strict=True) if fit is not None]
    if len(found) <= len(windows) / 2:
        return None
    for window, _, own in found:
        variances[window] = own
    reach = min(len(lags) for _, lags, _ in found)
    return BandCorrelation(np.median([lags[:reach] for _, lags, _ in found], axis=0))


def _own_variances(places: _FlatPlaces, regression: Regression) -> np.ndarray:
    """NaN for a band that is an exact copy of others."""
    powers, alone = places.residual_powers(regression), np.diag(places.covariance(regression.bands, _CLEAR))
    mixed = powers @ places.weights
    own = np.minimum(regression.own_variances(mixed), alone)
    evenness = np.quantile(powers, EVEN_QUANTILE, axis=1) / np.maximum(mixed, 1e-300)
    by_chance = np.exp(2 / np.sqrt(powers.shape[1]))
    relative = by_chance * evenness / max(np.median(evenness), 1e-300)
    lowered = own * np.minimum(relative, 1) ** EVENNESS_EXPONENT
    around = ndimage.median_filter(own, NEIGHBOURING_BANDS, mode="mirror")
    return np.where(own > DUPLICATE_SHARE * alone, np.maximum(lowered, np.minimum(own, around)), np.nan)

"""Kinds of noise, each with a transform that makes it Gaussian and an unbiased way back.

Images are bands x anything; parameters are one a band.
"""

import functools
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from scipy import special

# Beyond this ratio of signal to σ, Rician noise is Gaussian to within float32.
_RICIAN_TABLE_END = 60.0
_RICIAN_TABLE_SIZE = 3000
_PHOTON_LEVELS = np.linspace(0, 10, 101) ** 2


@dataclass(frozen=True)
class Poisson:
    """Photon noise: value = gain x photons + offset + Gaussian read noise.

    All three are in the image's units, and each is a number or one a band.
    """

    gain: Any
    offset: Any = 0.0
    read_noise: Any = 0.0

    def __post_init__(self) -> None:
        for name, needed, holds in (
            ("gain", "positive", lambda values: values > 0),
            ("offset", "finite", np.isfinite),
            ("read_noise", "0 or more", lambda values: values >= 0),
        ):
            values = np.asarray(getattr(self, name), float)
            if values.ndim > 1 or not np.all(np.isfinite(values) & holds(values)):
                raise ValueError(f"Poisson's {name} must be {needed}, not {getattr(self, name)}.")
            object.__setattr__(self, name, tuple(values.tolist()) if values.ndim else float(values))


def _column(values: Any, image: np.ndarray) -> np.ndarray:
    return np.reshape(values, (-1,) + (1,) * (image.ndim - 1))


@dataclass(frozen=True)
class GaussianNoise:
    """`sigma` is what users are told; `stable_sigma` is the noise level after `stabilise`."""

    sigma: np.ndarray

    @property
    def stable_sigma(self) -> np.ndarray:
        return self.sigma

    def of_band(self, band: int) -> "GaussianNoise":
        return replace(self, sigma=self.sigma[band : band + 1])

    def stabilise(self, image: np.ndarray) -> np.ndarray:
        return image

    def restore(self, estimate: np.ndarray) -> np.ndarray:
        """The signal whose stabilised values have the mean `estimate`."""
        return estimate

    def level(self, signal: np.ndarray) -> np.ndarray:
        """The RMS of measurement minus signal."""
        return np.broadcast_to(_column(self.sigma, signal), signal.shape)


@dataclass(frozen=True)
class PoissonNoise(GaussianNoise):
    """The generalised Anscombe transform, with the inverse of its exact mean."""

    camera: Poisson

    @property
    def stable_sigma(self) -> np.ndarray:
        return np.ones_like(self.sigma)

    def of_band(self, band: int) -> GaussianNoise:
        own = (np.broadcast_to(values, self.sigma.shape)[band] for values in astuple(self.camera))
        return PoissonNoise(self.sigma[band : band + 1], Poisson(*own))

    def stabilise(self, image: np.ndarray) -> np.ndarray:
        gain, offset, read_variance = self._in_photons(image)
        return 2 * np.sqrt(np.maximum((image - offset) / gain + 3 / 8 + read_variance, 0))

    def restore(self, estimate: np.ndarray) -> np.ndarray:
        gain, offset, read_variance = self._in_photons(estimate)
        photons = np.empty(estimate.shape)
        for band, variance in enumerate(np.broadcast_to(read_variance.ravel(), len(estimate)).tolist()):
            photons[band] = _unbiased_photons(estimate[band], variance)
        return gain * photons + offset

    def level(self, signal: np.ndarray) -> np.ndarray:
        gain, offset, read_variance = self._in_photons(signal)
        return gain * np.sqrt(np.maximum((signal - offset) / gain, 0) + read_variance)

    def _in_photons(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        gain = _column(self.camera.gain, image)
        read_variance = (_column(self.camera.read_noise, image) / gain) ** 2
        return gain, _column(self.camera.offset, image), read_variance


@functools.lru_cache(maxsize=64)
def _anscombe_means(read_variance: float) -> np.ndarray:
    """The mean of the transform at each of `_PHOTON_LEVELS`."""
    counts, (nodes, weights) = np.arange(2 * _PHOTON_LEVELS[-1])[:, None], special.roots_hermitenorm(60)
    transformed = 2 * np.sqrt(np.maximum(counts + np.sqrt(read_variance) * nodes + 3 / 8 + read_variance, 0))
    chances = np.exp(special.xlogy(counts, _PHOTON_LEVELS) - _PHOTON_LEVELS - special.gammaln(counts + 1))
    return transformed @ (weights / weights.sum()) @ chances


def _unbiased_photons(mean: np.ndarray, read_variance: float) -> np.ndarray:
    table, mean = _anscombe_means(read_variance), mean.astype(np.float64)
    inside = np.maximum(mean, table[0])
    photons = inside**2 / 4 + np.interp(inside, table, _PHOTON_LEVELS - table**2 / 4)
    # Carrying on below zero, not clipping, keeps the mean of a dark region.
    return photons + (mean - inside) * _PHOTON_LEVELS[1] / (table[1] - table[0])


@functools.cache
def rician_moments() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tables of signal, mean and variance of a magnitude, in units of σ."""
    signal = np.linspace(0, _RICIAN_TABLE_END, _RICIAN_TABLE_SIZE)
    q = signal**2 / 4
    mean = np.sqrt(np.pi / 2) * ((1 + 2 * q) * special.i0e(q) + 2 * q * special.i1e(q))
    return signal, mean, signal**2 + 2 - mean**2


@dataclass(frozen=True)
class RicianNoise(GaussianNoise):
    """A magnitude's spread stays between 0.66 σ and σ, so only its mean needs mapping back."""

    def restore(self, estimate: np.ndarray) -> np.ndarray:
        signal, mean, _ = rician_moments()
        sigma = _column(self.sigma, estimate)
        ratio = estimate / np.where(sigma > 0, sigma, 1)
        corrected = np.maximum(estimate - sigma * np.interp(ratio, mean, mean - signal), 0)
        return np.where(sigma > 0, corrected, estimate)

    def level(self, signal: np.ndarray) -> np.ndarray:
        table, mean, variance = rician_moments()
        sigma = _column(self.sigma, signal)
        ratio = signal / np.where(sigma > 0, sigma, 1)
        return sigma * np.interp(ratio, table, np.sqrt(variance + (mean - table) ** 2))

    def bias(self, signal: np.ndarray) -> np.ndarray:
        """The mean of measurement minus signal."""
        table, mean, _ = rician_moments()
        sigma = _column(self.sigma, signal)
        return sigma * np.interp(signal / np.where(sigma > 0, sigma, 1), table, mean - table)

"""The noise of a magnitude. Its spread stays between 0.66 σ and σ, so only its mean needs mapping back."""

import functools

import numpy as np
from scipy import special

# Beyond this ratio of signal to σ, Rician noise is Gaussian to within float32.
_RICIAN_TABLE_END = 60.0
_RICIAN_TABLE_SIZE = 3000


@functools.cache
def rician_moments() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tables of signal, mean and variance of a magnitude, in units of σ."""
    signal = np.linspace(0, _RICIAN_TABLE_END, _RICIAN_TABLE_SIZE)
    q = signal**2 / 4
    mean = np.sqrt(np.pi / 2) * ((1 + 2 * q) * special.i0e(q) + 2 * q * special.i1e(q))
    return signal, mean, signal**2 + 2 - mean**2


def without_bias(mean: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The signal whose magnitudes have this mean."""
    signal, means, _ = rician_moments()
    corrected = np.maximum(mean - sigma * np.interp(_ratio(mean, sigma), means, means - signal), 0)
    return np.where(sigma > 0, corrected, mean)


def bias(signal: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The mean of measurement minus signal."""
    table, mean, _ = rician_moments()
    return sigma * np.interp(_ratio(signal, sigma), table, mean - table)


def level(signal: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The RMS of measurement minus signal."""
    table, mean, variance = rician_moments()
    return sigma * np.interp(_ratio(signal, sigma), table, np.sqrt(variance + (mean - table) ** 2))


def _ratio(signal: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    return signal / np.where(sigma > 0, sigma, 1)

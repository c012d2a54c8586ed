"""How much detail a blurred scene has lost, from a power law fitted to its spectrum."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..operators.blur import Blur

EXPONENTS = (1.0, 1.25, 1.5, 1.75, 2.0)  # Of the gradient's power.
AMPLITUDES = np.logspace(-3, 9, 49)
FITTED_FREQUENCIES = 4000
FITTED_BLOCKS = 16
GAP_FADE = 3.0  # In voxels.
GAP_STEEPNESS = 6
# Keeps the lowest frequencies' expected power finite.
LEAST_ROUGHNESS = 1e-3


@dataclass(frozen=True)
class Sharpness:
    """The sharp scene's spectrum, and the RMS error of its Wiener estimate, both for unit noise."""

    amplitude: float
    exponent: float
    error: float

    def penalty(self, roughness: np.ndarray) -> np.ndarray:
        """Noise over signal at each frequency."""
        return (roughness + LEAST_ROUGHNESS) ** self.exponent / self.amplitude


def fit_sharpness(blocks: Sequence[np.ndarray], psf: np.ndarray) -> Sharpness:
    """Fit ZYX blocks of one component with unit noise and NaN for gaps, by Whittle's likelihood.

    The blocks' edges and gaps leak power into frequencies that the blur doesn't pass, where it
    would read as a very sharp scene. So the model's spectrum is made to leak alike.
    """
    shape = blocks[0].shape
    blur = Blur(psf.mean(axis=0, keepdims=True), shape, np.float64)
    alike = np.stack([block for block in blocks if block.shape == shape][:FITTED_BLOCKS])
    windows, values = _windows(np.isfinite(alike)), np.nan_to_num(alike)
    means = np.sum(values * windows, (1, 2, 3), keepdims=True) / np.sum(windows, (1, 2, 3), keepdims=True)
    seen, leak = (
        np.sum(np.abs(blur.spectrum(image)) ** 2, axis=0, keepdims=True) / np.sum(windows**2)
        for image in ((values - means) * windows, windows)
    )
    roughness, overlap = blur.roughness(), blur.image(leak)
    # The few frequencies that pass a wide blur must be among those fitted.
    order = np.argsort(-blur.power / (roughness + LEAST_ROUGHNESS), axis=None)
    chosen = order[np.unique(np.geomspace(1, len(order), FITTED_FREQUENCIES).astype(int)) - 1]
    costs = []
    for exponent in EXPONENTS:
        covariance = blur.image(blur.power / Sharpness(1, exponent, 0).penalty(roughness))
        expected = AMPLITUDES[:, None] * np.abs(blur.spectrum(covariance * overlap).take(chosen)) + 1
        costs.append(np.sum(np.log(expected) + seen.take(chosen) / expected, axis=1))
    row, column = np.unravel_index(np.argmin(costs), np.shape(costs))
    amplitude, exponent = float(AMPLITUDES[column]), EXPONENTS[row]
    penalty = Sharpness(amplitude, exponent, 0).penalty(roughness)
    return Sharpness(amplitude, exponent, float(np.sqrt(np.mean(1 / (blur.power + penalty)))))


def _windows(valid: np.ndarray) -> np.ndarray:
    """For each block, weights that fade towards its edges and its gaps."""
    hann = functools.reduce(np.multiply.outer, (np.hanning(n + 2)[1:-1] for n in valid.shape[1:]))
    return (
        hann * valid * ndimage.gaussian_filter(valid.astype(float), GAP_FADE, axes=(1, 2, 3)) ** GAP_STEEPNESS
    )

"""How much detail a blurred scene has lost, from a power law fitted to its spectrum."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..operators.blur import Blur

EXPONENTS = (1.0, 1.25, 1.5, 1.75, 2.0)  # Of the gradient's power.
AMPLITUDES = np.logspace(-3, 9, 49)
FITTED_FREQUENCIES = 4000
FITTED_BLOCKS = 16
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
    """Fit ZYX blocks of one component with unit noise, by Whittle's likelihood."""
    shape = blocks[0].shape
    blur = Blur(psf.mean(axis=0, keepdims=True), shape, np.float64)
    window = functools.reduce(np.multiply.outer, (np.hanning(n + 2)[1:-1] for n in shape))
    alike = np.stack([block - block.mean() for block in blocks if block.shape == shape][:FITTED_BLOCKS])
    seen = np.mean(np.abs(blur.spectrum(alike * window)) ** 2, axis=0).ravel() / np.sum(window**2)
    roughness, passed = blur.roughness().ravel(), blur.power.ravel()
    # The few frequencies that pass a wide blur must be among those fitted.
    order = np.argsort(-passed / (roughness + LEAST_ROUGHNESS))
    chosen = order[np.unique(np.geomspace(1, len(order), FITTED_FREQUENCIES).astype(int)) - 1]
    costs = []
    for exponent in EXPONENTS:
        shape_only = passed[chosen] / Sharpness(1, exponent, 0).penalty(roughness[chosen])
        expected = AMPLITUDES[:, None] * shape_only + 1
        costs.append(np.sum(np.log(expected) + seen[chosen] / expected, axis=1))
    row, column = np.unravel_index(np.argmin(costs), np.shape(costs))
    amplitude, exponent = float(AMPLITUDES[column]), EXPONENTS[row]
    penalty = Sharpness(amplitude, exponent, 0).penalty(roughness)
    return Sharpness(amplitude, exponent, float(np.sqrt(np.mean(1 / (passed + penalty)))))

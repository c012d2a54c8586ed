"""How much detail a blurred scene has lost, from a power law fitted to its spectrum."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...operators import Blur
from ...subspace import Subspace
from . import tuned


@dataclass(frozen=True)
class Sharpness:
    """The sharp scene's spectrum, and the RMS error of its Wiener estimate, both for unit noise."""

    amplitude: float
    exponent: float
    error: float

    def penalty(self, roughness: np.ndarray) -> np.ndarray:
        """Noise over signal at each frequency."""
        return (roughness + tuned.LEAST_ROUGHNESS) ** self.exponent / self.amplitude


def fit_sharpness(sample: Sequence[np.ndarray], subspace: Subspace, psf: np.ndarray) -> Sharpness:
    """Fit the strongest component of a sample, by Whittle's likelihood.

    The blocks' edges and gaps leak power into frequencies that the blur doesn't pass, where it
    would read as a very sharp scene. So the model's spectrum is made to leak alike.
    """
    blocks = _strongest(sample, subspace)
    shape = blocks[0].shape
    blur = Blur(psf.mean(axis=0, keepdims=True), shape, np.float64)
    alike = np.stack([block for block in blocks if block.shape == shape][: tuned.FITTED_BLOCKS])
    windows, values = _windows(np.isfinite(alike)), np.nan_to_num(alike)
    means = np.sum(values * windows, (1, 2, 3), keepdims=True) / np.sum(windows, (1, 2, 3), keepdims=True)

    def power(images: np.ndarray) -> np.ndarray:
        return np.sum(np.abs(blur.spectrum(images)) ** 2, axis=0, keepdims=True) / np.sum(windows**2)

    seen, leak = power((values - means) * windows), power(windows)
    roughness, overlap = blur.roughness(), blur.image(leak)
    # The few frequencies that pass a wide blur must be among those fitted.
    order = np.argsort(-blur.power / (roughness + tuned.LEAST_ROUGHNESS), axis=None)
    chosen = order[np.unique(np.geomspace(1, len(order), tuned.FITTED_FREQUENCIES).astype(int)) - 1]
    costs = []
    for exponent in tuned.EXPONENTS:
        covariance = blur.image(blur.power / Sharpness(1, exponent, 0).penalty(roughness))
        expected = tuned.AMPLITUDES[:, None] * np.abs(blur.spectrum(covariance * overlap).take(chosen)) + 1
        costs.append(np.sum(np.log(expected) + seen.take(chosen) / expected, axis=1))
    row, column = np.unravel_index(np.argmin(costs), np.shape(costs))
    amplitude, exponent = float(tuned.AMPLITUDES[column]), tuned.EXPONENTS[row]
    penalty = Sharpness(amplitude, exponent, 0).penalty(roughness)
    return Sharpness(amplitude, exponent, float(np.sqrt(np.mean(1 / (blur.power + penalty)))))


def _strongest(blocks: Sequence[np.ndarray], subspace: Subspace) -> list[np.ndarray]:
    """The first component of the blocks that have any of these bands, with NaN where none is valid."""
    gaps = [np.isnan(block[subspace.bands]).all(axis=0) for block in blocks]
    return [
        np.where(gap, np.nan, np.tensordot(subspace.basis[:, 0], subspace.whiten(block), 1))
        for block, gap in zip(blocks, gaps, strict=True)
        if not gap.all()
    ]


def _windows(valid: np.ndarray) -> np.ndarray:
    """For each block, weights that fade towards its edges and its gaps."""
    hann = functools.reduce(np.multiply.outer, (np.hanning(n + 2)[1:-1] for n in valid.shape[1:]))
    inside = ndimage.gaussian_filter(valid.astype(float), tuned.GAP_FADE, axes=(1, 2, 3))
    return hann * valid * inside**tuned.GAP_STEEPNESS

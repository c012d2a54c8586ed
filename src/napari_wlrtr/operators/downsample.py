"""Blur and decimation as one sparse matrix, and the data step of super-resolution."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, ndimage, sparse

from .solvers import conjugate_gradients

SOLVER_STEPS = 60
SOLVER_TOLERANCE = 1e-11


def centred_on_block(psf: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """A ZYX PSF whose centre falls between two pixels of the block's, shifted by half of one."""
    for axis, factor in enumerate(factors):
        if (psf.shape[axis] - factor) % 2:
            padded = np.pad(psf, [(0, int(a == axis)) for a in range(3)])
            psf = ndimage.correlate1d(padded, [0.5, 0.5], axis, mode="constant")
    return psf


def footprints(size: Sequence[int], coarse: Sequence[int], factors: Sequence[int]) -> np.ndarray:
    """Flat fine indices under a PSF of `size`, a row a coarse pixel. The edge repeats beyond the frame."""
    flat = np.zeros((1, 1), np.intp)
    for k, n, s in zip(size, coarse, factors, strict=True):
        line = np.clip(np.arange(n)[:, None] * s + np.arange(k) - (k - s) // 2, 0, n * s - 1)
        flat = (flat[:, None, :, None] * (n * s) + line[:, None]).reshape(len(flat) * n, -1)
    return flat


class Downsample:
    """Each coarse pixel is the PSF-weighted mean of the fine ones around its block.

    Images are components x flat pixels.
    """

    def __init__(self, psf: np.ndarray, coarse: Sequence[int], factors: Sequence[int]) -> None:
        psf = centred_on_block(psf, factors)
        used = np.flatnonzero(psf)
        columns = footprints(psf.shape, coarse, factors)[:, used]
        weights = np.tile(psf.ravel()[used].astype(np.float32), len(columns))
        starts = np.arange(len(columns) + 1) * len(used)
        self.matrix = sparse.csr_array(
            (weights, columns.ravel(), starts), (len(columns), len(columns) * math.prod(factors))
        )

    def forward(self, fine: np.ndarray) -> np.ndarray:
        return (self.matrix @ fine.T).T

    def adjoint(self, coarse: np.ndarray) -> np.ndarray:
        return (self.matrix.T @ coarse.T).T


class FusionStep:
    """x = argmin (D x - y)ᵀ W (D x - y) + ‖R x - z‖² + penalty ‖x - guess‖², over `observed` y.

    D works across pixels, and W and R across components. A basis that makes both of those diagonal
    leaves one system a component, which Woodbury's identity shrinks to the coarse grid.
    """

    def __init__(
        self,
        downsample: Downsample,
        coarse: np.ndarray,
        observed: np.ndarray,
        weight: np.ndarray,
        response: np.ndarray,
    ) -> None:
        self._rows, self._coarse = downsample.matrix[np.flatnonzero(observed)], coarse[:, observed]
        self._overlaps = self._rows @ self._rows.T
        self._weight, self._response = weight, response

    def __call__(self, guess: np.ndarray, guide: np.ndarray, penalty: float) -> np.ndarray:
        curvature = self._response.T @ self._response + penalty * np.eye(len(guess))
        pull = np.linalg.solve(curvature, self._response.T).astype(np.float32)
        guided = guess + pull @ (guide - self._response.astype(np.float32) @ guess)
        stiffness, basis = linalg.eigh(curvature, self._weight)
        misfit = basis.T @ self._weight @ (self._coarse - (self._rows @ guided.T).T)
        amounts = conjugate_gradients(
            lambda rows, v: (self._overlaps @ v.T).T + stiffness[rows, None] * v,
            misfit,
            SOLVER_STEPS,
            SOLVER_TOLERANCE * np.vecdot(misfit, misfit) / (stiffness + 1),
        )
        return guided + (self._rows.T @ (basis @ amounts).astype(np.float32).T).T

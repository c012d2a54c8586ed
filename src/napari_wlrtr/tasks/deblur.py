"""Deblurring: the prior in turn with the data step, at falling noise levels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..cancellation import checkpoint
from ..estimate.sharpness import Sharpness
from ..operators.blur import Blur, DataStep, reaches
from ..prior.recipe import Recipe, Sizes
from ..subspace.spectral import Spectra
from .presets import deblurring_recipe, deblurring_rounds

# The prior's first and last noise level, in errors of the Wiener estimate.
FIRST_LEVEL = 6.0
LAST_LEVEL = 0.4
LAST_LEVEL_LIMITS = (1.0, 3.0)  # In units of the noise.
# Lower lets the data step amplify noise beyond what the prior removes, and the rounds diverge.
PENALTY = 0.8
# The share of ADMM's multiplier that is carried on, and of the last change that is repeated.
MOMENTUM = 0.5
INERTIA = 0.5
FIRST_COMPONENT_SHARE = 0.25
# Of the data step at an open boundary, in units of the noise's variance.
TOLERANCE = 0.05
# The margins hold this share of the PSF.
MARGIN_MASS = 0.9995
# Noise-free data is taken to be exact to float32's precision.
ROUNDING_PENALTY = 1e-14

# `apply_recipe`, or a tiled form of it.
Prior = Callable[[np.ndarray, Recipe, int], np.ndarray]


@dataclass(frozen=True)
class Deblurrer:
    """`psf` is CZYX, with one band or all. Bands in no family are left as they are."""

    psf: np.ndarray
    families: Sequence[tuple[Spectra, Sharpness]]
    quality: str
    sizes: Sizes
    strength: float
    periodic: bool
    nonnegative: bool

    def __call__(self, prior: Prior, window: np.ndarray) -> dict[str, np.ndarray]:
        restored, predicted = window.copy(), window.copy()
        for spectra, sharpness in self.families:
            if (valid := ~np.isnan(window[spectra.bands])).any():
                sharp, blurred = self._solve(prior, window, spectra, sharpness)
                restored[spectra.bands] = np.where(valid, spectra.unwhiten(sharp), np.nan)
                predicted[spectra.bands] = np.where(valid, spectra.unwhiten(blurred), np.nan)
        return {"restored": np.maximum(restored, 0) if self.nonnegative else restored, "predicted": predicted}

    def _solve(
        self, prior: Prior, window: np.ndarray, spectra: Spectra, sharpness: Sharpness
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sharp image and its blur, whitened."""
        whitened = spectra.whiten(window)
        basis = spectra.basis_for(whitened)
        # One PSF for all bands commutes with the rotation, so the data step can stay in components.
        psf = self.psf if len(self.psf) == 1 else self.psf[spectra.bands]
        outer, inner = (basis, None) if len(psf) == 1 else (None, basis)
        margins = self._margins(window.shape[1:])
        frame = (
            slice(None),
            *(slice(before, before + n) for (before, _), n in zip(margins, window.shape[1:], strict=True)),
        )
        measured = np.pad(_rotate(whitened, outer), [(0, 0), *margins], mode="edge")
        blur = Blur(psf, measured.shape[1:])
        data_step = DataStep(blur, measured, np.pad(~np.isnan(window[spectra.bands]).all(axis=0), margins))
        black = (-spectra.mean / spectra.sigma).astype(np.float32)[:, None, None, None]

        estimate = linear = data_step(0 * measured, sharpness.penalty(blur.roughness()), TOLERANCE)
        previous, carried = estimate, np.zeros_like(estimate)
        levels = self._levels(sharpness)
        for number, level in enumerate(levels if self.strength else ()):
            inertia = INERTIA * (estimate - previous) if number > 1 else 0
            sharpened = data_step(estimate + inertia - carried, PENALTY / level**2, TOLERANCE) + carried
            previous, estimate, scale = estimate, sharpened.copy(), level * max(self.strength, 1)
            recipe = self._recipe_at(number, len(levels))
            denoised = prior(_rotate(sharpened[frame], inner) / scale, recipe, number) * scale
            estimate[frame] = _rotate_back(denoised, inner)
            if self.nonnegative:
                estimate = _rotate(np.maximum(_rotate_back(estimate, outer), black), outer)
            carried = MOMENTUM * (sharpened - estimate)
        if self.strength < 1:  # A weaker prior would let the rounds diverge.
            estimate = linear + self.strength * (estimate - linear)
        return _rotate_back(estimate[frame], outer), _rotate_back(blur.forward(estimate)[frame], outer)

    def _levels(self, sharpness: Sharpness) -> list[float]:
        last = float(np.clip(LAST_LEVEL * sharpness.error, *LAST_LEVEL_LIMITS))
        first = max(FIRST_LEVEL * sharpness.error, last)
        rounds = deblurring_rounds(self.quality, reaches(self.psf)[0] > 0, math.log10(first / last))
        return np.geomspace(first, last, rounds).tolist()

    def _recipe_at(self, number: int, rounds: int) -> Recipe:
        """At the first, high levels, weak components are all but removed, and need no groups."""
        share = np.interp(number, (0, rounds - 1), (FIRST_COMPONENT_SHARE, 1))
        return deblurring_recipe(self.quality, self.sizes, float(share))

    def _margins(self, shape: Sequence[int]) -> list[tuple[int, int]]:
        """Room for the unseen scene that the PSF draws into the frame."""
        extras = [
            0 if self.periodic or k == 1 else fft.next_fast_len(n + 2 * reach + 2, real=True) - n
            for n, k, reach in zip(shape, self.psf.shape[1:], reaches(self.psf, MARGIN_MASS), strict=True)
        ]
        return [(extra // 2, extra - extra // 2) for extra in extras]


def _rotate(image: np.ndarray, basis: np.ndarray | None) -> np.ndarray:
    return image if basis is None else np.tensordot(basis.T, image, 1)


def _rotate_back(image: np.ndarray, basis: np.ndarray | None) -> np.ndarray:
    return image if basis is None else np.tensordot(basis, image, 1)


def invert_exactly(psf: np.ndarray, nonnegative: bool, window: np.ndarray) -> dict[str, np.ndarray]:
    """The inverse of a periodic, noise-free blur; the smoothest one where the PSF passes nothing."""
    restored, predicted = np.empty((2, *window.shape), np.float32)
    blur = None
    for band, plane in enumerate(window):
        checkpoint()
        if blur is None or len(psf) > 1:
            blur = Blur(psf[band : band + 1], window.shape[1:], np.float64)
        inverse = blur.transfer.conj() / (blur.power + ROUNDING_PENALTY * blur.roughness())
        sharp = blur.filtered(plane[None].astype(np.float64), inverse)
        sharp = np.maximum(sharp, 0) if nonnegative else sharp
        restored[band], predicted[band] = sharp[0], blur.forward(sharp)[0]
    return {"restored": restored, "predicted": predicted}

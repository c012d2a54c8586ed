"""Deblurring of one tile: the paper's Algorithm 3, at falling noise levels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core import Float32, Mask, per_band
from ...operators import Blur, BlurTerm, Schedule, alternate, reaches
from ...prior import Recipe, Sizes
from ...subspace import Projection, Subspace
from ...tiling import Arrays
from ..pipeline import ROUND_COMPONENTS
from . import tuned
from .sharpness import Sharpness

# `apply_recipe`, or a tiled form of it.
Shrink = Callable[[Float32, Recipe, int], Float32]


@dataclass(frozen=True)
class Deblurrer:
    """`psf` is CZYX, with one band or all. Bands in no subspace are left as they are."""

    psf: np.ndarray
    subspaces: Sequence[tuple[Subspace, Sharpness]]
    quality: str
    sizes: Sizes
    strength: float
    periodic: bool
    nonnegative: bool

    def __call__(self, shrink: Shrink, window: np.ndarray) -> Arrays:
        restored, predicted = window.copy(), window.copy()
        for subspace, sharpness in self.subspaces:
            if (valid := ~np.isnan(window[subspace.bands])).any():
                sharp, blurred = self._solve(shrink, subspace.whiten(window), valid, subspace, sharpness)
                restored[subspace.bands] = np.where(valid, subspace.unwhiten(sharp), np.nan)
                predicted[subspace.bands] = np.where(valid, subspace.unwhiten(blurred), np.nan)
        return {"restored": np.maximum(restored, 0) if self.nonnegative else restored, "predicted": predicted}

    def _solve(
        self, shrink: Shrink, whitened: Float32, valid: Mask, subspace: Subspace, sharpness: Sharpness
    ) -> tuple[Float32, Float32]:
        """The sharp image and its blur, whitened."""
        psf = self.psf if len(self.psf) == 1 else self.psf[subspace.bands]
        # One PSF for all bands commutes with the projection, so the data step can stay in components.
        projection = subspace.projection_for(whitened)
        outer, inner = (projection, Projection()) if len(psf) == 1 else (Projection(), projection)
        margins = self._margins(whitened.shape[1:])
        frame = (slice(None), *(slice(before, -after or None) for before, after in margins))
        measured = np.pad(outer.project(whitened), [(0, 0), *margins], mode="edge")
        blur = Blur(psf, measured.shape[1:])
        term = BlurTerm(blur, measured, np.pad(valid.any(axis=0), margins), tuned.TOLERANCE)
        black = per_band(-subspace.mean / subspace.sigma, whitened).astype(np.float32)
        schedule = self._schedule(sharpness)

        def prior(image: Float32, level: float, number: int) -> Float32:
            recipe, denoised = self._recipe(number, len(schedule.levels)), image.copy()
            components = shrink(inner.project(image[frame]) / level, recipe, number) * level
            denoised[frame] = inner.expand(components)
            return outer.project(np.maximum(outer.expand(denoised), black)) if self.nonnegative else denoised

        wiener = term.pull(0 * measured, sharpness.penalty(blur.roughness()))
        sharp = alternate(term, prior, wiener, schedule, self.strength)
        return outer.expand(sharp[frame]), outer.expand(term.predict(sharp)[frame])

    def _schedule(self, sharpness: Sharpness) -> Schedule:
        """Too many rounds fit the noise. But a long fall of the level in a volume means a PSF that passes
        some directions not at all, as a widefield microscope's does, and the prior fills those in slowly.
        """
        last = float(np.clip(tuned.LAST_LEVEL * sharpness.error, *tuned.LAST_LEVEL_LIMITS))
        first = max(tuned.FIRST_LEVEL * sharpness.error, last)
        decades = max(math.log10(first / last), 1)
        rounds = tuned.ROUNDS[self.quality] * decades
        if reaches(self.psf)[0] > 0:
            rounds = tuned.VOLUME_ROUNDS[self.quality] * min(decades, tuned.MAX_VOLUME_DECADES) ** 2
        levels = np.geomspace(first, last, round(rounds)).tolist()
        return Schedule(levels, tuned.PENALTY, tuned.MOMENTUM, tuned.INERTIA)

    def _recipe(self, number: int, rounds: int) -> Recipe:
        share = np.interp(number, (0, rounds - 1), (tuned.FIRST_COMPONENT_SHARE, 1))
        passes, coarse = (tuned.VOLUME_PASSES if self.sizes.is_volumetric else tuned.PASSES)[self.quality]
        components = math.ceil(share * ROUND_COMPONENTS[self.quality])
        return Recipe(self.sizes, passes, coarse, components=components)

    def _margins(self, shape: Sequence[int]) -> list[tuple[int, int]]:
        """Room for the unseen scene that the PSF draws into the frame."""
        sides = zip(shape, self.psf.shape[1:], reaches(self.psf, tuned.MARGIN_MASS), strict=True)
        extras = [
            0 if self.periodic or size == 1 else fft.next_fast_len(length + 2 * reach + 2, real=True) - length
            for length, size, reach in sides
        ]
        return [(extra // 2, extra - extra // 2) for extra in extras]

"""Denoising of one tile."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..gaps import fill_across_bands, fill_from_neighbours
from ..noise.phase import as_parts, from_parts, smooth_phase
from ..noise.whitening import Whitener
from ..prior.patches import Triple
from ..prior.recipe import MAX_COMPONENTS, Recipe, Sizes, apply_recipe
from ..subspace.spectral import Spectra
from ..subspace.weak import trace_share, without_weak_signals
from .presets import INPAINTED_SHARE, INPAINTING_LEVELS, denoising_recipe, inpainting_recipe
from .screen import Screen


@dataclass(frozen=True)
class Denoiser:
    """Called with a CZYX tile and its place. `families` model it once its noise is white."""

    families: Sequence[Spectra]
    quality: str
    sizes: Sizes
    strength: float
    keeps_weak_signals: bool = False
    screen: Screen = field(default_factory=Screen)
    fill: bool = False

    def __call__(self, whitener: Whitener, origin: Triple, window: np.ndarray) -> dict[str, np.ndarray]:
        if not np.iscomplexobj(window):
            return self._denoise(whitener, origin, window)
        phase = smooth_phase(window)
        parts = self._denoise(whitener, origin, as_parts(window, phase))
        return {name: from_parts(values, phase) for name, values in parts.items()}

    def _denoise(self, whitener: Whitener, origin: Triple, window: np.ndarray) -> dict[str, np.ndarray]:
        even, hit = self.screen.even_out(whitener, window)
        gaps = np.isnan(even)
        wanted = gaps if self.fill else hit
        estimate = self._estimate(whitener.decorrelate(even), gaps, wanted, origin)
        restored = whitener.restore(whitener.recorrelate(estimate), even)
        quiet = ~whitener.noisy_bands(window)
        restored[quiet] = window[quiet]
        if self.strength < 1:  # Lowering the thresholds would let noise through abruptly and in blotches.
            restored = np.where(gaps, restored, window + self.strength * (restored - window))
        if self.fill:
            restored = fill_from_neighbours(fill_across_bands(restored))
        elif gaps.any():
            restored = np.where(np.isnan(restored) | np.isnan(window), window, restored)
        outliers = np.zeros(window.shape, np.float32)
        outliers[hit] = window[hit] - restored[hit]
        return {"restored": restored, "outliers": outliers}

    @property
    def _boost(self) -> float:
        return max(self.strength, 1)

    def _estimate(
        self, white: np.ndarray, gaps: np.ndarray, wanted: np.ndarray, origin: Triple
    ) -> np.ndarray:
        """The signal in an image with white noise. Of its `gaps`, those `wanted` will be shown."""
        filled, removed = white.copy(), np.zeros(white.shape, np.float32)
        for spectra in self.families:
            own_gaps, own_wanted = gaps[spectra.bands], wanted[spectra.bands]
            if own_gaps.all() and not self.fill:
                continue
            whitened = spectra.whiten(white)
            basis = spectra.basis_for(whitened)
            if own_wanted.mean() > INPAINTED_SHARE:
                whitened = self._inpainted(whitened, basis, own_wanted, origin)
            if own_gaps.any():
                filled[spectra.bands] = np.where(own_gaps, spectra.unwhiten(whitened), white[spectra.bands])
            removed[spectra.bands] = self._noise_in(whitened, basis, spectra, origin)
        # In a single band, the prior has seen all that there is.
        if self.keeps_weak_signals and (noisy := removed.any(axis=(1, 2, 3))).sum() > 1:
            tail = sum(max(spectra.rank - MAX_COMPONENTS, 0) for spectra in self.families)
            removed[noisy] = (1 - trace_share(tail / noisy.sum())) * without_weak_signals(
                removed[noisy], self._boost
            )
        return filled - removed

    def _noise_in(
        self, whitened: np.ndarray, basis: np.ndarray, spectra: Spectra, origin: Triple
    ) -> np.ndarray:
        noisy = np.tensordot(basis.T, whitened, 1)
        recipe = denoising_recipe(self.quality, self.sizes, len(spectra.bands))
        components = _shrunk(noisy, recipe, self._boost, origin)
        return whitened - np.tensordot(basis, components, 1)

    def _inpainted(
        self, whitened: np.ndarray, basis: np.ndarray, gaps: np.ndarray, origin: Triple
    ) -> np.ndarray:
        """With the gaps taken from the prior, which at a high level removes the error of their stand-ins."""
        for phase, level in enumerate(INPAINTING_LEVELS):
            components = _shrunk(
                np.tensordot(basis.T, whitened, 1), inpainting_recipe(self.sizes), level, origin, phase
            )
            whitened = np.where(gaps, np.tensordot(basis, components, 1), whitened)
        return whitened


def _shrunk(
    components: np.ndarray, recipe: Recipe, level: float, origin: Triple, phase: int = 0
) -> np.ndarray:
    return apply_recipe(components / np.float32(level), recipe, phase, origin) * np.float32(level)

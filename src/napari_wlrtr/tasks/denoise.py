"""Denoising of one tile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..gaps import dead_lines, fill_across_bands, fill_from_neighbours
from ..noise.outliers import OutlierFinder
from ..noise.phase import as_parts, from_parts, smooth_phase
from ..noise.whitening import Whitener
from ..prior.patches import Triple
from ..prior.recipe import MAX_COMPONENTS, Sizes, apply_recipe
from ..subspace.spectral import Spectra
from ..subspace.weak import without_weak_signals
from .presets import denoising_recipe


@dataclass(frozen=True)
class Screen:
    """Turns faulty voxels into gaps before the prior sees them."""

    outliers: OutlierFinder | None = None
    dead_lines: bool = False

    def even_out(self, whitener: Whitener, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The window with noise of level 1 and NaN for its faults, and where the outliers were."""
        even, hit = whitener.even_out(window), np.zeros(window.shape, bool)
        noisy = whitener.noisy_bands(window)[:, None, None, None]
        if self.dead_lines:
            even[dead_lines(window, whitener.in_photon_steps(even)) & noisy] = np.nan
        if self.outliers is not None:
            if self.outliers.impulses:
                hit = self.outliers.impulses_in(window) & noisy
                even[hit] = np.nan
            hit |= self.outliers.spikes_in(whitener.in_photon_steps(even)) & noisy
            even[hit] = np.nan
        return even, hit

    def whiten(self, whitener: Whitener, window: np.ndarray) -> np.ndarray:
        return whitener.decorrelate(self.even_out(whitener, window)[0])


@dataclass(frozen=True)
class Denoiser:
    """Called with a CZYX tile and its place. `families` model it once its noise is white."""

    families: Sequence[Spectra]
    quality: str
    sizes: Sizes
    strength: float
    keeps_weak_signals: bool = False
    screen: Screen = Screen()
    fill: bool = False

    def __call__(self, whitener: Whitener, origin: Triple, window: np.ndarray) -> dict[str, np.ndarray]:
        if not np.iscomplexobj(window):
            return self._denoise(whitener, origin, window)
        phase = smooth_phase(window)
        parts = self._denoise(whitener, origin, as_parts(window, phase))
        return {name: from_parts(values, phase) for name, values in parts.items()}

    def _denoise(self, whitener: Whitener, origin: Triple, window: np.ndarray) -> dict[str, np.ndarray]:
        even, hit = self.screen.even_out(whitener, window)
        white = whitener.decorrelate(even)
        estimate, removed = white.copy(), np.zeros(white.shape, np.float32)
        for spectra in self.families:
            if self.fill or not np.isnan(even[spectra.bands]).all():
                estimate[spectra.bands], removed[spectra.bands] = self._split(white, spectra, origin)
        if self.keeps_weak_signals:
            noisy = removed.any(axis=(1, 2, 3))
            tail = sum(max(spectra.rank - MAX_COMPONENTS, 0) for spectra in self.families)
            removed[noisy] = without_weak_signals(removed[noisy], max(self.strength, 1), tail / len(white))
        estimate -= removed
        restored = whitener.restore(whitener.recorrelate(estimate), even)
        quiet = ~whitener.noisy_bands(window)
        restored[quiet] = window[quiet]
        unmeasured = np.isnan(even)
        if self.strength < 1:  # Lowering the thresholds would let noise through abruptly and in blotches.
            restored = np.where(unmeasured, restored, window + self.strength * (restored - window))
        if self.fill:
            restored = fill_from_neighbours(fill_across_bands(restored))
        elif unmeasured.any():
            restored = np.where(np.isnan(restored) | np.isnan(window), window, restored)
        return {"restored": restored, "outliers": np.where(hit, window - restored, 0)}

    def _split(self, white: np.ndarray, spectra: Spectra, origin: Triple) -> tuple[np.ndarray, np.ndarray]:
        """A family's bands with their gaps filled, and the noise in them."""
        whitened = spectra.whiten(white)
        basis, boost = spectra.basis_for(whitened), max(self.strength, 1)
        recipe = denoising_recipe(self.quality, self.sizes, len(spectra.bands))
        components = apply_recipe(np.tensordot(basis.T / boost, whitened, 1), recipe, origin=origin)
        removed = whitened - np.tensordot(basis * boost, components, 1)
        own = white[spectra.bands]
        gaps = np.isnan(own)
        return np.where(gaps, spectra.unwhiten(whitened), own) if gaps.any() else own, removed

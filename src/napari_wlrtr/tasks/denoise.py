"""Denoising of one tile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..estimate.spectral import Spectra
from ..noise_models import GaussianNoise
from ..prior.patches import Triple
from ..prior.recipe import Sizes, apply_recipe
from .presets import denoising_recipe


@dataclass(frozen=True)
class Denoiser:
    """Called with a CZYX tile and its place. `families` model it once `noise` has stabilised it."""

    noise: GaussianNoise
    families: Sequence[Spectra]
    quality: str
    sizes: Sizes
    strength: float

    def __call__(self, window: np.ndarray, origin: Triple) -> np.ndarray:
        stable = self.noise.stabilise(window)
        estimate = stable.copy()
        for spectra in self.families:
            if not np.isnan(stable[spectra.bands]).all():
                noise = self._unit_noise(spectra.whiten(stable), spectra, origin)
                estimate[spectra.bands] -= noise * spectra.sigma.astype(stable.dtype)[:, None, None, None]
        restored = self.noise.restore(estimate)
        # Below 1, lowering the thresholds would let noise through abruptly and in blotches.
        return restored if self.strength >= 1 else window + self.strength * (restored - window)

    def _unit_noise(self, whitened: np.ndarray, spectra: Spectra, origin: Triple) -> np.ndarray:
        basis, boost = spectra.basis_for(whitened), max(self.strength, 1)
        recipe = denoising_recipe(self.quality, self.sizes, len(spectra.bands))
        components = apply_recipe(np.tensordot(basis.T / boost, whitened, 1), recipe, origin=origin)
        return whitened - np.tensordot(basis * boost, components, 1)

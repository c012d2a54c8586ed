"""Fusion of one tile of a coarse cube with its guide."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..estimate.fusion import FusionModel
from ..estimate.regression import leading_channels, regress_on_guide
from ..gaps import fill_from_neighbours
from ..operators.downsample import Downsample, FusionStep
from ..prior.matching import match
from ..prior.recipe import Recipe
from ..prior.shrinkage import shrink

# The prior's first and last noise level, in units of the bands' spread.
FIRST_LEVEL = 0.25
LAST_LEVEL = 0.04
PENALTY = 0.3
# The last data step is stiffer, as no prior follows to take out the noise that it lets in.
FINAL_PENALTY = 30.0
LEVEL_PER_NOISE = 1.5
JITTER = 1e-4


@dataclass(frozen=True)
class Fuser:
    """Called with CZYX tiles of the cube and of the guide, which is `factors` times finer."""

    model: FusionModel
    factors: Sequence[int]
    recipe: Recipe
    rounds: int
    strength: float

    def __call__(self, window: np.ndarray, guide: np.ndarray) -> dict[str, np.ndarray]:
        # Bands outside the model are constant or missing, and need only be enlarged.
        bands, restored, predicted = self.model.spectra.bands, window, window.copy()
        for axis, factor in enumerate(self.factors, start=1):
            restored = restored.repeat(factor, axis)
        missing = np.isnan(restored) | np.isnan(guide).all(axis=0)
        if not missing[bands].all():
            restored[bands], predicted[bands] = self._fuse(window, guide)
        return {"restored": np.where(missing, np.nan, restored), "predicted": predicted}

    def _fuse(self, window: np.ndarray, guide: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fine bands and their downsampling. The work is on components x flat pixels."""
        model, coarse_shape, shape = self.model, window.shape[1:], guide.shape[1:]
        coarse, weight = model.components(window)
        scaled = fill_from_neighbours(model.scaled_guide(guide))
        guide_noise, response = model.guide_sigma / model.guide_scale, model.component_response
        gaps = np.isnan(guide).reshape(len(guide), -1)
        measured = (scaled.reshape(gaps.shape) / guide_noise[:, None]).astype(np.float32)

        downsample = Downsample(model.sensors.psf, coarse_shape, self.factors)
        observed = ~np.isnan(window[model.spectra.bands]).all(axis=0).ravel()
        data_step = FusionStep(downsample, coarse, observed, weight, response)
        start = regress_on_guide(
            coarse.reshape(-1, *coarse_shape), scaled, downsample, float(np.mean(guide_noise**2))
        )
        estimate = start = start.reshape(len(start), -1)

        (step,), full = self.recipe.passes, self.recipe.components
        search = step.search(self.recipe.sizes)._replace(jitter=JITTER)
        features = leading_channels(scaled, step.matched_components)
        matches = [match(features, search, phase) for phase in (0, 1)]
        # The guide's noise, as it reaches the strongest component.
        least = LEVEL_PER_NOISE / max(float(np.linalg.norm(response, 2)), 1e-9)
        levels = np.maximum(np.geomspace(FIRST_LEVEL, LAST_LEVEL, self.rounds), least).tolist()
        for number, level in enumerate(levels if self.strength else ()):
            if gaps.any():
                measured = np.where(gaps, response.astype(np.float32) @ estimate, measured)
            estimate, scale = data_step(estimate, measured, PENALTY / level**2), level * max(self.strength, 1)
            shrunk = shrink(estimate[:full].reshape(-1, *shape) / scale, matches[number % 2], step.rule)
            estimate[:full] = shrunk.reshape(len(shrunk), -1) * scale
        if self.strength < 1:  # A weaker prior would let the noise of the data steps pile up.
            estimate = start + self.strength * (estimate - start)
        estimate = data_step(estimate, measured, FINAL_PENALTY / levels[-1] ** 2)
        restored, predicted = model.bands(estimate), model.bands(downsample.forward(estimate))
        return restored.reshape(-1, *shape), predicted.reshape(-1, *coarse_shape)

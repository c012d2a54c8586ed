"""Fusion of one tile of a coarse cube with its guide."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..estimate.gaps import fill_from_neighbours
from ..estimate.pairing import Sensors
from ..estimate.spectral import Spectra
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
# The start regresses the cube on the guide, in Gaussian windows of this σ in coarse pixels.
REGRESSION_WINDOW = 0.8
REGRESSION_RIDGE = 2e-4
REGRESSORS = 6


@dataclass(frozen=True)
class Fuser:
    """Bands are scaled by `scale` and guide channels by `guide_scale`, their spreads.

    `spectra` gives the cube's mean and noise, and fills its gaps. `basis` spans the scaled bands.
    """

    sensors: Sensors
    factors: Sequence[int]
    spectra: Spectra
    scale: np.ndarray
    basis: np.ndarray
    guide_scale: np.ndarray
    guide_sigma: np.ndarray
    model_error: float  # The share of the scene's variance by which the two images disagree.
    recipe: Recipe
    rounds: int
    strength: float

    def __call__(self, window: np.ndarray, guide: np.ndarray) -> dict[str, np.ndarray]:
        # Bands outside the model are constant or missing, and need only be enlarged.
        restored, predicted = self._enlarged(window), window.copy()
        missing = np.isnan(restored) | np.isnan(guide).all(axis=0)
        if not missing[self.spectra.bands].all():
            restored[self.spectra.bands], predicted[self.spectra.bands] = self._fuse(window, guide)
        return {"restored": np.where(missing, np.nan, restored), "predicted": predicted}

    def _enlarged(self, image: np.ndarray) -> np.ndarray:
        for axis, factor in enumerate(self.factors, start=1):
            image = image.repeat(factor, axis)
        return image

    def _fuse(self, window: np.ndarray, guide: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spectra, coarse_shape, shape = self.spectra, window.shape[1:], guide.shape[1:]
        noise = spectra.sigma / self.scale
        cube = (spectra.whiten(window).reshape(len(noise), -1) * noise[:, None]).astype(np.float32)
        # Weighted least squares, so that noisy bands count for little.
        weight = (self.basis.T / noise**2) @ self.basis
        coarse = np.linalg.solve(weight, self.basis.T / noise**2).astype(np.float32) @ cube

        weight = np.linalg.inv(
            np.linalg.inv(weight) + self.model_error * (coarse @ coarse.T) / coarse.shape[1]
        )

        response = self.sensors.response[:, spectra.bands]
        black = (self.sensors.offset + response @ spectra.mean)[:, None, None, None]
        gaps = np.isnan(guide).reshape(len(guide), -1)
        features = fill_from_neighbours(
            ((guide - black) / self.guide_scale[:, None, None, None]).astype(np.float32)
        )
        guide_noise = self.guide_sigma / self.guide_scale
        response = (response * self.scale / self.guide_sigma[:, None]) @ self.basis
        measured = (features.reshape(gaps.shape) / guide_noise[:, None]).astype(np.float32)

        downsample = Downsample(self.sensors.psf, coarse_shape, self.factors)
        observed = ~np.isnan(window[spectra.bands]).all(axis=0).ravel()
        fuse = FusionStep(downsample, coarse, observed, weight, response)
        estimate = self._regression(
            coarse.reshape(-1, *coarse_shape), features, downsample, float(np.mean(guide_noise**2))
        )
        search = self.recipe.passes[0].search(self.recipe.sizes)._replace(jitter=JITTER)
        matches = [match(_leading(features), search, phase) for phase in range(2)]
        # The guide's noise, as it reaches the strongest component.
        least = LEVEL_PER_NOISE / max(float(np.linalg.norm(response, 2)), 1e-9)
        levels = np.maximum(np.geomspace(FIRST_LEVEL, LAST_LEVEL, self.rounds), least).tolist()
        full = self.recipe.components
        for number, level in enumerate(levels if self.strength else ()):
            measured = (
                np.where(gaps, response.astype(np.float32) @ estimate, measured) if gaps.any() else measured
            )
            estimate = fuse(estimate, measured, PENALTY / level**2)
            scale = level * self.strength
            shrunk = shrink(
                estimate[:full].reshape(-1, *shape) / scale, matches[number % 2], self.recipe.passes[0].rule
            )
            estimate[:full] = shrunk.reshape(len(shrunk), -1) * scale
        estimate = fuse(estimate, measured, FINAL_PENALTY / levels[-1] ** 2)

        to_bands, mean = (self.basis * self.scale[:, None]).astype(np.float32), spectra.mean[:, None]
        restored, predicted = (to_bands @ x + mean for x in (estimate, downsample.forward(estimate)))
        return restored.reshape(-1, *shape), predicted.reshape(-1, *coarse_shape)

    def _regression(
        self, coarse: np.ndarray, features: np.ndarray, downsample: Downsample, noise: float
    ) -> np.ndarray:
        """Each component as a locally linear function of the guide, fitted on the coarse grid."""
        features = _leading(features, REGRESSORS)
        low = downsample.forward(features.reshape(len(features), -1)).reshape(-1, *coarse.shape[1:])

        def local(values: np.ndarray) -> np.ndarray:
            return ndimage.gaussian_filter(values, REGRESSION_WINDOW, axes=(-3, -2, -1))

        low_mean, coarse_mean = local(low), local(coarse)
        power = np.moveaxis(local(low[:, None] * low) - low_mean[:, None] * low_mean, (0, 1), (-2, -1))
        cross = np.moveaxis(local(low[:, None] * coarse) - low_mean[:, None] * coarse_mean, (0, 1), (-2, -1))
        # Where the guide is flat, slopes fall back on those of the whole tile.
        ridge = (REGRESSION_RIDGE + noise) * np.eye(len(low))
        overall = np.linalg.solve(power.mean(axis=(0, 1, 2)) + ridge, cross.mean(axis=(0, 1, 2)))
        slopes = np.moveaxis(
            np.linalg.solve(power + ridge, cross + ridge @ overall), (-2, -1), (0, 1)
        ).astype(np.float32)
        slopes = local(slopes)
        estimate = self._interpolated(coarse - np.einsum("gc...,g...->c...", slopes, low))
        for slope, feature in zip(slopes, features, strict=True):
            estimate += self._interpolated(slope) * feature
        return estimate.reshape(len(estimate), -1)

    def _interpolated(self, image: np.ndarray) -> np.ndarray:
        for axis, factor in enumerate(self.factors, start=1):
            if factor > 1:
                length = image.shape[axis]
                places = np.clip((np.arange(length * factor) + 0.5) / factor - 0.5, 0, length - 1)
                tents = np.maximum(1 - np.abs(places[:, None] - np.arange(length)), 0).astype(np.float32)
                image = np.moveaxis(np.tensordot(tents, image, (1, axis)), 0, axis)
        return np.ascontiguousarray(image, np.float32)


def _leading(features: np.ndarray, count: int = 3) -> np.ndarray:
    """The strongest principal components of a guide with many channels."""
    if len(features) <= count:
        return features
    directions = np.linalg.eigh(np.cov(features.reshape(len(features), -1)))[1][:, ::-1]
    return np.tensordot(directions[:, :count].T.astype(np.float32), features, 1)

"""What a task returns."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np

from .cube import Cube
from .noise_models import GaussianNoise


@dataclass(frozen=True)
class Fit:
    """The input, read when first asked for, and the result as the instrument would have seen it."""

    observed: Callable[[], Any]
    predicted: Any
    noise: GaussianNoise
    bands: slice


@dataclass(frozen=True, eq=False)
class Restoration:
    """A task's result. Arrays are float32, unclipped, and in the input's axis order and units.

    Attributes
    ----------
    restored : array
        The result. Invalid voxels are NaN.
    cube : Cube
        `restored` with the input's axes, metadata and geometry, ready for `write`.
    stripes : array or None
        The stripe component.
    sigma : ndarray
        The noise level of each band; for photon noise, its RMS over the band.
    settings : mapping
        The keywords as resolved: `task(image, **settings)` repeats the run.
    """

    restored: Any = field(repr=False)
    cube: Cube = field(repr=False)
    stripes: Any = field(repr=False)
    sigma: np.ndarray
    settings: Mapping[str, Any] = field(repr=False)
    _fit: Fit = field(repr=False)
    _tile_seconds: float = field(repr=False)

    @functools.cached_property
    def residual(self) -> Any:
        """What was taken as noise: the input minus the degraded result minus the stripes."""
        residual = self._fit.observed() - self._fit.predicted
        return (residual if self.stripes is None else residual - self.stripes).astype(np.float32)

    @functools.cached_property
    def error_map(self) -> Any:
        """The residual's RMS over the bands in units of the noise: about 1 where the model fits.

        It has no band axis. When sigma is 0 it is in the image's units.
        """
        axis = self.cube.layout.band_axis
        reduce = functools.partial(_error_map, axis, self._fit.noise, self._fit.bands)
        if not isinstance(self.residual, da.Array):
            return reduce(self.residual, self._fit.predicted)
        meta = np.empty((0,) * (self.residual.ndim - (axis is not None)), np.float32)
        return da.map_blocks(reduce, self.residual, self._fit.predicted, drop_axis=axis, meta=meta)


def tile_seconds(result: Restoration) -> float:
    """The part of a run's time that grows with its region."""
    return result._tile_seconds


def _error_map(
    axis: int | None, noise: GaussianNoise, bands: slice, residual: Any, predicted: Any
) -> np.ndarray:
    residual, predicted = (
        a[None] if axis is None else np.moveaxis(a, axis, 0) for a in (residual, predicted)
    )
    sums, counts = np.zeros(residual.shape[1:]), np.zeros(residual.shape[1:])
    for band, error, signal in zip(range(len(noise.sigma))[bands], residual, predicted, strict=True):
        level = noise.of_band(band).level(signal[None])[0] if noise.sigma.any() else np.ones(())
        counted = np.isfinite(error) & (level > 0)
        sums += np.divide(error, level, out=np.zeros(error.shape), where=counted) ** 2
        counts += counted
    valid = np.isfinite(residual).any(axis=0)
    return np.where(valid, np.sqrt(sums / np.maximum(counts, 1)), np.nan).astype(np.float32)

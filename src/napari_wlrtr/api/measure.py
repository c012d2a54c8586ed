"""`measure_noise` and `estimate_noise`, and what a task knows of its image's noise before it starts."""

import functools
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import Layout
from ..blocks import Block, values_of
from ..noise.level_map import GivenMap, LevelMap
from ..noise.measure import measure
from ..noise.model import Noise
from ..noise.named import mapped_noise, named_noise
from ..noise.outliers import OutlierFinder, find_impulses
from ..noise.phase import as_parts
from ..noise.poisson import Poisson
from ..noise.white import estimate_sigma
from ..padding import find_padding
from ..tiling.execute import Runner
from ..tiling.sample import corner_blocks, sample_blocks, survey_blocks
from ..tiling.source import Source
from .inputs import as_cube, as_source


def measure_noise(image: Any, *, axes: str | None = None, mask: Any = None) -> Noise:
    """Measure an image's noise, as `denoise` does by default.

    It finds whether the level changes with brightness, position or frame, and whether neighbouring
    pixels or bands share their noise. Padding and outliers are left out. The arguments are as for
    `denoise`.

    Returns
    -------
    Noise
        Give it to a task as `noise=`, so that one frame, a repeat or a flat field serves a whole
        batch. It needs the batch's bands, or a single one. `str` puts it in a sentence.

    Examples
    --------
    >>> light = np.linspace(5, 200, 256) * np.ones((256, 1))
    >>> "changes with brightness" in str(measure_noise(np.random.default_rng(0).poisson(light)))
    True
    """
    return find_noise(as_source(as_cube(image, axes, complex_allowed=True), mask), "auto", Runner())


def estimate_noise(image: Any, *, axes: str | None = None, mask: Any = None) -> np.ndarray:
    """The standard deviation of white Gaussian noise in each band, in the image's units.

    A band that is constant or has no valid data gets 0. The arguments are as for `denoise`. For any
    other noise, use `measure_noise`.

    Examples
    --------
    >>> estimate_noise(np.random.default_rng(0).normal(0, 3, (200, 200))).round()
    array([3.])
    """
    source, runner = as_source(as_cube(image, axes), mask), Runner()
    with runner.supervising():
        sigma, correlated = estimate_sigma(values_of(sample_blocks(source, source.layout.frames(), runner)))
    if correlated:
        warnings.warn(
            "The noise seems correlated between neighbouring pixels, as after resampling, so one level "
            "doesn't describe it. Use measure_noise.",
            stacklevel=2,
        )
    return sigma


def find_noise(source: Source, kind: str, runner: Runner, white: bool = False) -> Noise:
    """What a task would find, for a `kind` that is "auto" or named. `white` is as for `estimate_sigma`."""
    with runner.supervising():
        surveyed = Surveyed(source, runner).without_padding()
        if kind == "auto":
            return surveyed.measure()
        blocks = sample_blocks(surveyed.source, source.layout.frames(), runner)
        return named_noise(real_values_of(blocks), kind, None, white)


class Surveyed:
    """A source with its survey, which is read on first use. `share` scales the survey's size."""

    def __init__(self, source: Source, runner: Runner, share: float = 1.0) -> None:
        self.source, self._runner, self._share = source, runner, share

    @functools.cached_property
    def blocks(self) -> list[Block]:
        return survey_blocks(self.source, self._runner, self._share)

    @functools.cached_property
    def outliers(self) -> OutlierFinder:
        impulses = () if self.source.is_complex else find_impulses(values_of(self.blocks))
        return OutlierFinder(impulses, spectral=self.source.layout.band_letter == "C")

    def without_padding(self) -> "Surveyed":
        padding = find_padding(values_of(self.blocks), corner_blocks(self.source, self._runner))
        return (
            self
            if padding is None
            else Surveyed(replace(self.source, padding=padding), self._runner, self._share)
        )

    def measure(self) -> Noise:
        return measure(self.blocks, self.source.layout, self.outliers)


def real_values_of(blocks: list[Block]) -> list[np.ndarray]:
    """Of a complex image, the part across its smooth phase, which is nearly all noise."""
    return [as_parts(block.values)[-len(block.values) :] for block in blocks]


def given_noise(
    blocks: list[Block], layout: Layout, kind: str | Poisson, sigma: np.ndarray | GivenMap | None
) -> Noise:
    """The noise of a named kind, or of a given level or map."""
    kind = "gaussian" if kind == "auto" else kind
    if not isinstance(sigma, GivenMap):
        return named_noise(real_values_of(blocks), kind, sigma)
    return mapped_noise(blocks, named_noise(real_values_of(blocks), kind, np.ones(layout.bands)).kind, sigma)


def fitted_to(noise: Noise, layout: Layout) -> Noise:
    """A noise that was measured on some image, for one with this `layout`."""
    if len(noise.sigma) not in (1, layout.bands):
        raise ValueError(
            f"The noise, or sigma, has {len(noise.sigma)} values for {layout.bands} bands. "
            "Measure it on an image with the same bands, or on a single band."
        )
    if len(noise.sigma) != layout.bands:
        noise = noise.of_bands(np.zeros(layout.bands, int))
    if noise.drift is not None and noise.drift.count != math.prod(layout.frame_shape):
        noise = replace(noise, drift=None)
    if isinstance(noise.map, LevelMap) and noise.map.space not in (layout.space, (1, *layout.space[1:])):
        warnings.warn(
            f"The noise's map was measured on {noise.map.space} voxels (ZYX) and this image has "
            f"{layout.space}, so the map is left out. Leave noise and sigma out to measure this image's own.",
            stacklevel=5,
        )
        noise = replace(noise, map=None)
    return noise

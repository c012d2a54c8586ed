"""`measure_noise` and `estimate_noise`."""

import numpy as np

from ..core import ImageLike, values_of, warn
from ..noise import Noise, estimate_sigma
from ..tiling import Runner, Source, sample_blocks
from .pipeline import as_cube, as_source, refuse_too_many, survey_image


def measure_noise(image: ImageLike, *, axes: str | None = None, mask: ImageLike | None = None) -> Noise:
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
    return find_noise(as_source(as_cube(image, axes, complex_allowed=True), mask), Runner())


def estimate_noise(image: ImageLike, *, axes: str | None = None, mask: ImageLike | None = None) -> np.ndarray:
    """The standard deviation of white Gaussian noise in each band, in the image's units.

    A band that is constant or has no valid data gets 0. The arguments are as for `denoise`. For any
    other noise, use `measure_noise`.

    Examples
    --------
    >>> estimate_noise(np.random.default_rng(0).normal(0, 3, (200, 200))).round()
    array([3.])
    """
    source, runner = as_source(as_cube(image, axes), mask), Runner()
    refuse_too_many(source.layout)
    with runner.supervising():
        sigma, correlated = estimate_sigma(values_of(sample_blocks(source, runner)))
    if correlated:
        warn(
            "The noise seems correlated between neighbouring pixels, as after resampling, so one level "
            "doesn't describe it. Use measure_noise."
        )
    return sigma


def find_noise(source: Source, runner: Runner) -> Noise:
    refuse_too_many(source.layout)
    with runner.supervising():
        return survey_image(source, runner).measure()

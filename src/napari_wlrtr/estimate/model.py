"""The noise model of an image, as far as the user hasn't given it."""

from collections.abc import Sequence

import numpy as np

from ..noise_models import GaussianNoise, Poisson, PoissonNoise, RicianNoise
from .noise import estimate_sigma
from .sensors import estimate_camera, estimate_rician_sigma
from .statistics import valid_means


def fit_noise_model(
    blocks: Sequence[np.ndarray], kind: str | Poisson, white: bool = False
) -> tuple[GaussianNoise, bool]:
    """The model, and whether the noise seems correlated. `white` is as for `estimate_sigma`."""
    if kind == "gaussian":
        sigma, correlated = estimate_sigma(blocks, white)
        return GaussianNoise(sigma), correlated
    if kind == "rician":
        return RicianNoise(estimate_rician_sigma(blocks)), estimate_sigma(blocks)[1]
    camera = kind if isinstance(kind, Poisson) else estimate_camera(blocks)
    means = np.nan_to_num(valid_means(blocks))
    return PoissonNoise(PoissonNoise(means, camera).level(means), camera), False

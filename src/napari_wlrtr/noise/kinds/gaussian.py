"""White Gaussian noise."""

from collections.abc import Sequence

import numpy as np

from ..model import Noise, NoiseKind
from ..white import estimate_sigma

GAUSSIAN = NoiseKind("gaussian", "Gaussian")


def estimate(blocks: Sequence[np.ndarray], sigma: np.ndarray | None) -> Noise:
    return Noise(estimate_sigma(blocks)[0] if sigma is None else sigma, GAUSSIAN)


def white_noise_in(blocks: Sequence[np.ndarray]) -> Noise:
    """For a blurred image, in which power that falls with the frequency is the scene's."""
    return Noise(estimate_sigma(blocks, white=True)[0], GAUSSIAN)

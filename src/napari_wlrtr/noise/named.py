"""The noise of a kind that the user has named, with whatever they left to be estimated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..blocks import Block, valid_means
from .level_map import GivenMap
from .model import Noise
from .poisson import Poisson, camera_curves
from .sensors import estimate_camera, estimate_rician_sigma
from .white import estimate_sigma

# Resampling leaves a magnitude a few small values below 0. Signed data has more, and as large as its noise.
MAX_NEGATIVE_SHARE = 0.01


def named_noise(
    blocks: Sequence[np.ndarray], kind: str | Poisson, sigma: np.ndarray | None, white: bool = False
) -> Noise:
    """From a sample of CZYX blocks. `white` is as for `estimate_sigma`."""
    if kind == "gaussian":
        return Noise(estimate_sigma(blocks, white)[0] if sigma is None else sigma, "gaussian")
    if kind == "rician":
        _refuse_signed(blocks)
        return Noise(estimate_rician_sigma(blocks) if sigma is None else sigma, "rician")
    camera = kind if isinstance(kind, Poisson) else estimate_camera(blocks)
    means = np.nan_to_num(valid_means(blocks))
    ones = np.ones(len(means))
    noise = Noise(ones, "poisson", curves=camera_curves(camera), camera=camera)
    return Noise(noise.level(means), "poisson", ones, ones, noise.curves, camera=camera)


def mapped_noise(blocks: Sequence[Block], kind: str, given: GivenMap) -> Noise:
    """Gaussian or Rician noise whose level at each voxel is given."""
    bands = len(blocks[0].values)
    levels = [np.broadcast_to(given.levels(block.frame, block.box), block.values.shape) for block in blocks]
    if any(np.any(level < 0) for level in levels):
        raise ValueError(
            "The sigma map has negative values, but a level is 0 or more. Check that it is the right image."
        )
    if not (positive := np.concatenate([level[level > 0] for level in levels])).size:
        raise ValueError(
            "The sigma map is 0 or missing wherever the image has data. Give sigma=0 for noise-free data."
        )
    scale = np.full(bands, float(np.median(positive)))
    centre = (
        0 * scale
        if np.iscomplexobj(blocks[0].values)
        else np.nan_to_num(valid_means([block.values for block in blocks]))
    )
    sigma = np.sqrt(valid_means([level**2 for level in levels]))
    return Noise(sigma, kind, scale, scale, map=replace(given, typical=scale[0]), centre=centre)


def _refuse_signed(blocks: Sequence[np.ndarray]) -> None:
    negative = sum(np.count_nonzero(block < 0) for block in blocks)
    valid = sum(np.count_nonzero(np.isfinite(block)) for block in blocks)
    if negative > MAX_NEGATIVE_SHARE * valid:
        raise ValueError(
            f'noise="rician" is for magnitudes, which are never negative, but {negative / valid:.0%} of '
            'this image is. Leave noise at "auto" for phase, real-valued or processed data.'
        )

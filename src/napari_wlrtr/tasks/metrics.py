"""The parts of the quality metrics that one CZYX tile contributes. `core` is the tile less its halo."""

import numpy as np
from scipy import ndimage
from skimage.metrics import structural_similarity

from ..core import Box, checkpoint

SSIM_WINDOW = 7


def value_range(core: Box, image: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    values = reference[:, *core][~np.isnan(image + reference)[:, *core]]
    return values.min(initial=np.inf), values.max(initial=-np.inf)


def tile_errors(
    peak: float, space: tuple[int, ...], core: Box, image: np.ndarray, reference: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sums for each band (count, squared error, reference, windows, SSIM), and the two maps."""
    valid = ~np.isnan(image) & ~np.isnan(reference)
    image, reference = (np.where(valid, array, 0).astype(np.float64) for array in (image, reference))
    bands = zip(image, reference, valid, strict=True)
    similarities = np.array([_ssim(*band, peak, space)[core] for band in bands])
    image, reference, valid = image[:, *core], reference[:, *core], valid[:, *core]
    error = np.abs(image - reference)
    terms = (valid, error**2, reference, ~np.isnan(similarities), np.nan_to_num(similarities))
    with np.errstate(divide="ignore", invalid="ignore"):
        # Unlike the arc cosine, this form keeps its precision for small angles.
        a, b = (array / np.linalg.norm(array, axis=0) for array in (image, reference))
        angles = 2 * np.arctan2(np.linalg.norm(a - b, axis=0), np.linalg.norm(a + b, axis=0))
        maps = np.stack([error.sum(axis=0) / valid.sum(axis=0), angles])
    return np.array([term.sum(axis=(1, 2, 3)) for term in terms]), maps


def _ssim(
    image: np.ndarray, reference: np.ndarray, valid: np.ndarray, peak: float, space: tuple[int, ...]
) -> np.ndarray:
    """SSIM at each voxel whose whole window is valid. Thin stacks are taken slice by slice."""
    checkpoint()
    side = min(SSIM_WINDOW, *(n - 1 + n % 2 for n in space[1:]))
    if side < 3:
        return np.full(image.shape, np.nan)
    deep = space[0] >= SSIM_WINDOW
    _, similarity = structural_similarity(
        image, reference, win_size=side, data_range=peak, full=True, channel_axis=None if deep else 0
    )
    inside = ndimage.minimum_filter(valid, (side if deep else 1, side, side), mode="constant")
    return np.where(inside, similarity, np.nan)

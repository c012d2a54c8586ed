"""A cheap local Wiener filter for the long tail of weak components in real cubes.

Those can number a hundred, and hold little that the groups could find. Dropping them would lose
signal, and putting them through the HOSVD would take ten times as long.
"""

import numpy as np
from scipy import ndimage

from ..cancellation import checkpoint

# Edges in Y and X: of the box that splits smooth from fine, and of the windows that measure each.
SPLIT = 3
FINE_WINDOW = 7
SMOOTH_WINDOW = 11
# Shrinking by a little more than the noise makes up for the error of the local power.
CAUTION = 1.3


def shrink_locally(image: np.ndarray) -> np.ndarray:
    """Denoise a CZYX image with unit noise, each component by its own local power."""
    checkpoint()
    smooth = _box(image, SPLIT)
    share = 1 / SPLIT**2
    return _wiener(smooth, share, SMOOTH_WINDOW) + _wiener(image - smooth, 1 - share, FINE_WINDOW)


def _wiener(part: np.ndarray, noise: float, window: int) -> np.ndarray:
    return part * (1 - CAUTION * noise / np.maximum(_box(part * part, window), CAUTION * noise))


def _box(image: np.ndarray, edge: int) -> np.ndarray:
    return ndimage.uniform_filter(image, edge, axes=(2, 3))

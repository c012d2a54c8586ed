"""Stand-ins for missing voxels. The prior needs a value everywhere; these are dropped after it."""

import numpy as np
from scipy import ndimage

SMOOTHING_ROUNDS = 2
SPECTRAL_ROUNDS = 8


def fill_from_neighbours(image: np.ndarray) -> np.ndarray:
    """Replace each NaN of a CZYX image by the mean of the smallest block around it that has data,
    and smooth over the blocks' edges.

    A band without any data becomes 0.
    """
    missing = np.isnan(image)
    if not missing.any():
        return image
    filled = np.where(missing, 0, image)
    holed = np.flatnonzero(missing.any(axis=(1, 2, 3)))
    filled[holed] = _block_means(filled[holed], (~missing[holed]).astype(image.dtype))
    for _ in range(SMOOTHING_ROUNDS):
        filled[holed] = np.where(
            missing[holed], ndimage.uniform_filter(filled[holed], 3, axes=(2, 3)), filled[holed]
        )
    return filled


def _block_means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    means = sums / np.maximum(counts, 1)
    if counts.all() or counts[0].size == 1:
        return means
    coarse = _block_means(_pair_sums(sums), _pair_sums(counts))
    z, y, x = np.ix_(*(np.arange(n) // 2 for n in sums.shape[1:]))
    return np.where(counts > 0, means, coarse[:, z, y, x])


def _pair_sums(image: np.ndarray) -> np.ndarray:
    for axis in (1, 2, 3):
        image = np.add.reduceat(image, np.arange(0, image.shape[axis], 2), axis)
    return image


def fill_with_noise(whitened: np.ndarray, smoother: np.ndarray) -> np.ndarray:
    """Fill from the neighbours, then from the pixel's other bands, and add unit noise.

    `smoother` takes a noisy spectrum to its expected clean one. Without the noise, matching would
    prefer the filled patches, and the thresholds would be wrong for them.
    """
    missing = np.isnan(whitened).reshape(len(whitened), -1)
    if not missing.any():
        return whitened
    filled = fill_from_neighbours(whitened).reshape(missing.shape)
    holed = missing.any(axis=0)
    spectra, gaps = filled[:, holed], missing[:, holed]
    for _ in range(SPECTRAL_ROUNDS):
        spectra = np.where(gaps, smoother @ spectra, spectra)
    spectra[gaps] += np.random.default_rng(0).standard_normal(gaps.sum(), np.float32)
    filled[:, holed] = spectra
    return filled.reshape(whitened.shape)

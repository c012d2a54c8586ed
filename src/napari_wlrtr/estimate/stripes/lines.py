"""Which of the columns that look like stripes are straight lines of the scene.

A stripe is one pixel wide, and is in single bands, or the same offset or gain in all. A frame,
joint or border is wider, or has a smooth spectrum of its own. Arrays are problems x columns x bands.
"""

import numpy as np
from scipy import ndimage

# With so many bands, a spectrum can be told from stripes in single bands.
SPECTRAL_BANDS = 6
SMOOTHING_BANDS = 5
ROUGHNESS = 0.8
WEAK_BANDS = 0.2
STANDING_OUT = 3.0
MOST_BANDS = 0.4
LEAST_LINE = 0.5  # In units of the noise.
# A spectrum is the scene's if offset and gain leave this share of it unexplained, and more than noise.
OWN_SPECTRUM = 0.06
# Where stripes are rare, two neighbours that are loosely alike make a bar. Where they are common,
# that happens by chance, and it takes three that are closely alike, or four fairly so.
LOOSELY_ALIKE = 0.6
FAIRLY_ALIKE = 0.25
CLOSELY_ALIKE = 0.06
NOTABLE_SIZE = 0.05
RARE_STRIPES = 0.04
DENSE_STRIPES = 0.3


def _smooth(stripes: np.ndarray) -> np.ndarray:
    """The part that neighbouring bands share; 0 in columns whose bands have little in common."""
    if stripes.shape[-1] < SPECTRAL_BANDS:
        return stripes
    smooth = _median_of_bands(stripes)
    rough, size = (np.median(np.abs(v), axis=-1, keepdims=True) for v in (np.diff(stripes, 2), smooth))
    magnitudes = np.abs(stripes)
    weak, usual = np.quantile(magnitudes, 0.3, axis=-1), np.mean(magnitudes, axis=-1)
    return smooth * (rough < ROUGHNESS * size) * (weak > WEAK_BANDS * usual)[..., None]


def _both_columns(pairs: np.ndarray) -> np.ndarray:
    return np.pad(pairs, [(0, 0), (1, 0)]) | np.pad(pairs, [(0, 0), (0, 1)])


def bars(stripes: np.ndarray) -> np.ndarray:
    """Columns that are like their neighbours in most bands."""
    stripes = _smooth(stripes)
    size = np.linalg.norm(stripes, axis=-1)
    broad = np.abs(stripes).sum(axis=-1) ** 2 > MOST_BANDS * stripes.shape[-1] * size**2
    gap = np.linalg.norm(np.diff(stripes, axis=1), axis=-1) / np.maximum(size[:, 1:] + size[:, :-1], 1e-30)
    gap[~(broad[:, 1:] & broad[:, :-1])] = np.inf
    pairs = _both_columns(gap < LOOSELY_ALIKE)
    triples = _both_columns(ndimage.binary_opening(gap < CLOSELY_ALIKE, np.ones((1, 2), bool)))
    notable = broad & (size > NOTABLE_SIZE * size.max(axis=1, keepdims=True))
    single, paired = (np.mean(notable & chosen, axis=1, keepdims=True) for chosen in (~pairs, pairs))
    long = _both_columns(ndimage.binary_opening(gap < FAIRLY_ALIKE, np.ones((1, 3), bool)))
    long &= single + paired < 2 * DENSE_STRIPES
    return long | (
        np.where(single < RARE_STRIPES, pairs, triples) & (np.maximum(single, paired) < DENSE_STRIPES)
    )


def scene_lines(offsets: np.ndarray, flat: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """`flat` and `brightness` are what a shared offset and a shared gain would look like."""
    lines = bars(offsets / flat) & (np.mean(np.abs(offsets), axis=-1) > LEAST_LINE)
    if offsets.shape[-1] < SPECTRAL_BANDS:
        return lines
    smooth, misfits = _smooth(offsets / flat), []
    for pattern in (np.ones_like(smooth), _median_of_bands(brightness / flat)):
        amount = np.vecdot(smooth, pattern) / np.maximum(np.vecdot(pattern, pattern), 1e-30)
        misfits.append(np.mean(np.abs(smooth - amount[..., None] * pattern) * flat, axis=-1))
    own = np.minimum(*misfits) > OWN_SPECTRUM * np.mean(np.abs(smooth) * flat, axis=-1) + LEAST_LINE
    # On most columns, smooth spectra are a spectrometer's own pattern.
    return lines | (own & (own.mean(axis=1, keepdims=True) < DENSE_STRIPES))


def _median_of_bands(values: np.ndarray) -> np.ndarray:
    return ndimage.median_filter(values, SMOOTHING_BANDS, axes=(2,), mode="nearest")


def without_lines(stripes: np.ndarray, lines: np.ndarray, flat: np.ndarray | float) -> np.ndarray:
    """On a line, only what stands out from both its spectrum and its neighbours is left as a stripe."""
    rest = np.zeros_like(stripes)
    if stripes.shape[-1] >= SPECTRAL_BANDS:
        # Mirrored, so that a stripe in the first or last band stands out too.
        smooth = ndimage.median_filter(stripes / flat, SMOOTHING_BANDS, axes=(2,), mode="mirror")
        rest = stripes / flat - smooth
        beside = np.abs(np.diff(rest, axis=1, prepend=np.inf, append=np.inf))
        apart = np.minimum.reduce([np.abs(rest), beside[:, 1:], beside[:, :-1]])
        rest = rest * flat * (apart > STANDING_OUT * np.mean(np.abs(np.diff(smooth)), axis=-1, keepdims=True))
    return np.where(lines[..., None], rest, stripes).astype(np.float32)

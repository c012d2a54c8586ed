"""Which way stripes run: those of a column's two halves agree, and the scene's don't."""

from collections.abc import Sequence

import numpy as np

from ..spectral import valid_spreads

# A second direction needs this share of the first's evidence, and this correlation of the halves.
SECOND_SHARE = 0.1
SECOND_CORRELATION = 0.5
MOST_BANDS = 32


def striped_ways(condensed: Sequence[np.ndarray]) -> list[int]:
    """The numbers of those upright CZYX images that have stripes; at least the likeliest."""
    evidence, correlations = np.transpose([_agreement(image) for image in condensed])
    second = (evidence > SECOND_SHARE * evidence.max()) & (correlations > SECOND_CORRELATION)
    return [i for i in range(len(condensed)) if second[i] or i == evidence.argmax()]


def _agreement(image: np.ndarray) -> tuple[float, float]:
    """Covariance and correlation of the halves' relief, in units of its spread along the columns."""
    if image.shape[2] < 4 or image.shape[3] < 3:
        return 0.0, 0.0
    spread = np.nan_to_num(valid_spreads([image]))
    relief = np.nan_to_num(np.diff(image, 2, axis=3)) / np.where(spread, spread, 1)[:, None, None, None]
    products = np.zeros(2)
    for bands in np.array_split(relief, -(-len(relief) // MOST_BANDS)):
        varying = (bands - bands.mean(axis=2, keepdims=True)).reshape(len(bands), -1)
        values, vectors = np.linalg.eigh(varying @ varying.T / varying.shape[1])
        whitener = vectors.T / np.sqrt(values + 1e-9)[:, None]
        top, bottom = (
            np.tensordot(whitener, half.mean(axis=2), 1) for half in np.array_split(bands, 2, axis=2)
        )
        products += np.sum(top * bottom), np.sum(top**2 + bottom**2) / 2
    return products[0] / relief[:, :, 0].size, products[0] / max(products[1], 1e-300)

"""Which way stripes run: those of a column's two halves agree, and the scene's don't."""

from collections.abc import Sequence

import numpy as np

from ...blocks import valid_spreads

# A second direction needs this share of the first's evidence, and this correlation of the halves.
SECOND_SHARE = 0.15
SECOND_CORRELATION = 0.6
WHOLE_CORRELATION = 0.25
SHORT_PARTS = 6
MOST_BANDS = 32


def striped_ways(condensed: Sequence[np.ndarray]) -> list[int]:
    """The numbers of those upright CZYX images that have stripes; at least the likeliest."""
    evidence, correlations = np.transpose([_agreement(image, 2) for image in condensed])
    if correlations.max() < WHOLE_CORRELATION:  # Any stripes cover only part of their columns.
        return [int(np.argmax([_agreement(image, SHORT_PARTS)[0] for image in condensed]))]
    second = (evidence > SECOND_SHARE * evidence.max()) & (correlations > SECOND_CORRELATION)
    return [i for i in range(len(condensed)) if second[i] or i == evidence.argmax()]


def _agreement(image: np.ndarray, parts: int) -> tuple[float, float]:
    """Covariance and correlation of the relief in successive parts of the columns, whitened."""
    if image.shape[2] < 2 * parts or image.shape[3] < 3:
        return 0.0, 0.0
    spread = valid_spreads([image])
    relief = np.nan_to_num(np.diff(image, 2, axis=3)) / np.where(spread, spread, 1)[:, None, None, None]
    products = np.zeros(2)
    for bands in np.array_split(relief, -(-len(relief) // MOST_BANDS)):
        varying = (bands - bands.mean(axis=2, keepdims=True)).reshape(len(bands), -1)
        values, vectors = np.linalg.eigh(varying @ varying.T / varying.shape[1])
        whitener = vectors.T / np.sqrt(values + 1e-9)[:, None]
        means = np.array(
            [np.tensordot(whitener, part.mean(axis=2), 1) for part in np.array_split(bands, parts, axis=2)]
        )
        products += np.sum(means[1:] * means[:-1]), np.sum(means[1:] ** 2 + means[:-1] ** 2) / 2
    return products[0] / relief[:, :, 0].size, products[0] / max(products[1], 1e-300)

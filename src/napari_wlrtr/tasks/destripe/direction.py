"""Which way stripes run: those of a column's two halves agree, and the scene's don't."""

from collections.abc import Mapping

import numpy as np

from ...core import valid_spreads
from . import tuned


def striped_ways(condensed: Mapping[bool, np.ndarray]) -> list[bool]:
    """The keys of those upright CZYX images that have stripes; at least the likeliest."""
    ways, images = list(condensed), condensed.values()
    evidence, correlations = np.transpose([_agreement(image, 2) for image in images])
    if correlations.max() < tuned.WHOLE_CORRELATION:  # Any stripes cover only part of their columns.
        return [ways[np.argmax([_agreement(image, tuned.SHORT_PARTS)[0] for image in images])]]
    second = (evidence > tuned.SECOND_SHARE * evidence.max()) & (correlations > tuned.SECOND_CORRELATION)
    return [way for i, way in enumerate(ways) if second[i] or i == evidence.argmax()]


def _agreement(image: np.ndarray, parts: int) -> tuple[float, float]:
    """Covariance and correlation of the relief in successive parts of the columns, whitened."""
    if image.shape[2] < 2 * parts or image.shape[3] < 3:
        return 0.0, 0.0
    spread = valid_spreads([image])
    relief = np.nan_to_num(np.diff(image, 2, axis=3)) / np.where(spread, spread, 1)[:, None, None, None]
    products = np.zeros(2)
    for bands in np.array_split(relief, -(-len(relief) // tuned.DIRECTION_BANDS)):
        varying = (bands - bands.mean(axis=2, keepdims=True)).reshape(len(bands), -1)
        values, vectors = np.linalg.eigh(varying @ varying.T / varying.shape[1])
        whitener = vectors.T / np.sqrt(values + 1e-9)[:, None]
        pieces = np.array_split(bands, parts, axis=2)
        means = np.array([np.tensordot(whitener, piece.mean(axis=2), 1) for piece in pieces])
        products += np.sum(means[1:] * means[:-1]), np.sum(means[1:] ** 2 + means[:-1] ** 2) / 2
    return products[0] / relief[:, :, 0].size, products[0] / max(products[1], 1e-300)

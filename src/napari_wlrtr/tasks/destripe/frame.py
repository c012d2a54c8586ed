"""The stripes of a whole frame, from one tiled pass over it: which way they run, and their fit."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ...core import Box, Frame, Layout, valid_spreads
from ...tiling import Call, box_shape, plain_grid
from ..pipeline import Job
from . import tuned
from .field import Condenser, FieldFitter, StripeField, upright, upright_box
from .fit import fit_columns


def _condenser(layout: Layout, horizontal: bool) -> Condenser:
    return Condenser((layout.bands, *box_shape(upright_box(layout.whole, horizontal))))


def condense(job: Job, frame: Frame, ways: Sequence[bool]) -> dict[bool, np.ndarray]:
    """The whole frame, upright and with its rows averaged in runs, from one tiled pass."""
    condensers = {way: _condenser(job.layout, way) for way in ways}
    totals = [np.zeros((2, *c.shape[:2], c.runs, c.shape[3])) for c in condensers.values()]
    calls = (
        Call(functools.partial(_tile_totals, condensers, tile.core), job.source.window(frame, tile.core))
        for tile in plain_grid(job.layout)
    )
    for parts in job.runner.each(calls):
        for whole, (place, part) in zip(totals, parts, strict=True):
            whole[:, :, *place] += part
    return {way: sums / np.where(n, n, np.nan) for way, (sums, n) in zip(ways, totals, strict=True)}


def _tile_totals(
    condensers: dict[bool, Condenser], box: Box, window: np.ndarray
) -> list[tuple[Box, np.ndarray]]:
    return [c.totals(upright(window, way), upright_box(box, way)) for way, c in condensers.items()]


def fit_fields(job: Job, condensed: dict[bool, np.ndarray], sigma: np.ndarray) -> list[StripeField]:
    fitters = {way: FieldFitter(_condenser(job.layout, way), condensed[way], sigma) for way in condensed}
    problems = (fitter.problem(*part) for fitter in fitters.values() for part in fitter.parts)
    fits = job.runner.each(Call(functools.partial(fit_columns, *problem)) for problem in problems)
    return [fitter.join([next(fits) for _ in fitter.parts], way) for way, fitter in fitters.items()]


def striped_ways(condensed: Mapping[bool, np.ndarray]) -> list[bool]:
    """The keys of those upright CZYX images that have stripes; at least the likeliest.

    The stripes of a column's two halves agree, and the scene's don't.
    """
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

"""Fits the stripes of a whole frame, from one tiled pass over it."""

import functools
from collections.abc import Sequence

import numpy as np

from ...core import Box, Frame, Layout
from ...tiling import Call, box_shape, plain_grid
from ..pipeline import Job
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
    fitters = {
        way: FieldFitter(_condenser(job.layout, way), means, sigma) for way, means in condensed.items()
    }
    problems = (fitter.problem(*part) for fitter in fitters.values() for part in fitter.parts)
    fits = job.runner.each(Call(functools.partial(fit_columns, *problem)) for problem in problems)
    return [fitter.join([next(fits) for _ in fitter.parts], way) for way, fitter in fitters.items()]

"""Destriping of one tile, given the stripes of whole columns."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core import Block, fill_from_neighbours
from ...subspace import Subspace
from ...tiling import Arrays
from .field import StripeField, upright


def correct(window: np.ndarray, fields: Sequence[StripeField]) -> np.ndarray:
    """Undo offsets and gains. Dead columns become NaN."""
    for field in fields:
        gain, dead = (upright(array, field.horizontal) for array in (field.gain, field.dead))
        corrected = (window - field.additive()) / (1 + np.where(dead, 0, gain))
        window = np.where(dead, np.nan, corrected).astype(window.dtype)
    return window


def corrected_blocks(blocks: Sequence[Block], fields: Sequence[StripeField]) -> list[Block]:
    return [b._replace(values=correct(b.values, [field.cut(b.box) for field in fields])) for b in blocks]


def destripe_tile(
    fields: Sequence[StripeField], subspaces: Sequence[Subspace], denoise: Callable | None, window: np.ndarray
) -> Arrays:
    """The paper's Algorithm 2, in one round: the prior would keep any stripe that it saw."""
    # Equation 21: the stripes. `fit_columns` has found them.
    corrected = correct(window, fields)
    dead = np.isnan(corrected) & ~np.isnan(window)
    if dead.any() or any(field.gain.any() for field in fields):
        # Dividing by a gain would scale the noise too. So the gain's part is taken from a smoothed
        # scene and subtracted, which leaves the noise as even as it was.
        scene = fill_from_neighbours(corrected).copy()
        filled = scene.copy()
        for subspace in subspaces:
            whitened = subspace.whiten(corrected)
            filled[subspace.bands] = subspace.unwhiten(whitened)
            scene[subspace.bands] = subspace.unwhiten(np.tensordot(subspace.smoother, whitened, 1))
        gains = sum(upright(field.gain, field.horizontal) for field in fields)
        corrected = np.where(dead, filled, corrected + gains * (corrected - scene)).astype(window.dtype)
    # Algorithm 1: the prior.
    restored = corrected if denoise is None else denoise(corrected)["restored"]
    return {"restored": restored, "stripes": window - np.where(dead, restored, corrected)}

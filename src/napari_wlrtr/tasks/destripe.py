"""Destriping of one tile, given the stripes of whole columns."""

from collections.abc import Sequence

import numpy as np

from ..estimate.stripes.field import StripeField, upright
from ..gaps import fill_from_neighbours
from ..noise.whitening import Whitener
from ..prior.patches import Triple
from ..subspace.spectral import Spectra
from .denoise import Denoiser


def correct(window: np.ndarray, fields: Sequence[StripeField]) -> np.ndarray:
    """Undo offsets and gains. Dead columns become NaN."""
    for field in fields:
        gain, dead = (upright(array, field.horizontal) for array in (field.gain, field.dead))
        corrected = (window - field.additive()) / (1 + np.where(dead, 0, gain))
        window = np.where(dead, np.nan, corrected).astype(window.dtype)
    return window


def destripe_tile(
    fields: Sequence[StripeField],
    families: Sequence[Spectra],
    denoiser: Denoiser | None,
    whitener: Whitener,
    origin: Triple,
    window: np.ndarray,
) -> dict[str, np.ndarray]:
    corrected = correct(window, fields)
    dead = np.isnan(corrected) & ~np.isnan(window)
    if dead.any() or any(field.gain.any() for field in fields):
        # Dividing by a gain would scale the noise too. So the gain's part is taken from a smoothed
        # scene and subtracted, which leaves the noise as even as it was.
        scene = fill_from_neighbours(corrected).copy()
        filled = scene.copy()
        for spectra in families:
            whitened = spectra.whiten(corrected)
            filled[spectra.bands] = spectra.unwhiten(whitened)
            scene[spectra.bands] = spectra.unwhiten(np.tensordot(spectra.smoother, whitened, 1))
        gains = sum(upright(field.gain, field.horizontal) for field in fields)
        corrected = np.where(dead, filled, corrected + gains * (corrected - scene)).astype(window.dtype)
    restored = corrected if denoiser is None else denoiser(whitener, origin, corrected)["restored"]
    return {"restored": restored, "stripes": window - np.where(dead, restored, corrected)}

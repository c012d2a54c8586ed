"""Robust measurements of the step from each column to the next, with their uncertainty.

Images are problems x columns x rows x bands, with unit noise.
"""

import numpy as np
from scipy import ndimage

from ...prior import dct_basis
from . import tuned
from .chain import Steps

_NOISE = 2.0  # Derived: the variance of a difference of two pixels.


def scene_spectra(differences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances (less the noise) and directions of what varies along the columns, strongest first."""
    centred = differences - differences.mean(axis=2, keepdims=True)
    centred = centred.reshape(len(centred), -1, centred.shape[-1])
    values, vectors = np.linalg.eigh((centred.mT @ centred).astype(np.float64) / centred.shape[1])
    return np.maximum(values[:, ::-1] - _NOISE, 1e-3), vectors[..., ::-1]


def edge_spectra(variances: np.ndarray, directions: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The scene's own spectra, and smooth ones for materials that only appear in straight lines."""
    bands = directions.shape[-1]
    smooth = _unit(units[..., None] * dct_basis((bands,))[:, : tuned.SMOOTH_SPECTRA])
    scene = (directions * (variances / variances[:, :1])[:, None]) @ directions.mT
    covariance = scene + tuned.SMOOTH_SHARE * smooth @ smooth.mT + tuned.ANY_SHARE * np.eye(bands)
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values)[:, None]


def _unit(patterns: np.ndarray) -> np.ndarray:
    return patterns / np.maximum(np.linalg.norm(patterns, axis=-2, keepdims=True), 1e-30)


def _activity(residual: np.ndarray) -> np.ndarray:
    """Squared residuals, spread to neighbouring rows so that a weight doesn't follow its own noise."""
    return ndimage.uniform_filter1d(residual**2, 3, axis=2)


def offset_steps(differences: np.ndarray, known: np.ndarray, units: np.ndarray, shared: np.ndarray) -> Steps:
    """`known` is 0 where a row has no data; `units` is an offset of 1 in each band's noise units.

    `shared` is the band pattern that a stripe common to all bands would have in each column.
    """
    rows = differences.shape[2]
    variances, directions = scene_spectra(differences)
    rotated = differences @ directions[:, None].astype(np.float32)
    centre = np.median(rotated, axis=2, keepdims=True)
    for _ in range(tuned.REWEIGHTINGS):
        scene = np.maximum(_activity(rotated - centre.astype(np.float32)) - 2 * _NOISE, 0)
        # All components weigh the rows alike, or their means would make no real spectrum.
        profile = scene.sum(axis=-1, keepdims=True)
        scene = profile * (scene.sum(axis=2, keepdims=True) / (profile.sum(axis=2, keepdims=True) + 1e-6))
        weights = known / (_NOISE + scene / tuned.TAILS)
        weights /= weights.sum(axis=2, keepdims=True)
        centre = (weights * rotated).sum(axis=2, keepdims=True)
    scene = np.maximum((weights**2 * ((rotated - centre) ** 2 - _NOISE)).sum(axis=2), 0)
    # With equal weights, a column's noise is its `wobble` alone.
    uneven = _NOISE * ((weights - 1 / rows) ** 2).sum(axis=2)
    errors = tuned.ROW_CORRELATION * scene + uneven + tuned.LEAST_ERROR / rows
    covariance = (directions[:, None] * errors[:, :, None]) @ directions[:, None].mT
    wobble = np.full(shared.shape, 1 / rows)
    shared = _unit(shared[..., None]) * (units.shape[-1] > 1)
    edges = edge_spectra(variances, directions, units)
    return Steps(centre[:, :, 0] @ directions.mT, covariance, wobble, shared, edges)


def gain_steps(differences: np.ndarray, known: np.ndarray, guess: np.ndarray, scene: np.ndarray) -> Steps:
    """Slopes of `differences` against the `scene` between the columns; `guess` is the current model."""
    bands = differences.shape[-1]
    residual = differences - guess
    residual -= np.median(residual, axis=2, keepdims=True)
    activity = np.maximum(_activity(residual).mean(axis=-1, keepdims=True) - _NOISE, 0)
    weights = known / (_NOISE + activity / tuned.TAILS)
    weights /= weights.sum(axis=2, keepdims=True)
    centred = scene - (weights * scene).sum(axis=2, keepdims=True)
    spread = (weights * centred**2).sum(axis=2, keepdims=True)
    leverage = weights * centred / np.maximum(spread, 1e-3)
    slopes = (leverage * differences).sum(axis=2, keepdims=True)
    misfit = differences - slopes * centred
    terms = (leverage * (misfit - (weights * misfit).sum(axis=2, keepdims=True))).astype(np.float64)
    # Where the scene varies by less than the noise, a slope says nothing.
    noise = _NOISE * (leverage**2).sum(axis=2) + np.where(spread[:, :, 0] < 1, 1.0, 1e-12)
    covariance = tuned.ROW_CORRELATION * terms.mT @ terms + noise[..., None] * np.eye(bands)
    problems, pairs = slopes.shape[:2]
    shared = np.full((problems, pairs + 1, bands, 1), (bands > 1) / np.sqrt(bands))
    smooth = dct_basis((bands,))[:, : tuned.SCENE_SPECTRA]
    edges = np.broadcast_to(smooth, (problems, *smooth.shape))
    return Steps(slopes[:, :, 0].astype(np.float64), covariance, np.zeros(shared.shape[:-1]), shared, edges)

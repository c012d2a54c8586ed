"""The level of Gaussian noise in each band, from a sample of CZYX blocks."""

from collections.abc import Sequence

import numpy as np

from ..cancellation import checkpoint
from .cells import Cells, cell_shape, measure_cells, thinned, white_variance

# A cube's sample is cut down to this, which leaves σ within about 1%.
ENOUGH_VOXELS = 1_500_000
ENOUGH_PIXELS_PER_BAND = 20
# With this many bands, each is first predicted from the others, which takes out most of the scene.
REGRESSION_BANDS = 8
REGRESSION_PIXELS_PER_BAND = 4
# Bounds on the part of a band's regression residual that is its own noise and not the others'.
LEAST_OWN_SHARE = 0.05
DUPLICATE_SHARE = 1e-6
# Noise is taken as correlated if its power falls this much from low frequencies to high ones, and
# has no white floor: it still falls from high to top, or fell enormously. All its frequencies then
# count towards σ if it is about as strong in the quietest cells as in typical ones, as texture isn't.
CORRELATED_FALL = 2.5
NO_FLOOR_FALL = 1.5
ENORMOUS_FALL = 50.0
QUIET_QUANTILES = (0.04, 0.2)
STATIONARY_SPREAD = 2.3
CORRELATION_CELLS = 40
CORRELATION_BANDS = 11


def estimate_sigma(blocks: Sequence[np.ndarray], white: bool = False) -> tuple[np.ndarray, bool]:
    """One σ a band (0 if it is constant or has no data), and whether the noise seems correlated.

    `white` says that falling power is the scene's, as in a blurred image.
    """
    shape = cell_shape(blocks[0].shape[1:])
    if len(blocks[0]) >= REGRESSION_BANDS:
        blocks = thinned(blocks, max(ENOUGH_VOXELS, ENOUGH_PIXELS_PER_BAND * len(blocks[0]) ** 2))
    alone = [_band_cells([block[band] for block in blocks], shape) for band in range(len(blocks[0]))]
    variances, correlated = _variances(alone, white)
    if (regression := _regress(blocks, variances > 0)) is not None:
        bands, weights = regression
        residuals = [_mix(weights, block[bands]) for block in blocks]
        cells = [_band_cells([block[i] for block in residuals], shape) for i in range(len(bands))]
        mixed, correlated = _variances(cells, white)
        # Each residual holds the noise of every band that was used to predict it.
        count = sum(np.isfinite(block[0]).sum() for block in residuals)
        mixed /= (1 - len(bands) / count) ** 2
        own = np.linalg.lstsq(weights**2 * mixed / np.maximum(mixed, 1e-300)[:, None], np.ones(len(bands)))[0]
        joint = mixed * np.clip(own, LEAST_OWN_SHARE, 1)
        ceiling = np.array([np.median(alone[i].variance) for i in bands]) if correlated else variances[bands]
        variances[bands] = np.where(joint > DUPLICATE_SHARE * ceiling, np.minimum(joint, ceiling), ceiling)
    return np.sqrt(variances), correlated


def _band_cells(planes: list[np.ndarray], shape: tuple[int, ...]) -> Cells:
    checkpoint()
    cells = measure_cells(planes, shape)
    if len(cells.mean):
        return cells
    # Scattered gaps leave no cell whole: close them up, and measure along the rows.
    rows = [plane[np.isfinite(plane)][None, None] for plane in planes]
    if sum(row.size for row in rows) < sum(plane.size for plane in planes):
        return measure_cells(rows, (1, 1, max(shape)))
    return measure_cells(planes, shape, skip_blank=False)


def _variances(bands: list[Cells], white: bool) -> tuple[np.ndarray, bool]:
    """Each band's noise variance, and whether the noise of most bands is correlated."""
    variances = np.array([white_variance(cells) for cells in bands])
    enough = [i for i, cells in enumerate(bands) if len(cells.mean) >= CORRELATION_CELLS and not white]
    if not enough:
        return variances, False
    judged = enough[:: -(-len(enough) // CORRELATION_BANDS)]
    falls, floors, spreads, _ = np.transpose([_quiet_spectrum(bands[i]) for i in judged])
    fall, floor = np.median(falls), np.median(floors)
    correlated = bool(fall > CORRELATED_FALL and (floor > NO_FLOOR_FALL or fall > ENORMOUS_FALL))
    if correlated and np.median(spreads) < STATIONARY_SPREAD:
        variances[enough] = [_quiet_spectrum(bands[i])[-1] for i in enough]
    return variances, correlated


def _quiet_spectrum(cells: Cells) -> tuple[float, float, float, float]:
    """In the quiet cells: low over high power, high over top, how they differ, and their variance."""
    quietest, typical = np.quantile(cells.low, QUIET_QUANTILES) + 1e-300
    quiet = cells.where(cells.low <= STATIONARY_SPREAD * typical)
    low, high, top = (np.median(power) + 1e-300 for power in (quiet.low, quiet.high, quiet.top))
    return (
        min(low, 1e6 * high) / high,
        min(high, 1e6 * top) / top,
        min(typical, 1e6 * quietest) / quietest,
        float(np.median(quiet.variance)),
    )


def _regress(blocks: Sequence[np.ndarray], noisy: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Bands, and the matrix that turns each into what the others can't predict of it."""
    pixels = np.concatenate([block.reshape(len(block), -1) for block in blocks], axis=1)
    valid = np.isfinite(pixels)
    counts = valid.sum(axis=1)
    bands = np.flatnonzero(noisy & (counts > counts.max() / 2))
    complete = valid[bands].all(axis=0)
    if len(bands) < REGRESSION_BANDS or complete.sum() < max(
        REGRESSION_PIXELS_PER_BAND * len(bands), counts.max() / 4
    ):
        return None
    covariance = np.cov(pixels[bands] if complete.all() else pixels[bands][:, complete])
    spread = np.sqrt(np.diag(covariance))
    if not spread.all():
        return None
    precision = np.linalg.inv(covariance / np.outer(spread, spread) + 1e-12 * np.eye(len(bands)))
    return bands, precision / np.diag(precision)[:, None] * spread[:, None] / spread


def _mix(weights: np.ndarray, block: np.ndarray) -> np.ndarray:
    return np.tensordot(weights, block.astype(np.float64), 1)

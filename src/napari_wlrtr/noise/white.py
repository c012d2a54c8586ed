"""The level of Gaussian noise in each band, from a sample of CZYX blocks."""

from collections.abc import Sequence

import numpy as np

from ..core import checkpoint
from .cells import Cells, measure_cells, thinned, white_cell_shape, white_variance
from .regression import MAX_WINDOW, REGRESSION_BANDS, capped, regress_bands

# Fitted on the tuning images of docs/benchmarks.md with simulated noise.
# A cube's sample is cut down to this, which leaves σ within about 1%.
ENOUGH_VOXELS = 1_500_000
ENOUGH_PIXELS_PER_BAND = 20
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
    shape = white_cell_shape(blocks[0].shape[1:])
    if len(blocks[0]) >= REGRESSION_BANDS:
        pixels = ENOUGH_PIXELS_PER_BAND * min(len(blocks[0]), MAX_WINDOW)
        blocks = thinned(blocks, max(ENOUGH_VOXELS, pixels * len(blocks[0])))
    alone = [_band_cells([block[band] for block in blocks], shape) for band in range(len(blocks[0]))]
    variances, correlated = _variances(alone, white)
    for regression in regress_bands(blocks, variances > 0):
        bands = regression.bands
        residuals = [regression.residual(block) for block in blocks]
        cells = [_band_cells([block[i] for block in residuals], shape) for i in range(len(bands))]
        mixed, correlated = _variances(cells, white)
        joint = regression.own_variances(mixed)
        ceiling = np.array([np.median(alone[i].variance) for i in bands]) if correlated else variances[bands]
        variances[bands] = capped(joint, ceiling)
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


def _quiet_spectrum(cells: Cells) -> list[float]:
    """In the quiet cells: low over high power, high over top, how they differ, and their variance."""
    quietest, typical = np.quantile(cells.low, QUIET_QUANTILES) + 1e-300
    quiet = cells.where(cells.low <= STATIONARY_SPREAD * typical)
    low, high, top = (np.median(power) + 1e-300 for power in (quiet.low, quiet.high, quiet.top))
    ratios = [min(a, 1e6 * b) / b for a, b in ((low, high), (high, top), (typical, quietest))]
    return [*ratios, float(np.median(quiet.variance))]

"""The bands of a sample in which the noise is looked at, freed of as much scene as possible."""

from collections.abc import Sequence

import numpy as np

from ..core import Block, valid_means, valid_spreads
from .regression import Regression
from .survey import CellStack, Survey, cell_cosines

# Set by hand. Of many bands, only enough for this many voxels are probed, but at least so many bands.
PROBED_VOXELS = 500_000
LEAST_PROBED_BANDS = 8
# A cell with this share of voxels at the highest value is saturated, and reads low.
SATURATED_SHARE = 0.1


class Probe:
    """Evenly spread bands, each less what the others predict of it, in `units` that float32 can square."""

    def __init__(
        self,
        blocks: Sequence[Block],
        space: Sequence[int],
        live: np.ndarray,
        regressions: Sequence[Regression],
    ) -> None:
        count = max(PROBED_VOXELS // sum(block.values[0].size for block in blocks), LEAST_PROBED_BANDS)
        candidates = np.flatnonzero(live)
        chosen = np.linspace(0, len(candidates) - 1, min(count, len(candidates))).round().astype(int)
        self._bands, self._space = candidates[chosen], space
        self._seen = [block._replace(values=block.values[self._bands]) for block in blocks]
        self._highest = max(np.fmax.reduce(block.values, axis=None, initial=-np.inf) for block in self._seen)
        residuals = [self._residual(block.values, regressions) for block in blocks]
        means = np.nan_to_num(valid_means(residuals))[:, None, None, None]
        spreads = np.maximum(valid_spreads(residuals), np.finfo(float).tiny)
        self.units = np.ones(len(live))
        self.units[self._bands] = spreads
        self._residuals = [
            block._replace(values=((residual - means) / spreads[:, None, None, None]).astype(np.float32))
            for residual, block in zip(residuals, blocks, strict=True)
        ]

    def _residual(self, image: np.ndarray, regressions: Sequence[Regression]) -> np.ndarray:
        residual = image[self._bands].astype(np.float64)
        for regression in regressions:
            rows = regression.weights[np.isin(regression.bands, self._bands)]
            residual[np.isin(self._bands, regression.bands)] = np.tensordot(rows, image[regression.bands], 1)
        return residual

    def survey(self, shape: tuple[int, ...], overlapping: bool = False) -> Survey:
        """The cells of this shape that are whole, not blank and not saturated."""

        def stack(blocks: list[Block]) -> CellStack:
            shifted = [_shifted(block, shape) for block in blocks] if overlapping else []
            return CellStack.of(blocks + shifted, self._space, shape)

        seen, residuals = stack(self._seen), stack(self._residuals)
        usable = seen.varies & np.isfinite(residuals.values.sum(axis=2))
        unsaturated = np.mean(seen.values == self._highest, axis=2) < SATURATED_SHARE
        if np.sum(usable & unsaturated) >= usable.sum() / 2:  # Else the highest value is an ordinary one.
            usable &= unsaturated
        rows, places = np.nonzero(usable)
        power = cell_cosines(residuals.values[usable], shape) ** 2
        power[:, 0] = 0
        return Survey(power, seen.means[usable], seen.position[places], self._bands[rows], seen.frame[places])


def _shifted(block: Block, shape: tuple[int, ...]) -> Block:
    """Cut so that its cells straddle the block's own along Y and X, and take in its last slices."""
    depth, height, width = block.values.shape[1:]
    cuts = (depth % shape[0], min(shape[1] // 2, height), min(shape[2] // 2, width))
    box = tuple(slice(side.start + cut, side.stop) for side, cut in zip(block.box, cuts, strict=True))
    return Block(block.values[:, cuts[0] :, cuts[1] :, cuts[2] :], box, block.frame)

"""Noise as seen in the DCT of small cells of one band.

White noise has the same power at every frequency, and a scene has little at high ones. Cells are
chosen by their low frequencies and measured by their high ones, so the choice adds no bias.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..prior import dct_basis
from .survey import PLANE_CELL, cut_cells

# Fitted on the tuning images of docs/benchmarks.md with simulated noise.
WHITE_VOLUME_CELL = (4, 4, 4)
# A cell is flat if its low frequencies hold at most this multiple of the noise's power.
FLAT_POWER = 1.3
LEAST_FLAT_SHARE = 0.1
LEAST_FLAT_CELLS = 8
# A level and the choice of flat cells depend on each other, and settle within so many rounds.
REFITS = 8
# Cells with this share of equal neighbours are padding, saturation or a zeroed background.
BLANK_SHARE = 0.5


class Cells(NamedTuple):
    """One entry a cell. `low`, `high` and `top` are mean powers; `top` is the end of `high`."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    top: np.ndarray
    variance: np.ndarray
    third_moment: np.ndarray

    def where(self, chosen: np.ndarray) -> "Cells":
        return Cells(*(values[chosen] for values in self))


def white_cell_shape(space: tuple[int, ...]) -> tuple[int, ...]:
    shape = WHITE_VOLUME_CELL if space[0] >= 2 * WHITE_VOLUME_CELL[0] else PLANE_CELL
    return tuple(map(min, shape, space))


def thinned(blocks: Sequence[np.ndarray], voxels: int) -> Sequence[np.ndarray]:
    """About `voxels` of a CZYX sample, as evenly spread strips of whole cells."""
    every, height = round(sum(block.size for block in blocks) / voxels), PLANE_CELL[1]
    if every <= 1:
        return blocks
    tops = [(block, top) for block in blocks for top in range(0, block.shape[2] - height + 1, height)]
    strips = [block[:, :, top : top + height] for block, top in tops[::every]]
    widths = {strip.shape for strip in strips}
    joined = [np.concatenate([s for s in strips if s.shape == shape], axis=2) for shape in sorted(widths)]
    # A band whose few valid pixels fall between the strips must not read as empty.
    has_data = [np.isfinite(block).any(axis=(1, 2, 3)) for block in joined]
    return joined if joined and np.any(has_data, axis=0).all() else blocks


def measure_cells(planes: Iterable[np.ndarray], shape: tuple[int, ...], skip_blank: bool = True) -> Cells:
    """Cut ZYX arrays into cells of `shape`, leaving out those with gaps."""
    values = np.concatenate([cut_cells(plane[None], shape)[0] for plane in planes]).astype(np.float64)
    usable = np.isfinite(values).all(axis=1) & (values.shape[1] > 1)
    if skip_blank:
        usable &= (values[:, 1:] == values[:, :-1]).sum(axis=1) < BLANK_SHARE * values.shape[1]
    values = values[usable]
    mean = values.mean(axis=1)
    values -= mean[:, None]
    basis, groups = _frequency_groups(shape)
    low, high, top = ((values @ basis) ** 2 @ groups).T
    size, squares = values.shape[1], values * values
    third_moment = np.vecdot(squares, values) * size / max((size - 1) * (size - 2), 1)
    return Cells(mean, low, high, top, np.vecdot(values, values) / max(size - 1, 1), third_moment)


def flat(cells: Cells, power: np.ndarray | float) -> np.ndarray:
    """Which cells show nothing but noise of about `power`; failing that, the flattest."""
    excess = cells.low / power
    least = min(max(int(LEAST_FLAT_SHARE * len(excess)), LEAST_FLAT_CELLS), len(excess))
    return excess <= max(FLAT_POWER, np.partition(excess, least - 1)[least - 1])


def white_variance(cells: Cells) -> float:
    if not len(cells.high) or (typical := np.median(cells.high)) == 0:
        return 0.0
    return float(cells.high[flat(cells, typical)].mean())


@functools.cache
def _frequency_groups(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The DCT basis, and the matrix that averages its powers into low, high and top."""
    basis = dct_basis(shape)
    frequencies = np.indices(shape).reshape(3, -1)
    # Stripes live where the frequency along Y or along X is zero.
    usable = np.all((frequencies[1:] > 0) | (np.array(shape[1:])[:, None] < 3), axis=0)
    usable[0] = not usable[1:].any()
    order = np.flatnonzero(usable)
    order = order[np.argsort((frequencies[:, order].T / shape).sum(axis=1), kind="stable")]
    groups = np.zeros((len(basis), 3))
    half, fifth = max(len(order) // 2, 1), max(len(order) // 5, 1)
    for column, members in enumerate((order[:half], order[-half:], order[-fifth:])):
        groups[members, column] = 1 / len(members)
    return basis, groups

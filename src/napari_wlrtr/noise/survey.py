"""A sample cut into small cells, and the frequencies of a cell at which noise and scene show."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Block, Box
from ..prior import dct_basis

# Fitted on 22 photographs with planted noise, and the frames and scans of docs/benchmarks.md.
# Small cells fit between a scene's edges, and measure the level. Large ones resolve the spectrum.
PLANE_CELL = (1, 8, 8)
VOLUME_CELL = (3, 6, 6)
LARGE_PLANE_CELL = (1, 16, 16)
LARGE_VOLUME_CELL = (4, 10, 10)
LEAST_CELL_EDGE = 4
# Frequencies are ranked as if a scene's power fell as this power of them, as that of edges does.
SCENE_EXPONENT = 3.0
# Shares of the frequencies: those where a scene shows least, and those where it shows most.
CLEAR_SHARE = 0.5
BUSY_SHARE = 0.45


@dataclass(frozen=True)
class CellStack:
    """A sample as bands x cells x voxels. `position` is a cell's ZYX centre, as a share of the image."""

    values: np.ndarray
    shape: tuple[int, ...]
    position: np.ndarray
    frame: np.ndarray

    @classmethod
    def of(cls, blocks: Sequence[Block], space: Sequence[int], shape: tuple[int, ...]) -> "CellStack":
        positions = [_positions(block.box, shape, space) for block in blocks]
        return cls(
            np.concatenate([cut_cells(block.values, shape) for block in blocks], axis=1),
            shape,
            np.concatenate(positions),
            np.repeat([block.frame for block in blocks], [len(places) for places in positions]),
        )

    @functools.cached_property
    def means(self) -> np.ndarray:
        """Bands x cells, NaN for a cell with a gap."""
        return self.values.mean(axis=2, dtype=np.float64)

    @functools.cached_property
    def varies(self) -> np.ndarray:
        """Bands x cells: whether a cell is whole, and holds more than one value."""
        return np.isfinite(self.means) & (self.values != self.values[..., :1]).any(axis=2)


class Survey(NamedTuple):
    """One row a cell of one band, with its `power` at each of its cosines."""

    power: np.ndarray
    brightness: np.ndarray
    position: np.ndarray
    band: np.ndarray
    frame: np.ndarray

    def band_quantiles(self, values: np.ndarray, quantile: float) -> np.ndarray:
        """For each cell, a quantile of the values of its band's cells."""
        bands, index = np.unique(self.band, return_inverse=True)
        return np.array([np.quantile(values[self.band == band], quantile) for band in bands])[index]


class Powers(NamedTuple):
    """Each cell's mean power at three separate sets of frequencies, as a variance of the noise.

    `clear` measures the noise. `pick` and `check` are where a scene shows: cells are chosen by the
    one, and the choice is judged by the other, so that chance doesn't make it look good.
    """

    clear: np.ndarray
    pick: np.ndarray
    check: np.ndarray


def cell_shape(space: Sequence[int], large: bool = False) -> tuple[int, ...]:
    plane, volume = (LARGE_PLANE_CELL, LARGE_VOLUME_CELL) if large else (PLANE_CELL, VOLUME_CELL)
    shape = volume if space[0] >= VOLUME_CELL[0] else (space[0], *plane[1:])
    return tuple(map(min, shape, space))


def cut_cells(image: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """A CZYX image as bands x cells x voxels."""
    (d, h, w), (nz, ny, nx) = shape, np.floor_divide(image.shape[1:], shape)
    cells = image[:, : nz * d, : ny * h, : nx * w].reshape(len(image), nz, d, ny, h, nx, w)
    return cells.transpose(0, 1, 3, 5, 2, 4, 6).reshape(len(image), nz * ny * nx, d * h * w)


def _positions(box: Box, shape: Sequence[int], space: Sequence[int]) -> np.ndarray:
    counts = tuple((side.stop - side.start) // edge for side, edge in zip(box, shape, strict=True))
    return (_centres(counts, tuple(shape)) + [side.start for side in box]) / space


@functools.lru_cache
def _centres(counts: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    return (np.indices(counts).reshape(3, -1).T + 0.5) * shape


def cell_cosines(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The DCT of cells that lie along the last axis, in float32."""
    rows = cells.reshape(-1, cells.shape[-1]).astype(np.float32, copy=False)
    return (rows @ _basis(shape)).reshape(cells.shape)


@functools.cache
def _basis(shape: tuple[int, ...]) -> np.ndarray:
    return dct_basis(shape).astype(np.float32)


def frequencies(shape: Sequence[int]) -> np.ndarray:
    """3 x voxels: the Z, Y and X frequency of each of a cell's cosines, where 1 is the highest possible."""
    return np.indices(shape).reshape(3, -1) / np.reshape(shape, (3, 1))


def by_clearness(shape: tuple[int, ...], spectrum: np.ndarray) -> np.ndarray:
    """A cell's cosines but the constant, from where a scene stands out most from this noise to least."""
    scene = np.linalg.norm(frequencies(shape), axis=0)[1:] ** -SCENE_EXPONENT
    return 1 + np.argsort(spectrum[1:] / scene, kind="stable")


def frequency_sets(shape: tuple[int, ...], spectrum: np.ndarray) -> np.ndarray:
    """Voxels x 3: takes a cell's power to its `Powers`, for noise of variance 1 with this `spectrum`."""
    order = by_clearness(shape, spectrum)
    # Stripes and smooth slopes live where the frequency along Y or along X is zero.
    order = order[np.all(frequencies(shape)[1:, order] > 0, axis=0)]
    busy, clear = order[: math.ceil(BUSY_SHARE * len(order))], order[-int(CLEAR_SHARE * len(order)) :]
    picked = np.arange(len(busy)) % 3 != 1
    sets = np.zeros((len(spectrum), 3), np.float32)
    for column, members in enumerate((clear, busy[picked], busy[~picked])):
        sets[members, column] = 1 / (len(members) * spectrum[members])
    return sets

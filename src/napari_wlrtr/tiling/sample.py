"""A spread sample of an image, from which its global statistics are estimated."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..axes import Box, Frame, Layout
from .execute import Call, Runner
from .grid import Grid, zoomed
from .source import Source

SAMPLE_PIXELS = 512 * 512
SAMPLE_VOXELS = 3_000_000
PLANE_BLOCK = (1, 64, 64)
VOLUME_BLOCK = (16, 32, 32)
# For a coarse image with its guide: a block and the sample's limits in coarse pixels, and in fine ones.
PAIR_BLOCK = (8, 32, 32)
PAIR_PIXEL_LIMITS = (32 * 32, 128 * 128)
GUIDE_PIXELS = 1024 * 1024

Place = tuple[Frame, Box]
Correction = Callable[[Box, np.ndarray], np.ndarray]
Item = TypeVar("Item")


def sample_blocks(
    source: Source, frames: Sequence[Frame], runner: Runner, correct: Correction | None = None
) -> list[np.ndarray]:
    """CZYX blocks. Blank ones are passed over, so a small scene in a wide no-data border is found."""
    layout = source.layout
    blank: list[np.ndarray] = []

    def varying(places: Sequence[Place]) -> Iterator[np.ndarray]:
        for (_, box), block in zip(places, fetch(source, places, runner), strict=True):
            values = block.reshape(len(block), -1)
            if np.any(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)):
                yield block if correct is None else correct(box, block)
            elif not blank or np.isfinite(block).any():
                blank[:] = [block]

    pixels = min(SAMPLE_PIXELS, SAMPLE_VOXELS // layout.bands)
    block = PLANE_BLOCK if layout.space[0] == 1 else VOLUME_BLOCK
    return _sample(layout, frames, pixels, block, varying) or blank


def sample_pairs(
    coarse: Source, fine: Source, factors: Sequence[int], runner: Runner
) -> list[tuple[np.ndarray, np.ndarray]]:
    """CZYX blocks of the same places in two images, one `factors` times finer, where both have data."""
    layout = coarse.layout

    def valid(places: Sequence[Place]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        above = [(frame if fine.layout.frame_axes else (), zoomed(box, factors)) for frame, box in places]
        pairs = zip(fetch(coarse, places, runner), fetch(fine, above, runner), strict=True)
        return (pair for pair in pairs if all(np.isfinite(block).any() for block in pair))

    affordable = min(GUIDE_PIXELS // math.prod(factors), SAMPLE_VOXELS // layout.bands)
    return _sample(layout, layout.frames(), int(np.clip(affordable, *PAIR_PIXEL_LIMITS)), PAIR_BLOCK, valid)


def _sample(
    layout: Layout,
    frames: Sequence[Frame],
    pixels: int,
    block: Sequence[int],
    keep: Callable[[Sequence[Place]], Iterator[Item]],
) -> list[Item]:
    """What `keep` keeps of whole frames where they are small, and else of a fixed choice of blocks."""
    grid = Grid(layout.whole, layout.whole, layout.space if math.prod(layout.space) <= pixels else block)
    places, wanted = _shuffled_places(frames, grid), max(pixels // math.prod(grid.steps), 1)
    kept: list[Item] = []
    while len(kept) < wanted and (chosen := list(itertools.islice(places, wanted))):
        kept += keep(chosen)
    return kept[:wanted]


def _shuffled_places(frames: Sequence[Frame], grid: Grid) -> Iterator[Place]:
    for number in np.random.default_rng(0).permutation(len(frames) * len(grid)):
        frame, *position = map(int, np.unravel_index(number, (len(frames), *grid.counts)))
        yield frames[frame], grid.tile(tuple(position)).outer


def fetch(source: Source, places: Sequence[Place], runner: Runner) -> list[np.ndarray]:
    if source.is_dask:
        return runner.run([Call(np.asarray, source.window(*place)) for place in places])
    runner.pulse()
    return [np.ascontiguousarray(source.read(*place)) for place in places]

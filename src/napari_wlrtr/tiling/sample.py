"""A spread sample of an image, from which its global statistics are estimated."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..axes import Box, Frame
from .execute import Call, Runner
from .grid import Grid
from .source import Source

SAMPLE_PIXELS = 512 * 512
SAMPLE_VOXELS = 3_000_000
PLANE_BLOCK = (1, 64, 64)
VOLUME_BLOCK = (16, 32, 32)

Correction = Callable[[Box, np.ndarray], np.ndarray]


def sample_blocks(
    source: Source, frames: Sequence[Frame], runner: Runner, correct: Correction | None = None
) -> list[np.ndarray]:
    """CZYX blocks: whole frames where they are small, and else a fixed random choice of parts.

    Blank blocks are passed over, so a small scene in a wide no-data border is still found.
    """
    layout = source.layout
    budget = min(SAMPLE_PIXELS, SAMPLE_VOXELS // layout.bands)
    edge = (
        layout.space
        if math.prod(layout.space) <= budget
        else PLANE_BLOCK
        if layout.space[0] == 1
        else VOLUME_BLOCK
    )
    grid = Grid(layout.whole, layout.whole, edge)
    places = shuffled_places(frames, grid)
    blocks: list[np.ndarray] = []
    blank: list[np.ndarray] = []
    wanted = max(budget // math.prod(grid.steps), 1)
    while len(blocks) < wanted and (chosen := list(itertools.islice(places, wanted))):
        for (_, box), block in zip(chosen, fetch(source, chosen, runner), strict=True):
            values = block.reshape(len(block), -1)
            if np.any(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)):
                blocks.append(block if correct is None else correct(box, block))
            elif not blank or np.isfinite(block).any():
                blank = [block]
    return blocks[:wanted] or blank


def shuffled_places(frames: Sequence[Frame], grid: Grid) -> Iterator[tuple[Frame, Box]]:
    for number in np.random.default_rng(0).permutation(len(frames) * len(grid)):
        frame, *position = map(int, np.unravel_index(number, (len(frames), *grid.counts)))
        yield frames[frame], grid.tile(tuple(position)).outer


def fetch(source: Source, places: Sequence[tuple[Frame, Box]], runner: Runner) -> list[np.ndarray]:
    if source.is_dask:
        return runner.run([Call(np.asarray, source.window(*place)) for place in places])
    runner.pulse()
    return [np.ascontiguousarray(source.read(*place)) for place in places]

"""File > Open Sample."""

import functools

from ... import samples
from .cubes import LayerData, layer_data


def _open(*names: str) -> list[LayerData]:
    return [layer_data(cube, cube.metadata["title"]) for cube in map(samples.load, names)]


def pair() -> list[LayerData]:
    guide, coarse = _open("guide", "coarse")
    # A coarse pixel's centre is the middle of its block.
    coarse[1]["translate"] = (0, *[(samples.COARSENESS - 1) / 2] * 2)
    return [guide, coarse]


indian_pines = functools.partial(_open, "indian_pines")
nuclei = functools.partial(_open, "nuclei")
mri = functools.partial(_open, "mri")
striped = functools.partial(_open, "striped")
blurred = functools.partial(_open, "blurred")

"""File > Open Sample."""

import functools
from typing import Any

from .. import samples
from .cubes import layer_data


def _open(*names: str) -> list[tuple[Any, dict[str, Any], str]]:
    cubes = map(samples.load, names)
    return [layer_data(cube, (cube.metadata or {})["title"]) for cube in cubes]


indian_pines = functools.partial(_open, "indian_pines")
nuclei = functools.partial(_open, "nuclei")
mri = functools.partial(_open, "mri")

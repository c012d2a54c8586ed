"""napari's reader, writer and samples."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Image

from ... import samples
from ...core import Array, Cube, Json, as_numpy_or_dask
from ...io import formats
from ...io.output import write
from .cubes import PHASE_SUFFIX, LayerData, layer_cube, layer_data

_WRITTEN_ATTRIBUTES = ("rgb", "scale", "units", "axis_labels", "metadata", "multiscale")


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[LayerData]] | None:
    """Declines stacks of files, plain TIFF and photographs, which napari reads itself."""
    paths = [path] if isinstance(path, str | Path) else list(path)
    if len(paths) != 1 or not (file := Path(paths[0])).exists():
        return None
    try:
        return _read if (kind := formats.format_of(file)) and kind.suits_napari(file) else None
    except (ValueError, OSError):
        return None


def _read(path: str | Sequence[str]) -> list[LayerData]:
    file = Path(path if isinstance(path, str | Path) else path[0])
    name, kind = formats.stem_of(file), formats.format_of(file)
    variables = kind.shown_variables(file) if kind else []
    if len(variables) < 2:
        return _layers(formats.read(file), name)
    cubes = {f"{name} {variable}": formats.read(file, variable=variable) for variable in variables}
    return [layer for title, cube in cubes.items() for layer in _layers(cube, title)]


def _layers(cube: Cube, name: str) -> list[LayerData]:
    """napari can't show complex numbers, so those open as a magnitude and a hidden phase."""
    if cube.data.dtype.kind != "c":
        return [layer_data(cube, name)]
    values = as_numpy_or_dask(cube.data)
    phase, keywords, kind = layer_data(replace(cube, data=np.angle(values)), name + PHASE_SUFFIX)
    return [(phase, keywords | {"visible": False}, kind), layer_data(replace(cube, data=abs(values)), name)]


def write_layer(path: str, data: Array, attributes: Json) -> list[str]:
    kept = {key: attributes[key] for key in _WRITTEN_ATTRIBUTES if key in attributes}
    cube = layer_cube(Image(data, contrast_limits=(0, 1), visible=False, **kept))
    return [str(write(path, cube, overwrite=True))]  # napari's dialog has asked about replacing the file.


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

"""napari's reader and writer contributions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ..arrays import as_numpy_or_dask
from ..cube import Cube
from ..io import envi, envi_header, folder, formats, matlab, tiff
from .cubes import PHASE_SUFFIX, layer_cube, layer_data

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    """Declines stacks of files, plain TIFF and photographs, which napari reads itself."""
    paths = [path] if isinstance(path, str | Path) else list(path)
    if len(paths) != 1 or not (file := Path(paths[0])).exists():
        return None
    kind = formats.format_of(file)
    try:
        if kind == "envi":
            wanted = (header := envi.header_of(file)) is not None and envi_header.is_header(header)
        elif kind == "folder":
            wanted = len(folder.band_files(file)) > 1
        else:
            wanted = tiff.is_described(file) if kind == "tiff" else kind not in (None, "picture")
    except (ValueError, OSError):
        return None
    return _read if wanted else None


def _read(path: str | Sequence[str]) -> list[LayerData]:
    file = Path(path if isinstance(path, str | Path) else path[0])
    name = file.name[: len(file.name) - len(formats.ending_of(file))]
    variables = matlab.viewable(file) if formats.format_of(file) == "matlab" else []
    if len(variables) < 2:
        return _layers(formats.read(file), name)
    return [
        layer
        for variable in variables
        for layer in _layers(formats.read(file, variable=variable), f"{name} {variable}")
    ]


def _layers(cube: Cube, name: str) -> list[LayerData]:
    """napari can't show complex numbers, so those open as a magnitude and a hidden phase."""
    if cube.data.dtype.kind != "c":
        return [layer_data(cube, name)]
    values = as_numpy_or_dask(cube.data)
    phase, keywords, kind = layer_data(replace(cube, data=np.angle(values)), name + PHASE_SUFFIX)
    return [(phase, keywords | {"visible": False}, kind), layer_data(replace(cube, data=abs(values)), name)]


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    kept = {
        key: attributes[key]
        for key in ("rgb", "scale", "units", "axis_labels", "metadata", "multiscale")
        if key in attributes
    }
    # napari's dialog has asked about replacing the file already.
    formats.write(
        path, layer_cube(Image(data, contrast_limits=(0, 1), visible=False, **kept)), overwrite=True
    )
    return [path]

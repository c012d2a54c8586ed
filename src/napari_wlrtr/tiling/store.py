"""How a Cube lies in a Zarr store: as an OME-Zarr image, plus a record of what OME can't say.

Arrays are stored in OME's axis order; the record holds the user's order.
"""

from collections.abc import Sequence
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from numpy.typing import DTypeLike

from ..core import RECORD, SPACE, Cube, Json, axis_order, describe_cube, display_axes

# Version 2 only adds to version 1.
STORE_VERSION = 2
IMAGE_ARRAY = "0"
# Set by hand. A viewer shows one band at a time, and shouldn't have to read all of them for that.
BANDS_PER_CHUNK = 8
_AXIS_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
OME_UNITS = {
    "nm": "nanometer", "µm": "micrometer", "um": "micrometer", "mm": "millimeter", "cm": "centimeter",
    "m": "meter", "km": "kilometer", "ms": "millisecond", "s": "second",
}  # fmt: skip


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def stored_order(axes: str) -> list[int]:
    return axis_order(axes, display_axes(axes))


def create_array(
    group: zarr.Group, name: str, axes: str, shape: Sequence[int], chunks: Sequence[int], dtype: DTypeLike
) -> zarr.Array:
    order = stored_order(axes)
    return group.create_array(
        name,
        shape=tuple(shape[i] for i in order),
        chunks=tuple(chunks[i] if axes[i] in SPACE else min(chunks[i], BANDS_PER_CHUNK) for i in order),
        dtype=dtype,
        # A chunk that was never written reads as missing, not as zeros.
        fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
        dimension_names=_axis_names(axes),
        overwrite=True,
    )


def open_array(path: Path, name: str, axes: str) -> da.Array:
    """A stored array, lazily and in the user's axis order."""
    stored = zarr.open_array(path / name, mode="r")
    # A fresh name: by default Dask would take a rewritten store for the old one.
    data, order = da.from_array(stored, chunks=stored.chunks, name=False), stored_order(axes)
    return data if order == sorted(order) else data.transpose(np.argsort(order).tolist())


def unfinished_attributes(run: str | None) -> Json:
    return {RECORD: {"version": STORE_VERSION, "complete": False, "run": run}}


def finished_attributes(cube: Cube) -> Json:
    order, axes = stored_order(cube.axes), []
    for i, name in zip(order, _axis_names(cube.axes), strict=True):
        unit = cube.units[i] if cube.units else None
        entry = {"name": name, "type": _AXIS_TYPES.get(cube.axes[i]), "unit": OME_UNITS.get(unit or "", unit)}
        axes.append({key: value for key, value in entry.items() if value})
    scale = {"type": "scale", "scale": [cube.spacing[i] if cube.spacing else 1.0 for i in order]}
    image = {"axes": axes, "datasets": [{"path": IMAGE_ARRAY, "coordinateTransformations": [scale]}]}
    return {
        "ome": {"version": "0.5", "multiscales": [image]},
        RECORD: {"version": STORE_VERSION, "complete": True, "cube": describe_cube(cube)},
    }


def _axis_names(axes: str) -> list[str]:
    return [f"n{i}" if axes[i] == "N" else axes[i].lower() for i in stored_order(axes)]

"""How a Cube lies in a Zarr store: as an OME-Zarr image, plus a record of what OME can't say.

Arrays are stored in OME's axis order; the record holds the user's order.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from .axes import SPACE, axis_order, display_axes
from .cube import Cube
from .settings import plain

RECORD = "napari_wlrtr"
# Of the record in a file, and of a Zarr store. Store version 2 only adds to version 1.
FORMAT_VERSION = 1
STORE_VERSION = 2
IMAGE = "0"
# A viewer shows one band at a time, and shouldn't have to read all of them for that.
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
    group: zarr.Group, name: str, axes: str, shape: Sequence[int], chunks: Sequence[int], dtype: Any
) -> Any:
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


def unfinished_attributes(run: str | None) -> dict[str, Any]:
    return {RECORD: {"version": STORE_VERSION, "complete": False, "run": run}}


def finished_attributes(cube: Cube) -> dict[str, Any]:
    order, axes = stored_order(cube.axes), []
    for i, name in zip(order, _axis_names(cube.axes), strict=True):
        unit = cube.units[i] if cube.units else None
        entry = {"name": name, "type": _AXIS_TYPES.get(cube.axes[i]), "unit": OME_UNITS.get(unit or "", unit)}
        axes.append({key: value for key, value in entry.items() if value})
    scale = {"type": "scale", "scale": [cube.spacing[i] if cube.spacing else 1.0 for i in order]}
    image = {"axes": axes, "datasets": [{"path": IMAGE, "coordinateTransformations": [scale]}]}
    return {
        "ome": {"version": "0.5", "multiscales": [image]},
        RECORD: {"version": STORE_VERSION, "complete": True, "cube": describe(cube)},
    }


def describe(cube: Cube) -> dict[str, Any]:
    """All of a Cube but its data, as JSON: its shape, and the Cube's other arguments."""
    metadata = {
        key: value for key, value in (cube.metadata or {}).items() if key not in ("source", "axes_guessed")
    }
    fields = {name: getattr(cube, name) for name in ("axes", "spacing", "units", "affine", "wavelengths")}
    return plain(fields | {"metadata": metadata, "shape": cube.layout.shape})


def check_version(record: Mapping[str, Any], path: Path, newest: int = FORMAT_VERSION) -> None:
    if record.get("version") not in range(1, newest + 1):
        raise ValueError(
            f"{path} has napari-wlrtr format version {record.get('version')}, and this release "
            f"reads up to version {newest}. Upgrade napari-wlrtr."
        )


def _axis_names(axes: str) -> list[str]:
    return [f"n{i}" if axes[i] == "N" else axes[i].lower() for i in stored_order(axes)]

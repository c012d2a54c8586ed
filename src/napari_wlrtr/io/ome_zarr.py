"""Zarr arrays and OME-Zarr images."""

from collections.abc import Iterable
from pathlib import Path
from typing import cast

import dask.array as da
import numpy as np
import zarr

from ..core import RECORD, Cube, Json, check_version, checked_axes, display_axes, transposed
from ..tiling import IMAGE_ARRAY, STORE_VERSION, create_array, finished_attributes, is_store
from .format import Format
from .lazy import chunks_for
from .metadata import guess_metadata, guessed_axes, restored_from_record, unit_symbol
from .writing import pieces

_TYPE_LETTERS = {"channel": "C", "time": "T"}
_NAME_LETTERS = _TYPE_LETTERS | {"band": "C"}
_PICKLING_CODECS = ("pickle", "vlen")


def read(path: Path, variable: str | None = None) -> Cube:
    _refuse_unfinished(path)
    node = _open(path)
    attributes: Json = dict(node.attrs)
    if (record := attributes.get(RECORD)) is not None:
        array = _open(path / (variable or IMAGE_ARRAY))
        return restored_from_record(Cube(_lazy(array), display_axes(record["cube"]["axes"])), record["cube"])
    if isinstance(node, zarr.Array):
        return _plain(path, node)
    if variable is None and (images := attributes.get("ome", attributes).get("multiscales")):
        return _ome(path, images[0])
    names = sorted(name for name in node if name != "OME")
    if variable is None and len(names) == 1:
        variable = names[0]
    if variable is None or variable not in node:
        raise ValueError(f"{path} is a group of {names}. Choose one as the variable.")
    return read(path / variable)


def _refuse_unfinished(path: Path) -> None:
    for folder in (path, path.parent):
        record = cast(Json, _open(folder).attrs.get(RECORD)) if is_store(folder) else None
        if record is not None:
            check_version(record, folder, STORE_VERSION)
            if not record["complete"]:
                raise ValueError(
                    f"{folder} is unfinished: its run was stopped. Run the same again to end it."
                )


def _open(path: Path) -> zarr.Array | zarr.Group:
    if not is_store(path):
        raise ValueError(f"{path} is no Zarr array or group.")
    return zarr.open(path, mode="r")


def _lazy(node: zarr.Array | zarr.Group) -> da.Array:
    array = cast(zarr.Array, node)
    codecs = [*(array.filters or ()), *(array.compressors or ())]
    if array.dtype.kind not in "biufc" or any(word in repr(codecs).lower() for word in _PICKLING_CODECS):
        raise ValueError(f"{array.store_path} holds no plain numbers. Pickled data is never loaded.")
    return da.from_array(array, chunks=array.chunks, name=False)


def _plain(path: Path, array: zarr.Array) -> Cube:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    data = _lazy(array)
    letters = "".join(_NAME_LETTERS.get(str(name), str(name)) for name in cast(Iterable, names))
    try:
        return Cube(data, checked_axes(letters, array.shape))
    except ValueError:
        axes = guessed_axes(path, array.shape)
        return Cube(data, axes, metadata=guess_metadata(axes, array.shape))


def _ome(path: Path, image: Json) -> Cube:
    finest = image["datasets"][0]
    data = _lazy(_open(path / finest["path"]))
    entries = [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]
    axes = "".join(
        _TYPE_LETTERS.get(e.get("type", ""), e["name"].upper() if e["name"].upper() in list("TCZYX") else "N")
        for e in entries
    )
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for step in (*finest.get("coordinateTransformations", ()), *image.get("coordinateTransformations", ())):
        scale, shift = scale * step.get("scale", 1), shift * step.get("scale", 1) + step.get("translation", 0)
    space = [i for i, letter in enumerate(axes) if letter in "ZYX"]
    affine = np.diag([*scale[space], 1])
    affine[:-1, -1] = shift[space]
    units = [unit_symbol(entry.get("unit")) for entry in entries]
    return Cube(data, axes, spacing=scale.tolist(), units=units, affine=affine if shift.any() else None)


def write(path: Path, cube: Cube) -> None:
    group, stored = zarr.create_group(path), transposed(cube, display_axes(cube.axes))
    chunks, dtype = chunks_for(stored.axes, stored.layout.shape), np.dtype(cube.data.dtype).newbyteorder("=")
    array = create_array(group, IMAGE_ARRAY, stored.axes, stored.layout.shape, chunks, dtype)
    data = stored.data.rechunk(array.chunks) if isinstance(stored.data, da.Array) else stored.data
    for box, block in pieces(data):
        array[box] = block
    group.attrs.put(finished_attributes(cube))


FORMAT = Format(
    "zarr", "Zarr, OME-Zarr", (".zarr",), read, write, holds_several=True,
    claims=lambda path: is_store(path) or path.suffix.lower() == ".zarr",
    keeps="Voxel size, units; only the finest level is read",
)  # fmt: skip

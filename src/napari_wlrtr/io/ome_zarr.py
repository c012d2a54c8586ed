"""Zarr arrays and OME-Zarr images."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from .. import zarr_format
from ..axes import checked_axes, display_axes
from ..cube import Cube, transposed
from .common import blocks, chunks_for, guess_metadata, guessed_axes, restored_from_record, unit_symbol

_TYPE_LETTERS = {"channel": "C", "time": "T"}
_PICKLING_CODECS = ("pickle", "vlen")


def read(path: Path, variable: str | None = None) -> Cube:
    _refuse_unfinished(path)
    node = _open(path)
    attributes: Any = dict(node.attrs)
    if (record := attributes.get(zarr_format.RECORD)) is not None:
        array = _open(path / (variable or zarr_format.IMAGE))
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
        record: Any = _open(folder).attrs.get(zarr_format.RECORD) if zarr_format.is_store(folder) else None
        if record is not None:
            zarr_format.check_version(record, folder, zarr_format.STORE_VERSION)
            if not record["complete"]:
                raise ValueError(
                    f"{folder} is unfinished: its run was stopped. Run the same again to complete it."
                )


def _open(path: Path) -> Any:
    if not zarr_format.is_store(path):
        raise ValueError(f"{path} is no Zarr array or group.")
    return zarr.open(path, mode="r")


def _lazy(array: Any) -> da.Array:
    codecs = [*(array.filters or ()), *(array.compressors or ())]
    if array.dtype.kind not in "biufc" or any(word in repr(codecs).lower() for word in _PICKLING_CODECS):
        raise ValueError(
            f"The Zarr array {array.store_path} holds no plain numbers. Pickled data is never loaded."
        )
    return da.from_array(array, chunks=array.chunks, name=False)


def _plain(path: Path, array: Any) -> Cube:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    data = _lazy(array)
    try:
        return Cube(
            data,
            checked_axes(
                "".join("C" if n in ("band", "channel") else "T" if n == "time" else str(n) for n in names),
                array.shape,
            ),
        )
    except ValueError:
        axes = guessed_axes(path, array.shape)
        return Cube(data, axes, metadata=guess_metadata(axes, data))


def _ome(path: Path, image: Any) -> Cube:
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
    array = zarr_format.create_array(
        group, zarr_format.IMAGE, stored.axes, stored.layout.shape, chunks, dtype
    )
    for box, block in blocks(
        stored.data.rechunk(array.chunks) if isinstance(stored.data, da.Array) else stored.data
    ):
        array[box] = block
    group.attrs.put(zarr_format.finished_attributes(cube))

"""NumPy's .npy, which holds the values alone; the rest goes into a JSON file beside it."""

import json
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ..core import RECORD, RECORD_VERSION, Cube, describe_cube
from .format import Format, damaged
from .metadata import guess_metadata, guessed_axes, record_in, restored_from_record
from .raw import raw_array, write_raw


def files_of(path: Path) -> list[Path]:
    return [path, path.with_name(f"{path.name}.json")]


def read(path: Path) -> Cube:
    with path.open("rb") as file:
        try:
            is_old = npy.read_magic(file) == (1, 0)
            shape, fortran, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
        except ValueError as error:
            raise damaged(path, ".npy file", error) from None
        offset = file.tell()
    if dtype.hasobject:
        raise ValueError(f"{path} holds pickled Python objects, which are never loaded. Save plain numbers.")
    if len(shape) < 2 or 0 in shape:
        raise ValueError(f"{path} holds no image: its shape is {shape}.")
    record = _record(files_of(path)[1], shape)
    axes = record["axes"] if record else guessed_axes(path, shape)
    step = -1 if fortran else 1
    data = raw_array(path, offset, shape[::step], dtype, axes[::step])
    data = data.T if fortran else data
    return restored_from_record(Cube(data, axes, metadata=guess_metadata(axes, shape)), record)


def _record(path: Path, shape: tuple[int, ...]) -> dict | None:
    record = record_in(path.read_bytes(), path) if path.is_file() else None
    return record["cube"] if record and record["cube"]["shape"] == list(shape) else None


def write(path: Path, cube: Cube) -> None:
    dtype, shape = np.dtype(cube.data.dtype), cube.layout.shape
    with path.open("wb") as file:
        npy.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
        write_raw(file, file.tell(), cube.data, dtype)
    record = {RECORD: {"version": RECORD_VERSION, "cube": describe_cube(cube)}}
    files_of(path)[1].write_text(json.dumps(record), encoding="utf-8")


FORMAT = Format("npy", "NumPy", (".npy",), read, write, files_of=files_of, axes="guessed")

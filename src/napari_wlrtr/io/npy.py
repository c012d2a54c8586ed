"""NumPy's .npy, which holds the values alone; the rest goes into a JSON file beside it."""

import json
from pathlib import Path

import numpy as np

from ..cube import Cube
from ..zarr_format import FORMAT_VERSION, RECORD, check_version, describe
from .common import guess_metadata, guessed_axes, raw_array, restored_from_record, write_raw


def files_of(path: Path) -> list[Path]:
    return [path, path.with_name(f"{path.name}.json")]


def read(path: Path) -> Cube:
    with path.open("rb") as file:
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            shape, fortran, dtype = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )(file)
        except ValueError as error:
            raise ValueError(f"{path} is truncated or no .npy file: {error}") from None
        offset = file.tell()
    if dtype.hasobject:
        raise ValueError(
            f"{path} holds pickled Python objects, which are never loaded. Save an array of numbers."
        )
    if len(shape) < 2 or 0 in shape:
        raise ValueError(f"{path} holds no image: its shape is {shape}.")
    record = _record(files_of(path)[1], shape)
    axes = record["axes"] if record else guessed_axes(path, shape)
    step = -1 if fortran else 1
    data = raw_array(path, offset, shape[::step], dtype, axes[::step])
    data = data.T if fortran else data
    return restored_from_record(Cube(data, axes, metadata=guess_metadata(axes, data)), record)


def _record(path: Path, shape: tuple[int, ...]) -> dict | None:
    document = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
    if RECORD not in document:
        return None
    check_version(document[RECORD], path)
    return cube if (cube := document[RECORD]["cube"])["shape"] == list(shape) else None


def write(path: Path, cube: Cube) -> None:
    dtype = np.dtype(cube.data.dtype)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": dtype.str, "fortran_order": False, "shape": cube.layout.shape}
        )
        write_raw(file, file.tell(), cube.data, dtype)
    record = {RECORD: {"version": FORMAT_VERSION, "cube": describe(cube)}}
    files_of(path)[1].write_text(json.dumps(record), encoding="utf-8")

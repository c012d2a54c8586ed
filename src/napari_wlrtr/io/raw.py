"""C-ordered values in a file, plain or gzipped: reading, checking their size, and writing."""

import functools
import gzip
import math
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import dask.array as da
import numpy as np

from ..core import Array, Box
from .lazy import FileArray, chunks_for
from .writing import PIECE_BYTES, pieces


def raw_array(
    path: Path, offset: int, shape: Sequence[int], dtype: np.dtype, axes: str, zipped: bool = False
) -> da.Array:
    """C-ordered values in a file, once it is known to hold them all."""
    require_size(path, offset + math.prod(shape) * dtype.itemsize, zipped)
    fetch = functools.partial(_read_zipped if zipped else _read_mapped, path, offset, tuple(shape), dtype)
    # A gzip stream is read from its start, so it is cut along its slowest axis only.
    slabs = max(16 * PIECE_BYTES // (math.prod(shape[1:]) * dtype.itemsize), 1)
    chunks = [slabs, *shape[1:]] if zipped else chunks_for(axes, shape)
    return FileArray(path, tuple(shape), dtype.newbyteorder("="), fetch).lazy(chunks)


def _read_mapped(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, box: Box) -> np.ndarray:
    """Maps a few megabytes at a time: the system counts far more than the touched pages as in use."""
    if len(shape) == 1:
        return np.array(np.memmap(path, dtype, "r", offset, shape)[box])
    stride = math.prod(shape[1:]) * dtype.itemsize
    parts, step = [], max(PIECE_BYTES // stride, 1)
    for start in range(box[0].start, box[0].stop, step):
        if stride > PIECE_BYTES:
            parts.append(_read_mapped(path, offset + start * stride, shape[1:], dtype, box[1:])[None])
        else:
            count = min(step, box[0].stop - start)
            slab = np.memmap(path, dtype, "r", offset + start * stride, (count, *shape[1:]))
            parts.append(np.array(slab[:, *box[1:]]))
    return np.concatenate(parts)


def _read_zipped(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, box: Box) -> np.ndarray:
    stride = math.prod(shape[1:]) * dtype.itemsize
    with gzip.open(path) as file:
        file.seek(offset + box[0].start * stride)
        slab = np.frombuffer(file.read((box[0].stop - box[0].start) * stride), dtype)
    return slab.reshape(-1, *shape[1:])[:, *box[1:]].copy()


def is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def require_size(path: Path, expected: int, zipped: bool = False) -> None:
    actual = _unzipped_size(path) if zipped else path.stat().st_size
    if actual < expected:
        raise ValueError(
            f"{path} is truncated, or its header is wrong: expected {expected} bytes"
            f"{' once unzipped' * zipped}, but there are {actual}. Copy it again."
        )


def _unzipped_size(path: Path) -> int:
    size = 0
    try:
        with gzip.open(path) as file:
            while piece := file.read1(PIECE_BYTES):
                size += len(piece)
    except EOFError:
        pass
    except (gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    return size


def write_raw(file: BinaryIO, offset: int, data: Array, dtype: np.dtype, nodata: float | None = None) -> None:
    """C-ordered values. Plain writes report a full disk, where a memory map would crash."""
    for box, block in pieces(data, nodata):
        for index in np.ndindex(block.shape[:-2]):
            first = [s.start + i for s, i in zip(box, (*index, 0, 0), strict=True)]
            file.seek(offset + int(np.ravel_multi_index(first, data.shape)) * dtype.itemsize)
            file.write(np.ascontiguousarray(block[index], dtype).data)

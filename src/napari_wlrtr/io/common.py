"""What the formats share: lazy reading, size checks, block-wise writing and optional libraries."""

import functools
import gzip
import importlib
import itertools
import math
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import dask.array as da
import numpy as np

from ..axes import COLOUR_CHANNELS, Box, axis_order, likely_axes
from ..cube import Cube, relabelled, transposed

CHUNK_EDGES = {"Y": 256, "X": 256, "Z": 32, "C": 16}
_STREAM_BYTES = 2**24
_UNIT_SYMBOLS = {
    "nanometer": "nm", "micrometer": "µm", "micron": "µm", "um": "µm", "μm": "µm", "\\u00b5m": "µm",
    "millimeter": "mm", "centimeter": "cm", "meter": "m", "metre": "m", "kilometer": "km",
    "second": "s", "sec": "s", "msec": "ms", "millisecond": "ms", "usec": "µs",
}  # fmt: skip


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"{purpose} needs {module}. Install napari-wlrtr's extra {extra!r}: in its folder, "
            f'pip install ".[{extra}]".'
        ) from None


def unit_symbol(name: str | None) -> str | None:
    name = (name or "").strip()
    lower = name.lower()
    if lower in ("", "unknown", "pixel", "pixels", "none"):
        return None
    if lower in _UNIT_SYMBOLS.values():
        return lower
    return _UNIT_SYMBOLS.get(lower, _UNIT_SYMBOLS.get(lower.removesuffix("s"), name))


def guessed_axes(path: Path, shape: tuple[int, ...]) -> str:
    axes = likely_axes(shape)[0]
    if len(shape) > 2:
        warnings.warn(
            f"{path.name} doesn't say what its axes are; its shape {shape} is read as {axes}. "
            "Give axes to the task if that is wrong.",
            stacklevel=4,
        )
    return axes


def guess_metadata(axes: str, data: Any) -> dict[str, Any]:
    return {"axes_guessed": True} | (
        {"rgb": True} if axes.endswith("XC") and data.shape[-1] in COLOUR_CHANNELS else {}
    )


@dataclass(frozen=True)
class FileArray:
    """Opens its file for each read. So it can be pickled, and mapped pages don't pile up in memory."""

    filename: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Box], np.ndarray]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        spans = [range(n)[i] for i, n in zip(index, self.shape, strict=True)]
        if any(isinstance(span, range) and not span for span in spans):
            return np.empty([len(span) for span in spans if isinstance(span, range)], self.dtype)
        ends = [(span, span) if isinstance(span, int) else sorted((span[0], span[-1])) for span in spans]
        block = np.asarray(self.fetch(tuple(slice(low, high + 1) for low, high in ends)), self.dtype)
        return block[tuple(0 if isinstance(span, int) else slice(None, None, span.step) for span in spans)]

    def lazy(self, chunks: Sequence[int]) -> da.Array:
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, chunks=tuple(chunks), name=False, fancy=False, meta=meta)


def chunks_for(axes: str, shape: Sequence[int]) -> list[int]:
    """Bands that are interleaved by pixel can't be read apart."""
    edges = CHUNK_EDGES | ({"C": shape[-1]} if axes.endswith("C") else {})
    return [
        min(n, edges.get(a, 1 if "C" in axes or a == "N" else CHUNK_EDGES["C"]))
        for a, n in zip(axes, shape, strict=True)
    ]


def raw_array(
    path: Path, offset: int, shape: Sequence[int], dtype: np.dtype, axes: str, zipped: bool = False
) -> da.Array:
    """C-ordered values in a file, once it is known to hold them all."""
    require_size(path, offset + math.prod(shape) * dtype.itemsize, zipped)
    fetch = functools.partial(_read_zipped if zipped else _read_mapped, path, offset, tuple(shape), dtype)
    # A gzip stream is read from its start, so it is cut along its slowest axis only.
    slabs = max(16 * _STREAM_BYTES // (math.prod(shape[1:]) * dtype.itemsize), 1)
    chunks = [slabs, *shape[1:]] if zipped else chunks_for(axes, shape)
    return FileArray(path, tuple(shape), dtype.newbyteorder("="), fetch).lazy(chunks)


def _read_mapped(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, box: Box) -> np.ndarray:
    """Maps a few megabytes at a time: the system counts far more than the touched pages as in use."""
    if len(shape) == 1:
        return np.array(np.memmap(path, dtype, "r", offset, shape)[box])
    stride = math.prod(shape[1:]) * dtype.itemsize
    parts, step = [], max(_STREAM_BYTES // stride, 1)
    for start in range(box[0].start, box[0].stop, step):
        if stride > _STREAM_BYTES:
            parts.append(_read_mapped(path, offset + start * stride, shape[1:], dtype, box[1:])[None])
        else:
            slab = np.memmap(
                path, dtype, "r", offset + start * stride, (min(step, box[0].stop - start), *shape[1:])
            )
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
            while piece := file.read1(_STREAM_BYTES):
                size += len(piece)
    except EOFError:
        pass
    except (gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    return size


def without_nodata(data: da.Array, nodata: float | None) -> da.Array:
    if nodata is None or np.isnan(nodata):
        return data
    kind = np.promote_types(data.dtype, np.float32)
    with np.errstate(over="ignore"):
        # A header's decimal digits mean the nearest value of the file's own type.
        stored = np.clip(nodata, *(np.finfo(kind).min, np.finfo(kind).max)).astype(kind)
    return da.where(data == stored, kind.type(np.nan), data.astype(kind))


def blocks(data: Any, nodata: float | None = None) -> Iterator[tuple[Box, np.ndarray]]:
    """An array in pieces that span its last axis, computed one at a time."""
    chunks = data.chunks if isinstance(data, da.Array) else da.core.normalize_chunks(
        ("auto",) * (len(data.shape) - 1) + (-1,), data.shape, _STREAM_BYTES, data.dtype
    )  # fmt: skip
    lines = [
        [slice(a, b) for a, b in itertools.pairwise(np.cumsum((0, *sizes)).tolist())] for sizes in chunks[:-1]
    ]
    for box in itertools.product(*lines, [slice(0, data.shape[-1])]):
        block = np.asarray(data[box])
        yield box, block if nodata is None else np.where(np.isnan(block), nodata, block).astype(block.dtype)


def storable_dtype(data: Any) -> np.dtype:
    """The data's type in native byte order, with booleans and half floats widened."""
    kind = data.dtype.str[1:]
    return np.dtype({"b1": "u1", "f2": "f4"}.get(kind, kind))


def storable_nodata(cube: Cube) -> float | None:
    """The value that a file will hold in place of NaN."""
    nodata = (cube.metadata or {}).get("nodata")
    if nodata is None or cube.data.dtype.kind != "f":
        return None
    return nodata if abs(nodata) <= float(np.finfo(cube.data.dtype).max) else None


def write_raw(file: BinaryIO, offset: int, data: Any, dtype: np.dtype, nodata: float | None = None) -> None:
    """C-ordered values. Plain writes report a full disk, where a memory map would crash."""
    for box, block in blocks(data, nodata):
        for index in np.ndindex(block.shape[:-2]):
            first = [s.start + i for s, i in zip(box, (*index, 0, 0), strict=True)]
            file.seek(offset + int(np.ravel_multi_index(first, data.shape)) * dtype.itemsize)
            file.write(np.ascontiguousarray(block[index], dtype).data)


def restored_from_record(cube: Cube, record: Mapping[str, Any] | None) -> Cube:
    """Put back what this package noted in a file of its own making, if it still fits the data."""
    if not record or sorted(record["axes"]) != sorted(cube.axes) or len(record["shape"]) != len(cube.axes):
        return cube
    order = axis_order(cube.axes, record["axes"])
    data = cube.data if order == sorted(order) else cube.data.transpose(order)
    fields = {key: value for key, value in record.items() if key != "shape"}
    return Cube(data, **fields) if list(data.shape) == record["shape"] else cube


def as_planes(cube: Cube, kind: str) -> Cube:
    """A CYX cube, for formats that hold bands of one plane."""
    others = [letter for letter in cube.axes if letter not in "YX"]
    if len(others) > 1 or cube.layout.size("Z") > 1:
        raise ValueError(
            f"{kind} holds bands of one plane, not the axes {cube.axes}. Write .ome.tif, .nii.gz or .zarr."
        )
    if not others:
        spacing, units = cube.spacing and (1.0, *cube.spacing), cube.units and (None, *cube.units)
        cube = replace(cube, data=cube.data[None], axes="C" + cube.axes, spacing=spacing, units=units)
    return transposed(relabelled(cube, "".join(a if a in "YX" else "C" for a in cube.axes)), "CYX")

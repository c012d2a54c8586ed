"""The kinds of array that users bring, and how to cut any of them without reading it."""

from collections.abc import Mapping
from typing import Any, Protocol, cast

import dask.array as da
import numpy as np
from numpy.typing import NDArray


class Array(Protocol):
    """What NumPy, Dask, Zarr and memory-mapped arrays have in common."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, index: Any, /) -> Any: ...  # noqa: ANN401


NumpyOrDask = np.ndarray | da.Array
Float32 = NDArray[np.float32]
Mask = NDArray[np.bool_]
# A function's keywords and a JSON object hold values of any type.
Keywords = Mapping[str, Any]
Json = dict[str, Any]


def as_array(values: object) -> Array:
    """An array as it is, and anything else as NumPy reads it."""
    is_array = hasattr(values, "shape") and isinstance(getattr(values, "dtype", None), np.dtype)
    return cast(Array, values) if is_array else np.asarray(values)


def as_dask(array: Array) -> da.Array:
    if isinstance(array, da.Array):
        return array
    if isinstance(array, np.ndarray):  # Dask would copy it, and with that load a memory map.
        return da.from_array(_Opaque(array), name=False, asarray=False, meta=np.empty(0, array.dtype))
    return da.from_array(array, name=False)


def as_numpy_or_dask(array: Array) -> NumpyOrDask:
    return array if isinstance(array, np.ndarray) else as_dask(array)


def broadcast_index(index: tuple[slice, ...], array: Array) -> tuple[slice, ...]:
    """`index` for an array whose axes of length 1 stand for any length."""
    return tuple(side if length > 1 else slice(None) for side, length in zip(index, array.shape, strict=True))


def is_valid(mask: object) -> Mask:
    """A mask's file may call its zeros no-data, and those then read as NaN."""
    values = np.ma.filled(mask, 0) if np.ma.isMaskedArray(mask) else np.asarray(mask)
    return (values != 0) & ~np.isnan(values)


class _Opaque:
    def __init__(self, array: np.ndarray) -> None:
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        return self.array[index]

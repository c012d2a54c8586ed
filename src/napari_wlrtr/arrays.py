"""Any kind of array as one that can be cut and transposed without being read."""

from typing import Any

import dask.array as da
import numpy as np


def as_dask(array: Any) -> da.Array:
    if isinstance(array, da.Array):
        return array
    if isinstance(array, np.ndarray):  # Dask would copy it, and with that load a memory map.
        return da.from_array(_Opaque(array), name=False, asarray=False, meta=np.empty(0, array.dtype))
    return da.from_array(array, name=False)


def as_numpy_or_dask(array: Any) -> np.ndarray | da.Array:
    return array if isinstance(array, np.ndarray) else as_dask(array)


class _Opaque:
    def __init__(self, array: np.ndarray) -> None:
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.array[index]

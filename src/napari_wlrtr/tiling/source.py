"""Reads windows of a user's array as CZYX floats, with NaN wherever data is invalid."""

import functools
import operator
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed

from ..arrays import as_dask
from ..axes import Box, Frame, Layout


@dataclass(frozen=True)
class Source:
    """`mask` has the data's number of axes, each of the data's length or of 1."""

    data: Any
    layout: Layout
    mask: Any = None

    @property
    def is_dask(self) -> bool:
        return isinstance(self.data, da.Array) or isinstance(self.mask, da.Array)

    def window(self, frame: Frame, box: Box) -> Delayed:
        index = self.layout.index(frame, box)
        parts = [_deferred(self.data, index)]
        if self.mask is not None:
            parts.append(_deferred(self.mask, self._mask_index(index)))
        return dask.delayed(functools.partial(_engine_window, self.layout))(*parts)

    def read(self, frame: Frame, box: Box) -> np.ndarray:
        return self.layout.to_engine(self.values(self.layout.index(frame, box)))

    def values(self, index: Box) -> np.ndarray:
        """A part of the data in the user's own axis order."""
        mask = None if self.mask is None else self.mask[self._mask_index(index)]
        return _with_gaps(self.data[index], mask)

    def lazy_values(self, index: Box, chunks: Any) -> da.Array:
        parts = [as_dask(self.data)[index].rechunk(chunks)]
        if self.mask is not None:
            parts.append(da.broadcast_to(as_dask(self.mask), self.layout.shape)[index].rechunk(chunks))
        return da.map_blocks(_with_gaps, *parts, meta=np.empty((0,) * len(index), _float_type(self.data)))

    def _mask_index(self, index: Box) -> Box:
        return tuple(s if n > 1 else slice(None) for s, n in zip(index, self.mask.shape, strict=True))


def _deferred(array: Any, index: Box) -> Delayed:
    if isinstance(array, da.Array):
        # Unoptimised, so that neighbouring windows share the chunks that they both read.
        return array[index].rechunk(-1).to_delayed(optimize_graph=False).item()
    if isinstance(array, np.ndarray):  # Cut here, so that a worker is sent its window alone.
        array, index = array[index], ()
    return dask.delayed(functools.partial(operator.getitem, array, index))()


def _float_type(array: Any) -> np.dtype:
    return np.dtype(np.float32 if np.can_cast(array.dtype, np.float32) else np.float64)


def _with_gaps(block: Any, mask: Any = None) -> np.ndarray:
    block = block.compute() if isinstance(block, da.Array) else block
    values = np.array(block, _float_type(block), order="K")
    invalid = ~np.isfinite(values)
    if np.ma.isMaskedArray(block):
        invalid |= np.ma.getmaskarray(block)
    if mask is not None:
        invalid |= np.asarray(mask) == 0
    values[invalid] = np.nan
    return values


def _engine_window(layout: Layout, block: Any, mask: Any = None) -> np.ndarray:
    return np.ascontiguousarray(layout.to_engine(_with_gaps(block, mask)))

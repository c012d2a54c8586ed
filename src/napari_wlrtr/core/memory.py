"""Whether a result fits in memory."""

import math
from collections.abc import Sequence

import numpy as np
import psutil
from dask.utils import format_bytes

# Set by hand: the rest of the free memory is left for tiles, the residual and everything else.
MEMORY_SHARE = 0.5
_STREAMING_ADVICE = 'Stream it to disk with out="result.zarr", or restore a region.'


class TooLargeError(MemoryError, ValueError):
    """The result would not fit in memory."""


def float_bytes(shape: Sequence[int]) -> int:
    return math.prod(shape) * np.dtype(np.float32).itemsize


def fits_in_memory(size: int) -> bool:
    return size <= MEMORY_SHARE * psutil.virtual_memory().available


def refuse_if_too_large(size: int, advice: str = _STREAMING_ADVICE) -> None:
    if not fits_in_memory(size):
        free = format_bytes(psutil.virtual_memory().available)
        raise TooLargeError(f"This needs {format_bytes(size)} of memory, and {free} is free. {advice}")

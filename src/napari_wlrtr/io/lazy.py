"""Files as Dask arrays that read only what is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np

from ..core import Box

# Set by hand, near the sizes of tiles.
CHUNK_EDGES = {"Y": 256, "X": 256, "Z": 32, "C": 16}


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

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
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
    edges.setdefault("T", 1 if "C" in axes else edges["C"])
    return [min(length, edges.get(letter, 1)) for letter, length in zip(axes, shape, strict=True)]


def without_nodata(data: da.Array, nodata: float | None) -> da.Array:
    if nodata is None or np.isnan(nodata):
        return data
    kind = np.promote_types(data.dtype, np.float32)
    with np.errstate(over="ignore"):
        # A header's decimal digits mean the nearest value of the file's own type.
        stored = np.clip(nodata, *(np.finfo(kind).min, np.finfo(kind).max)).astype(kind)
    return da.where(data == stored, kind.type(np.nan), data.astype(kind))

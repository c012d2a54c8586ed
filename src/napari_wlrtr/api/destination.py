"""Where a result goes: into memory if it fits, or into a Zarr store."""

import errno
import hashlib
import json
import math
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import psutil
import zarr
from dask.utils import format_bytes

from .. import zarr_format
from ..cube import Cube
from ..origins import refuse_to_replace
from ..tiling import stream
from ..tiling.execute import Runner
from ..tiling.plan import Plan
from ..tiling.source import Source

# The rest of the free memory is left for tiles, the residual and everything else.
MEMORY_SHARE = 0.5
_FLOAT_BYTES = 4
_STREAMING_ADVICE = 'Stream it to disk with out="result.zarr", or restore a region.'


class TooLargeError(MemoryError, ValueError):
    """The result would not fit in memory."""


def fits_in_memory(voxels: int, arrays: int) -> bool:
    return _FLOAT_BYTES * voxels * arrays <= MEMORY_SHARE * psutil.virtual_memory().available


def refuse_if_too_large(voxels: int, arrays: int, advice: str = _STREAMING_ADVICE) -> None:
    if not fits_in_memory(voxels, arrays):
        raise TooLargeError(
            f"This needs {format_bytes(_FLOAT_BYTES * voxels * arrays)} of memory, and "
            f"{format_bytes(psutil.virtual_memory().available)} is free. {advice}"
        )


class Destination:
    """The store that `out` names."""

    def __init__(self, out: str | os.PathLike[str], overwrite: bool) -> None:
        if not isinstance(out, str | os.PathLike) or Path(out).suffix.lower() != ".zarr":
            raise ValueError(
                f"out must be a path that ends in .zarr, not {out!r}. `write` makes other formats."
            )
        self.path, self.overwrite = Path(out).expanduser().absolute(), overwrite

    def check(self, sources: Sequence[Source], paths: Sequence[str] = ()) -> None:
        """Refuse, before any work, what could be neither resumed nor replaced."""
        refuse_to_replace([self.path], [array for s in sources for array in (s.data, s.mask)], paths)
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return
        if not zarr_format.is_store(self.path):
            raise FileExistsError(
                f"{self.path} exists and is no Zarr store, so it is left alone. Choose another name."
            )
        if not self.overwrite and self._record().get("complete", True):
            raise FileExistsError(f"{self.path} exists. Choose another name, or ask to overwrite it.")

    def fill(
        self, plan: Plan, sources: Sequence[Source], cube_of: Callable[[Any], Cube], runner: Runner
    ) -> Mapping[str, da.Array]:
        tiling = plan.tiling
        cube = cube_of(da.empty(tiling.shape("restored"), chunks=-1))
        record = json.dumps([(cube.metadata or {})["wlrtr"], stream.digest(sources, runner)], sort_keys=True)
        run = hashlib.sha256(record.encode()).hexdigest()
        earlier = self._record().get("run")
        if earlier not in (None, run) and not self.overwrite:
            raise FileExistsError(
                f"{self.path} is an unfinished run on other data, with other settings or of another "
                "release. Repeat that run to finish it, choose another name, or ask to overwrite it."
            )
        try:
            if earlier != run:
                if self.path.exists():
                    if zarr_format.is_store(self.path):  # A kill while deleting must not leave it "complete".
                        zarr.open(self.path, mode="r+").attrs.put(zarr_format.unfinished_attributes(None))
                    shutil.rmtree(self.path)
                stream.create_store(self.path, tiling, run)
            stream.stream(plan, self.path, runner)
            zarr.open_group(self.path, mode="r+").attrs.put(zarr_format.finished_attributes(cube))
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            needed = np.dtype(tiling.dtype).itemsize * sum(
                math.prod(tiling.shape(name)) for name in tiling.outputs
            )
            raise OSError(
                error.errno,
                f"No space is left on the disk for {self.path}, which needs about {format_bytes(needed)}. "
                "Free some, and run the same again: it goes on from the finished tiles.",
            ) from error
        stream.remove_scratch(self.path)
        return {
            name: zarr_format.open_array(self.path, stream.array_name(name), cube.axes)
            for name in tiling.outputs
        }

    def _record(self) -> Mapping[str, Any]:
        if not zarr_format.is_store(self.path):
            return {}
        record: Any = zarr.open(self.path, mode="r").attrs.get(zarr_format.RECORD, {})
        return record

"""The Zarr store that `out` names: refusing it, resuming it or filling it anew."""

import errno
import hashlib
import json
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import dask.array as da
import zarr
from dask.utils import format_bytes

from ...core import RECORD, Array, Cube, Json, refuse_existing, refuse_to_replace, regridded
from ...tiling import Plan, Runner, Source, Tiling, zoomed
from ...tiling.store import finished_attributes, is_store, open_array, unfinished_attributes
from ...tiling.stream import array_name, create_store, digest, remove_scratch, stream_tiles


def result_cube(cube: Cube, tiling: Tiling, restored: Array) -> Cube:
    """The input's `cube`, holding the result and moved to its grid."""
    zoom = tiling.zoom("restored")
    return regridded(cube, restored, [side.start for side in zoomed(tiling.region, zoom)], zoom)


@dataclass(frozen=True)
class Destination:
    """`sources` are all that the run reads."""

    path: Path
    overwrite: bool
    sources: Sequence[Source]

    def check(self, input_paths: Sequence[str]) -> None:
        """Refuse, before any work, what could be neither resumed nor replaced."""
        arrays = [array for source in self.sources for array in (source.data, source.mask)]
        refuse_to_replace([self.path], arrays, input_paths)
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return
        if not is_store(self.path):
            raise FileExistsError(f"{self.path} is no Zarr store, so it is left alone. Choose another name.")
        if self._record().get("complete", True):
            refuse_existing(self.path, self.overwrite)

    def fill(self, plan: Plan, described: Cube, runner: Runner) -> Mapping[str, da.Array]:
        tiling = plan.tiling
        cube = result_cube(described, tiling, da.empty(tiling.shape("restored"), chunks=-1))
        record = json.dumps([cube.metadata["wlrtr"], digest(self.sources, runner)], sort_keys=True)
        try:
            self._prepare(tiling, run=hashlib.sha256(record.encode()).hexdigest())
            stream_tiles(plan, self.path, runner)
            zarr.open_group(self.path, mode="r+").attrs.put(finished_attributes(cube))
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            needed = f"{self.path}, which needs about {format_bytes(tiling.nbytes)}"
            mend = "Free some, and run the same again: it goes on from the finished tiles."
            raise OSError(error.errno, f"No space is left on the disk for {needed}. {mend}") from error
        remove_scratch(self.path)
        return {name: open_array(self.path, array_name(name), cube.axes) for name in tiling.outputs}

    def _prepare(self, tiling: Tiling, run: str) -> None:
        """Keep an unfinished store of the same run, and make a new one in any other case."""
        earlier = self._record().get("run")
        if earlier == run:
            return
        if earlier is not None and not self.overwrite:
            raise FileExistsError(
                f"{self.path} is an unfinished run on other data, with other settings or of another "
                "release. Repeat that run to finish it, choose another name, or ask to overwrite it."
            )
        if is_store(self.path):  # A kill while deleting must not leave it "complete".
            zarr.open(self.path, mode="r+").attrs.put(unfinished_attributes(None))
        if self.path.exists():
            shutil.rmtree(self.path)
        create_store(self.path, tiling, run)

    def _record(self) -> Json:
        return cast(Json, zarr.open(self.path, mode="r").attrs.get(RECORD, {})) if is_store(self.path) else {}

"""Runs a task from one file to another. The command line and the Batch dock both do."""

import contextlib
import math
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core import (
    SPACE,
    Cube,
    Keywords,
    Restoration,
    Verdict,
    files_behind,
    refuse_existing,
    refuse_to_replace,
    regridded,
    uninterrupted,
)
from ..core.cube import PER_BAND_METADATA
from ..tasks.pipeline import WAITING_STORE, Task
from ..tiling import Progress
from . import nifti, ome_zarr
from .formats import ending_of, stem_of
from .metadata import without
from .output import Target, encoding_for, target_for, write
from .settings import refuse_images, save_settings

# Set by hand. Larger results go through a Zarr store beside the output, which bounds memory and can be
# resumed.
IN_MEMORY_VOXELS = 50_000_000


@dataclass(frozen=True)
class Wanted:
    """What to write. `also` names further outputs, and `inputs` are files that must stay as they are."""

    format: str | None = None
    dtype: str | None = None
    also: Sequence[str] = ()
    overwrite: bool = False
    settings_path: Path | None = None
    inputs: Sequence[Path] = ()
    # Called when a Ctrl-C is put off, because a finished result is being written.
    on_deferral: Callable[[], object] = lambda: None


def run_to_file(
    task: Task, cube: Cube, keywords: Keywords, path: Path, wanted: Wanted, progress: Progress | None = None
) -> tuple[Path, Verdict]:
    """Returns where the result went. All that could be refused is refused before the run."""
    target, is_polar = target_for(path.absolute(), cube, wanted.format), "phase" in keywords
    # What came as magnitude and phase goes back as those.
    names = [*wanted.also, *["phase"] * is_polar]
    extras = {name: replace(target, path=_beside(target.path, name)) for name in names}
    is_relabelled = "N" in (keywords.get("axes") or "").upper()
    is_direct = target.kind is ome_zarr.FORMAT and not (is_polar or wanted.dtype or is_relabelled)
    is_direct = is_direct and ending_of(target.path) == ".zarr"
    inputs = [*wanted.inputs, *map(Path, files_behind([cube, *keywords.values()]))]
    _check(cube, target, list(extras.values()), wanted, inputs, is_direct)

    pixels = math.prod(keywords.get("guide", cube).layout.space) / math.prod(cube.layout.space)
    store = target.path if is_direct else target.path.with_name(target.path.name + WAITING_STORE)
    if is_streamed := is_direct or math.prod(cube.layout.shape) * pixels > IN_MEMORY_VOXELS:
        # A waiting store is the run's own: one that doesn't fit this run is replaced.
        keywords = {**keywords, "out": store, "overwrite": wanted.overwrite or not is_direct}
    result = task.function(cube, **keywords, progress=progress)

    # A store outlives a Ctrl-C, but a result in memory would be lost.
    with contextlib.nullcontext() if is_streamed else uninterrupted(wanted.on_deferral):
        for name, extra in extras.items():
            write(extra.path, _extra(result, name), format=extra.kind.name, overwrite=wanted.overwrite)
        if wanted.settings_path:
            save_settings(wanted.settings_path, result.settings, overwrite=wanted.overwrite)
        if not is_direct:
            restored = replace(result.cube, data=abs(result.restored)) if is_polar else result.cube
            write(target.path, restored, format=wanted.format, dtype=wanted.dtype, overwrite=wanted.overwrite)
    if is_streamed and not is_direct:
        shutil.rmtree(store)
    return path.with_name(target.path.name), result.verdict


def _beside(path: Path, name: str) -> Path:
    return path.with_name(f"{stem_of(path)}_{name}{ending_of(path)}")


def _check(
    cube: Cube, target: Target, extras: list[Target], wanted: Wanted, inputs: list[Path], is_direct: bool
) -> None:
    for own in (target, *extras):
        # The task itself tells a store that it may resume from one that is in the way.
        own.check(cube, wanted.overwrite or (is_direct and own is target), inputs)
    if wanted.dtype:
        encoding_for(
            replace(cube, data=np.broadcast_to(np.float32(0), cube.layout.shape)), target.kind, wanted.dtype
        )
    if (path := wanted.settings_path) is None:
        return
    refuse_to_replace([path], inputs)
    refuse_images(path)
    refuse_existing(path, wanted.overwrite)
    written = [file for own in (target, *extras) for file in own.files]
    if target.kind in (nifti.SINGLE, nifti.PAIR):
        written += [nifti.bids.beside(target.path, ending) for ending in cube.metadata.get("bids", ())]
    if path.absolute() in written:
        raise ValueError(f"{path} is one of the result's own files. Choose another name for the settings.")
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")


def _extra(result: Restoration, name: str) -> Cube:
    cube, layout = result.cube, result.cube.layout
    data = np.angle(result.restored) if name == "phase" else getattr(result, name.replace("-", "_"))
    if name == "error-map" and layout.band_axis is not None:
        data = np.expand_dims(data, layout.band_axis)
    sizes = zip(layout.axes, data.shape, layout.shape, strict=True)
    zoom = [1 / math.ceil(whole / own) if letter in SPACE else 1 for letter, own, whole in sizes]
    # These hold differences, for which the image's no-data value and display range mean nothing.
    metadata = without(cube.metadata, "nodata", "band_limits", "source_type", *["bids"] * (name != "phase"))
    if name == "error-map":
        metadata = without(metadata, *PER_BAND_METADATA, "envi", "gdal_bands", "rgb", "optics")
        metadata |= {key: empty for key, empty in (("ome", ""), ("imagej", {})) if key in metadata}
        cube = replace(cube, wavelengths=None)
    return regridded(replace(cube, metadata=metadata), data, [0] * len(zoom), zoom)

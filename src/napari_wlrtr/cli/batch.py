"""Runs a task on each input file, and goes on past those that fail."""

import argparse
import contextlib
import math
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..core import SPACE, Restoration, Verdict, explained, refuse_existing, refuse_to_replace
from ..core.cube import PER_BAND_METADATA, Cube, regridded
from ..io.format import import_extra
from ..io.formats import WRITABLE, check_target, ending_of, format_of, read, stem_of, write
from ..io.settings import save_settings
from ..tasks.catalogue import TASKS
from ..tasks.pipeline import Task
from .keywords import task_keywords

# Larger results go through a Zarr store beside the output, which bounds memory and can be resumed.
IN_MEMORY_VOXELS = 50_000_000
CONNECT_SECONDS = 10


def run(arguments: argparse.Namespace) -> int:
    task, failures = TASKS[arguments.command.replace("-", "_")], []
    targets = _targets(arguments, task)
    for other in TASKS.values():
        if foreign := set(arguments.also) & set(other.parts) - set(task.parts):
            raise ValueError(f"--also {foreign.pop()} is for {other.name}.")
    if getattr(arguments, "phase", None) and len(targets) > 1:
        raise ValueError("--phase takes one input, as each magnitude has its own phase.")
    if arguments.save_settings:
        refuse_existing(arguments.save_settings, arguments.overwrite)
        if len(targets) > 1:
            raise ValueError("--save-settings takes one input. Each output records its own settings.")
    with _cluster(arguments.scheduler):
        for number, (source, target) in enumerate(zip(arguments.inputs, targets, strict=True)):
            try:
                if target in targets[:number]:
                    earlier = arguments.inputs[targets.index(target)]
                    raise ValueError(f"Its output would be {target}, like that of {earlier}. Rename one.")
                verdict = _restore(arguments, task, source, target)
                print(f"{source} -> {target}")
                if verdict.ok:  # A bad one has been shown as a warning.
                    print(f"  {verdict}")
            except Exception as error:
                failures.append(f"{source}: {explained(error)}")
                print(f"error: {failures[-1]}", file=sys.stderr)
    if failures and len(targets) > 1:
        print(f"{len(failures)} of {len(targets)} files failed:", *failures, sep="\n  ", file=sys.stderr)
    return int(bool(failures))


def _cluster(address: str | None) -> contextlib.AbstractContextManager:
    if address is None:
        return contextlib.nullcontext()
    return import_extra("distributed", "cluster", "--scheduler").Client(address, timeout=CONNECT_SECONDS)


def _targets(arguments: argparse.Namespace, task: Task) -> list[Path]:
    out = Path(arguments.output).expanduser()
    names_folder = arguments.output.endswith(("/", "\\")) and not ending_of(out)
    is_folder = names_folder or (out.is_dir() and ending_of(out) != ".zarr")
    if len(arguments.inputs) == 1 and not is_folder:
        return [out]
    if ending_of(out) and not is_folder:
        raise ValueError(f"With several inputs, -o must be a folder, not {out}. --format chooses the format.")
    out.mkdir(parents=True, exist_ok=True)
    targets = []
    for source in arguments.inputs:
        kind = WRITABLE.get(arguments.format) or (format_of(source) if source.exists() else None)
        ending = kind.endings[0] if kind and kind.write else ".ome.tif"
        targets.append(out / f"{stem_of(source)}_{task.participle}{ending}")
    return targets


def _restore(arguments: argparse.Namespace, task: Task, source: Path, target: Path) -> Verdict:
    cube = read(source, variable=arguments.variable)
    keywords = task_keywords(arguments, task, cube)
    ending, overwrite = ending_of(target), bool(arguments.overwrite)
    is_polar = "phase" in keywords  # What came as magnitude and phase goes back as those.
    names = arguments.also + ["phase"] * is_polar
    extras = {name: target.with_name(f"{stem_of(target)}_{name}{ending}") for name in names}
    named = [value for name, value in vars(arguments).items() if _names_an_input(name, value)]
    refuse_to_replace([target, *extras.values()], [], [*arguments.inputs, *named])
    direct = ending == ".zarr" and arguments.format in (None, "zarr") and not is_polar
    for path in [*extras.values(), *[target] * (not direct)]:
        check_target(path.absolute(), cube, arguments.format, overwrite)
    if not target.absolute().parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")

    pixels = math.prod(keywords.get("guide", cube).layout.space) / math.prod(cube.layout.space)
    store = target if direct else target.with_name(f"{target.name}.unfinished.zarr")
    if streamed := direct or math.prod(cube.layout.shape) * pixels > IN_MEMORY_VOXELS:
        # A temporary store is the command's own: one that doesn't fit this run is replaced.
        keywords |= {"out": store, "overwrite": overwrite or not direct}
    with tqdm(desc=source.name, unit="tile", disable=arguments.quiet, leave=False) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        result = task.function(cube, **keywords, progress=progress)
    if not direct:
        restored = replace(result.cube, data=abs(result.restored)) if is_polar else result.cube
        write(target, restored, format=arguments.format, overwrite=overwrite)
    for name, path in extras.items():
        write(path, _extra(result, name), format=arguments.format, overwrite=overwrite)
    if arguments.save_settings:
        save_settings(arguments.save_settings, result.settings, overwrite=overwrite)
    if streamed and not direct:
        shutil.rmtree(store)
    return result.verdict


def _names_an_input(flag: str, value: object) -> bool:
    return (isinstance(value, Path) and flag != "save_settings") or (flag == "psf" and value is not None)


def _extra(result: Restoration, name: str) -> Cube:
    cube, layout = result.cube, result.cube.layout
    data = np.angle(result.restored) if name == "phase" else getattr(result, name.replace("-", "_"))
    if name == "error-map" and layout.band_axis is not None:
        data = np.expand_dims(data, layout.band_axis)
    sizes = zip(layout.axes, data.shape, layout.shape, strict=True)
    zoom = [1 / math.ceil(whole / own) if letter in SPACE else 1 for letter, own, whole in sizes]
    # These hold differences, for which the image's no-data value is an ordinary one.
    metadata = {key: value for key, value in cube.metadata.items() if key != "nodata"}
    if name == "error-map":
        for key in (*PER_BAND_METADATA, "envi", "rgb"):
            metadata.pop(key, None)
        cube = replace(cube, wavelengths=None)
    return regridded(replace(cube, metadata=metadata), data, [0] * len(zoom), zoom)

"""Runs a task on each input file, and goes on past those that fail."""

import argparse
import contextlib
import math
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..api.catalogue import PARTICIPLES, TASKS
from ..axes import SPACE
from ..cube import PER_BAND_METADATA, Cube, regridded
from ..errors import explained
from ..files import refuse_existing
from ..io.common import optional
from ..io.formats import WRITERS, check_target, ending_of, format_of, read, write
from ..noise.verdict import Verdict
from ..origins import refuse_to_replace
from ..restoration import Restoration
from ..settings import save_settings
from .keywords import task_keywords

# Larger results go through a Zarr store beside the output, which bounds memory and can be resumed.
IN_MEMORY_VOXELS = 50_000_000
CONNECT_SECONDS = 10
_INPUT_FLAGS = ("mask", "guide", "guide_mask", "psf", "response", "settings", "phase", "noise_from")
_FORMAT_ENDINGS = {"envi": ".hdr", "ome-tiff": ".ome.tif", "nifti": ".nii.gz", "zarr": ".zarr", "npy": ".npy"}


def run(arguments: argparse.Namespace) -> int:
    task, failures = arguments.command.replace("-", "_"), []
    targets = _targets(arguments, task)
    if "stripes" in arguments.also and task != "destripe":
        raise ValueError("--also stripes is for destripe.")
    if "outliers" in arguments.also and task != "denoise":
        raise ValueError("--also outliers is for denoise.")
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
                    raise ValueError(
                        f"Its output would be {target}, like that of "
                        f"{arguments.inputs[targets.index(target)]}. Rename one."
                    )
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


def _cluster(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    return optional("distributed", "cluster", "--scheduler").Client(address, timeout=CONNECT_SECONDS)


def _stem(path: Path) -> str:
    return path.absolute().name[: len(path.absolute().name) - len(ending_of(path))]


def _targets(arguments: argparse.Namespace, task: str) -> list[Path]:
    out = Path(arguments.output).expanduser()
    is_folder = (out.is_dir() and ending_of(out) != ".zarr") or (
        arguments.output.endswith(("/", "\\")) and not ending_of(out)
    )
    if len(arguments.inputs) == 1 and not is_folder:
        return [out]
    if ending_of(out) and not is_folder:
        raise ValueError(f"With several inputs, -o must be a folder, not {out}. --format chooses the format.")
    out.mkdir(parents=True, exist_ok=True)
    targets = []
    for source in arguments.inputs:
        kind = arguments.format or (format_of(source) if source.exists() else None)
        ending = _FORMAT_ENDINGS.get(kind, ".tif") if kind in WRITERS else ".ome.tif"
        targets.append(out / f"{_stem(source)}_{PARTICIPLES[task]}{ending}")
    return targets


def _restore(arguments: argparse.Namespace, task: str, source: Path, target: Path) -> Verdict:
    cube = read(source, variable=arguments.variable)
    keywords = task_keywords(arguments, task, cube)
    ending = ending_of(target)
    is_polar = "phase" in keywords  # What came as magnitude and phase goes back as those.
    names = arguments.also + ["phase"] * is_polar
    extras = {name: target.with_name(f"{_stem(target)}_{name}{ending}") for name in names}
    inputs = [
        *arguments.inputs,
        *(getattr(arguments, name, None) for name in _INPUT_FLAGS),
        arguments.sigma if isinstance(arguments.sigma, Path) else None,
    ]
    refuse_to_replace([target, *extras.values()], [], [path for path in inputs if path])
    direct = ending == ".zarr" and arguments.format in (None, "zarr") and not is_polar
    for path in [*extras.values(), *[target] * (not direct)]:
        check_target(path.absolute(), cube, arguments.format, arguments.overwrite)
    if not target.absolute().parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")

    pixels = math.prod(keywords.get("guide", cube).layout.space) / math.prod(cube.layout.space)
    store = target if direct else target.with_name(f"{target.name}.unfinished.zarr")
    if streamed := direct or math.prod(cube.layout.shape) * pixels > IN_MEMORY_VOXELS:
        # A temporary store is the command's own: one that doesn't fit this run is replaced.
        keywords |= {"out": store, "overwrite": arguments.overwrite or not direct}
    with tqdm(desc=source.name, unit="tile", disable=arguments.quiet, leave=False) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        result = TASKS[task](cube, **keywords, progress=progress)
    if not direct:
        restored = replace(result.cube, data=abs(result.restored)) if is_polar else result.cube
        write(target, restored, format=arguments.format, overwrite=arguments.overwrite)
    for name, path in extras.items():
        write(path, _extra(result, name), format=arguments.format, overwrite=arguments.overwrite)
    if arguments.save_settings:
        save_settings(arguments.save_settings, result.settings, overwrite=arguments.overwrite)
    if streamed and not direct:
        shutil.rmtree(store)
    return result.verdict


def _extra(result: Restoration, name: str) -> Cube:
    cube, layout = result.cube, result.cube.layout
    data = np.angle(result.restored) if name == "phase" else getattr(result, name.replace("-", "_"))
    if name == "error-map" and layout.band_axis is not None:
        data = np.expand_dims(data, layout.band_axis)
    sizes = zip(layout.axes, data.shape, layout.shape, strict=True)
    zoom = [own / whole if letter in SPACE else 1 for letter, own, whole in sizes]
    # These hold differences, for which the image's no-data value is an ordinary one.
    metadata = {key: value for key, value in (cube.metadata or {}).items() if key != "nodata"}
    if name == "error-map":
        metadata = {
            key: value for key, value in metadata.items() if key not in (*PER_BAND_METADATA, "envi", "rgb")
        }
        cube = replace(cube, wavelengths=None)
    return regridded(replace(cube, metadata=metadata), data, [0] * len(zoom), zoom)

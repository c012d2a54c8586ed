"""From flags and a settings file to a task's keywords, for one image."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import psf
from ..api.measure import measure_noise
from ..axes import SPACE
from ..cube import Cube, relabelled, transposed
from ..io.formats import read
from ..noise.model import Noise
from ..settings import COMMON_KEYS, TASK_KEYS, checked_for_task, for_axes, load_settings
from .arguments import numbers


def task_keywords(arguments: argparse.Namespace, task: str, cube: Cube) -> dict[str, Any]:
    keywords = checked_for_task(load_settings(arguments.settings), task) if arguments.settings else {}
    if not arguments.axes and not (cube.metadata or {}).get("axes_guessed"):
        keywords = for_axes(keywords, cube.axes)
    flags = {key: getattr(arguments, key, None) for key in (*COMMON_KEYS, *TASK_KEYS[task])}
    keywords |= {key: value for key, value in flags.items() if value is not None}
    if flags["noise"] is not None and flags["sigma"] is None:
        keywords.pop("sigma", None)  # The file's was for its own kind of noise.
    if flags.get("response") is not None and flags["guide_offset"] is None:
        keywords.pop("guide_offset", None)
    image = (
        relabelled(cube, keywords["axes"].upper())
        if len(keywords.get("axes") or "") == len(cube.axes)
        else cube
    )
    if arguments.mask:
        keywords["mask"] = _companion(arguments.mask, image).data
    if isinstance(arguments.sigma, Path):
        keywords["sigma"] = _companion(arguments.sigma, image).data
    if getattr(arguments, "phase", None):
        keywords["phase"] = _companion(arguments.phase, image).data
    if arguments.noise_from:
        if arguments.noise or arguments.sigma is not None:
            raise ValueError("--noise-from measures the noise, so leave --noise and --sigma out.")
        keywords |= {"noise": _noise_of(arguments.noise_from, image), "sigma": None}
    if "outliers" in arguments.also:
        if keywords.get("outliers") is False:
            raise ValueError("--also outliers needs them to be looked for. Leave --outliers no out.")
        keywords["outliers"] = True
    if flags.get("psf"):
        keywords["psf"] = _psf(arguments.psf, getattr(arguments, "beads", False), image)
    if task == "deblur" and keywords.get("psf") is None:
        raise ValueError("deblur needs --psf, or --settings that hold one.")
    if task == "super_resolve":
        keywords["guide"] = guide = read(arguments.guide, variable=arguments.guide_variable)
        if not arguments.guide_axes and not (guide.metadata or {}).get("axes_guessed"):
            keywords.pop("guide_axes", None)
        if arguments.guide_mask:
            keywords["guide_mask"] = _companion(arguments.guide_mask, guide).data
    return keywords


def _noise_of(path: Path, image: Cube) -> Noise:
    other = _companion(path, image)
    guessed = (other.metadata or {}).get("axes_guessed") and len(other.axes) == len(image.axes)
    return measure_noise(other, axes=image.axes if guessed else None)


def _companion(path: Path, image: Cube) -> Cube:
    """A file that goes with the image, such as a mask, in the image's axis order if it has one."""
    with warnings.catch_warnings(action="ignore"):  # Its axes follow the image's, so no guess matters.
        cube = read(path)
    if (cube.metadata or {}).get("axes_guessed"):
        return cube
    if cube.layout.band_axis is not None and cube.layout.bands == 1:
        index = tuple(0 if i == cube.layout.band_axis else slice(None) for i in range(len(cube.axes)))
        cube = Cube(cube.data[index], cube.axes.replace(cube.layout.band_letter, ""))
    order = "".join(letter for letter in image.axes if letter in cube.axes)
    return transposed(cube, order) if sorted(order) == sorted(cube.axes) else cube


def _psf(text: str, beads: bool, image: Cube) -> np.ndarray:
    kind, _, rest = text.partition(":")
    axes = "".join(letter for letter in image.axes if letter in SPACE)
    if kind not in ("gaussian", "box", "disk", "motion"):
        values = np.asarray(_companion(Path(text), image).data)
        return psf.from_beads(values) if beads else values
    try:
        size = numbers(float)(rest)
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"--psf {text}: {error}. Write it like gaussian:1.5.") from None
    if kind == "motion":
        length, angle = np.r_[size, 0][:2].tolist()
        return psf.motion(length, angle, axes)
    return psf.disk(size, axes) if kind == "disk" else getattr(psf, kind)(size, len(axes))

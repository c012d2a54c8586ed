"""OME-TIFF."""

import json
from pathlib import Path

import tifffile

from ...core import Cube, Json, display_axes, transposed
from ..metadata import record_of
from .pages import Description, refuse_unnamed_axes, steps_of, write_pages

_STEP_KEYS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_UNITS = ("nm", "µm", "mm", "cm", "m", "s", "ms")


def describe(tiff: tifffile.TiffFile, series: int) -> Description:
    images = tifffile.xml2dict(tiff.ome_metadata or "")["OME"]["Image"]
    images = images if isinstance(images, list) else [images] * (series + 1)
    pixels, steps = images[series]["Pixels"], {}
    for letter, key in _STEP_KEYS.items():
        if pixels.get(key):
            steps[letter] = float(pixels[key]), pixels.get(key + "Unit", "s" if letter == "T" else "µm")
    channels = pixels["Channel"] if isinstance(pixels.get("Channel"), list) else []
    wavelengths = [channel.get("EmissionWavelength") for channel in channels]
    in_nm = all(channel.get("EmissionWavelengthUnit", "nm") == "nm" for channel in channels)
    return Description(steps, wavelengths if in_nm and all(wavelengths) else (), images[0].get("Description"))


def write(path: Path, cube: Cube) -> None:
    refuse_unnamed_axes(cube)
    stored = transposed(cube, display_axes(cube.axes))
    steps, units = steps_of(cube)
    metadata: Json = {"Description": json.dumps(record_of(cube, stored.axes, stored.layout.shape))}
    for letter, key in _STEP_KEYS.items():
        if letter in steps and units.get(letter) in _UNITS:
            metadata |= {key: steps[letter], f"{key}Unit": units[letter]}
    write_pages(path, stored, metadata, "ome")

"""ImageJ's hyperstacks."""

import json
from pathlib import Path

import tifffile

from ...core import Cube, transposed
from ..metadata import record_of
from ..writing import storable_dtype
from .pages import Description, refuse_unnamed_axes, steps_of, write_pages


def describe(tiff: tifffile.TiffFile, series: int) -> Description:
    info = tiff.imagej_metadata or {}
    across, down = tiff.pages.first.resolution
    steps = {"X": across and 1 / across, "Y": down and 1 / down}
    steps |= {"Z": abs(info.get("spacing", 0)), "T": info.get("finterval", 0)}
    units = {"T": info.get("tunit", "s"), "Y": info.get("yunit"), "Z": info.get("zunit")}
    known = {a: (float(step), units.get(a) or info.get("unit")) for a, step in steps.items() if step}
    return Description(known, (), info.get("Info"))


def write(path: Path, cube: Cube) -> None:
    refuse_unnamed_axes(cube)
    if (dtype := storable_dtype(cube.data)).str[1:] not in ("u1", "u2", "i2", "f4"):
        raise ValueError(f"ImageJ files can't hold {dtype.name}. Write .ome.tif, or convert to float32.")
    stored = transposed(cube, "".join(letter for letter in "TZCYX" if letter in cube.axes))
    steps, units = steps_of(cube)
    record = json.dumps(record_of(cube, stored.axes, stored.layout.shape))
    unit = (units.get("X") or "pixel").replace("µ", "u")
    metadata = {"Info": record, "spacing": steps.get("Z", 1), "unit": unit}
    write_pages(path, stored, metadata, "imagej", (1 / steps.get("X", 1), 1 / steps.get("Y", 1)))

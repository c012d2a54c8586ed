"""What the kinds of TIFF that tifffile handles share: their calibration, and writing their pages."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import tifffile

from ...core import Cube, Keywords
from ..raw import write_raw
from ..writing import storable_dtype

_CLASSIC_LIMIT = 2**32 - 2**25  # Derived: what 32-bit offsets reach, less room for the tags.


class Description(NamedTuple):
    """The step and its unit by axis, wavelengths in nm, the text that may be this package's record,
    and the arguments of `psf.microscope` that the file gives.
    """

    steps: Mapping[str, tuple[float, str | None]]
    wavelengths: Sequence[float]
    note: object
    optics: Keywords = MappingProxyType({})


def steps_of(cube: Cube) -> tuple[dict[str, float], dict[str, str | None]]:
    """Its spacing and units by axis, as far as it has any."""
    steps = dict(zip(cube.axes, cube.spacing or (), strict=False))
    return steps, dict(zip(cube.axes, cube.units or (), strict=False))


def refuse_unnamed_axes(cube: Cube) -> None:
    if "N" in cube.axes:
        raise ValueError("OME and ImageJ files have no N axes. Write a plain .tif or a .zarr.")


def write_pages(
    path: Path,
    stored: Cube,
    metadata: Keywords,
    kind: str = "",
    resolution: tuple | None = None,
) -> None:
    """`stored` is in the file's order of axes. `kind` is "ome", "imagej" or neither."""
    shape, dtype = stored.layout.shape, storable_dtype(stored.data).newbyteorder("<")
    big = kind != "imagej" and math.prod(shape) * dtype.itemsize > _CLASSIC_LIMIT
    placed = tifffile.imwrite(
        path, shape=shape, dtype=dtype, byteorder="<", photometric="minisblack", bigtiff=big,
        metadata={"axes": stored.axes.replace("N", "Q"), **metadata},
        ome=kind == "ome", imagej=kind == "imagej", returnoffset=True, resolution=resolution,
    )  # fmt: skip
    assert placed is not None
    with path.open("r+b") as file:
        write_raw(file, placed[0], stored.data, dtype)

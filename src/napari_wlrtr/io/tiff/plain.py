"""Plain TIFF, whose description holds this package's record alone."""

from pathlib import Path

import tifffile

from ...core import Cube, display_axes, transposed
from ..metadata import record_of
from . import geo
from .pages import Description, write_pages


def describe(tiff: tifffile.TiffFile, series: int) -> Description:
    return Description({}, (), tiff.pages.first.description)


def write(path: Path, cube: Cube) -> None:
    if geo.is_mapped(cube):
        return geo.write(path, cube)
    stored = transposed(cube, display_axes(cube.axes))
    write_pages(path, stored, record_of(cube, stored.axes, stored.layout.shape))

"""The kinds of TIFF. One reader tells them apart by their tags."""

import functools

from ..format import Format
from . import geo, imagej, ome, plain, reading

_tiff = functools.partial(Format, read=reading.read, holds_several=True, keeps="Voxel size, units")

PLAIN = _tiff(
    "tiff", "Plain TIFF", (".tif", ".tiff", ".btf"), write=plain.write,
    suits_napari=reading.is_described, axes="guessed", keeps="",
)  # fmt: skip
OME = _tiff("ome-tiff", "OME-TIFF", (".ome.tif", ".ome.tiff"), write=ome.write)
IMAGEJ = _tiff("imagej", "ImageJ", (".tif",), write=imagej.write)
GEO = _tiff(
    "geotiff", "GeoTIFF", (".tif",), write=geo.write, extra=geo.EXTRA,
    axes="`CYX`", keeps="Wavelengths, bad bands, no-data, map, scale factors",
)  # fmt: skip

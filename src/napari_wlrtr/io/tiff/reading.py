"""Reads any TIFF. One with a map goes on to GDAL."""

import contextlib
import functools
import logging
import operator
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from ...core import RECORD, Box, Cube, Json, Layout
from ..format import damaged, import_extra
from ..lazy import FileArray, chunks_for
from ..metadata import guess_metadata, guessed_axes, record_in, restored_from_record, unit_symbol
from ..raw import raw_array, require_size
from . import geo, imagej, ome, plain
from .pages import Description

_LETTERS = {"X": "X", "Y": "Y", "Z": "Z", "T": "T", "C": "C", "S": "C", "E": "C"}
_UNLABELLED = "QI"
_COLOUR_PHOTOMETRICS = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
_GDAL_METADATA_TAG = 42112
_PAGE_CHUNK_BYTES = 2**25  # Set by hand, to bound memory.
_DAMAGE_WORDS = ("invalid page offset", "corrupted", "missing", "failed to read", "invalid offset")
# Set by hand: series this much smaller than the first are thumbnails.
_THUMBNAIL_SHARE = 0.1


def is_described(path: Path) -> bool:
    """Whether the file says more than napari's own reader would pass on."""
    with tifffile.TiffFile(path) as tiff:
        return bool(tiff.is_ome or tiff.is_imagej or _is_geo(tiff) or RECORD in tiff.pages.first.description)


def _is_geo(tiff: tifffile.TiffFile) -> bool:
    return tiff.is_geotiff or _GDAL_METADATA_TAG in tiff.pages.first.tags


@contextlib.contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """tifffile logs a broken chain of pages, and carries on with those that it has."""
    complaints: list[str] = []
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def note(record: logging.LogRecord) -> bool:
        if damaged := record.thread == thread and any(word in record.getMessage() for word in _DAMAGE_WORDS):
            complaints.append(record.getMessage())
        return not damaged

    logger.addFilter(note)
    try:
        yield
    except (tifffile.TiffFileError, IndexError) as error:
        complaints.append(str(error))
    finally:
        logger.removeFilter(note)
    if complaints:
        raise damaged(path, "TIFF", complaints[0])


def _fetch(path: Path, series: int, box: Box) -> np.ndarray:
    return tifffile.imread(path, series=series, level=0, selection=box)


def read(path: Path, variable: str | None = None) -> Cube:
    with _refusing_damage(path), tifffile.TiffFile(path) as tiff:
        number = _chosen_series(path, tiff.series, variable)
        series = tiff.series[number]
        require_size(path, _end_of(series))
        is_geo, byte_order = _is_geo(tiff), tiff.byteorder
        described = (ome if tiff.is_ome else imagej if tiff.is_imagej else plain).describe(tiff, number)
        keyframe, offset = series.keyframe, series.dataoffset
    if is_geo:
        return geo.read(path)
    if keyframe.compression not in tifffile.TIFF.DECOMPRESSORS:
        import_extra("imagecodecs", "codecs", f"The compression of {path.name}")
    note = described.note
    record = record_in(note, path) if isinstance(note, str) and note[:1] == "{" and RECORD in note else None
    layout, metadata = _layout(path, series, record if offset else None)
    if offset is not None:
        data = raw_array(path, offset, layout.shape, series.dtype.newbyteorder(byte_order), layout.axes)
    else:
        pages = FileArray(path, layout.shape, series.dtype, functools.partial(_fetch, path, number))
        data = pages.lazy(_page_chunks(layout, keyframe))
    metadata |= {"optics": described.optics} if described.optics else {}
    cube = _calibrated(Cube(data, layout.axes, metadata=metadata), described)
    return restored_from_record(cube, record and record["cube"])


def _end_of(series: tifffile.TiffPageSeries) -> int:
    """Where the last of its bytes in its own file lies."""
    if series.dataoffset is not None:
        return series.dataoffset + series.nbytes
    pages = [page for page in series.pages if page is not None and page.parent is series.parent]
    ends = (end for page in pages for end in map(operator.add, page.dataoffsets, page.databytecounts))
    return max(ends, default=0)


def _layout(path: Path, series: tifffile.TiffPageSeries, record: Json | None) -> tuple[Layout, Json]:
    shape, axes = tuple(series.shape), _axes(series.axes)
    metadata = {"rgb": True} if series.keyframe.photometric in _COLOUR_PHOTOMETRICS else {}
    # OME and ImageJ drop axes of length 1 when read; the record's shape brings them back.
    if record and [n for n in shape if n > 1] == [n for n in record["stored_shape"] if n > 1]:
        return Layout(record["stored_axes"], tuple(record["stored_shape"])), metadata
    if not any(letter in _UNLABELLED for letter in series.axes):
        return Layout(axes, shape), metadata
    is_colour_movie = "S" in series.axes and len(shape) == 4 and metadata
    axes = axes.replace("N", "T", 1) if is_colour_movie else guessed_axes(path, shape)
    return Layout(axes, shape), guess_metadata(axes, shape)


def _page_chunks(layout: Layout, page: tifffile.TiffPage) -> list[int]:
    """A page that isn't tiled is decoded whole."""
    if page.is_tiled or page.nbytes > _PAGE_CHUNK_BYTES:
        return chunks_for(layout.axes, layout.shape)
    leading = len(layout.shape) - len(page.shape)
    stacked = [1] * (leading - 1) + [_PAGE_CHUNK_BYTES // page.nbytes] * (leading > 0)
    return [*stacked, *layout.shape[max(leading, 0) :]]


def _calibrated(cube: Cube, described: Description) -> Cube:
    if described.steps.keys() & set(cube.axes):
        steps, units = zip(*(described.steps.get(letter, (1.0, None)) for letter in cube.axes), strict=True)
        cube = replace(cube, spacing=steps, units=tuple(map(unit_symbol, units)))
    if "C" in cube.axes and len(described.wavelengths) == cube.layout.bands:
        metadata = cube.metadata | {"wavelength_units": "nm"}
        cube = replace(cube, wavelengths=np.array(described.wavelengths), metadata=metadata)
    return cube


def _axes(labels: str) -> str:
    """Samples are bands, unless there are channels too."""
    letters = [_LETTERS.get(label, "N") for label in labels]
    return "".join("N" if a == "C" and "C" in letters[i + 1 :] else a for i, a in enumerate(letters))


def _chosen_series(path: Path, series: list[tifffile.TiffPageSeries], variable: str | None) -> int:
    given = [s.name for s in series]
    names = [name if name and given.count(name) == 1 else str(i) for i, name in enumerate(given)]
    if variable is None and all(s.size < _THUMBNAIL_SHARE * series[0].size for s in series[1:]):
        return 0
    if variable in names:
        return names.index(variable)
    listing = ", ".join(f"{name!r} {s.shape}" for name, s in zip(names, series, strict=True))
    raise ValueError(f"{path} holds these images: {listing}. Choose one as the variable.")

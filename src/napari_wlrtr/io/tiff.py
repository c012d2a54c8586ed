"""TIFF: OME, ImageJ and plain. Files with a map go on to `geotiff`."""

import contextlib
import functools
import json
import logging
import math
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..axes import Box, display_axes
from ..cube import Cube, transposed
from ..zarr_format import FORMAT_VERSION, RECORD, check_version, describe
from . import geotiff
from .common import (
    FileArray,
    chunks_for,
    guess_metadata,
    guessed_axes,
    optional,
    raw_array,
    require_size,
    restored_from_record,
    storable_dtype,
    unit_symbol,
    write_raw,
)

_LETTERS = {"X": "X", "Y": "Y", "Z": "Z", "T": "T", "C": "C", "S": "C", "E": "C"}
_UNLABELLED = "QI"
_GDAL_METADATA_TAG = 42112
_CLASSIC_LIMIT = 2**32 - 2**25
_PAGE_CHUNK_BYTES = 2**25
_DAMAGE_WORDS = ("invalid page offset", "corrupted", "missing", "failed to read", "invalid offset")
# Series this much smaller than the first are thumbnails.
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
        raise ValueError(
            f"{path} ({path.stat().st_size} bytes) is truncated or damaged: {complaints[0]}. Copy it again."
        )


def _fetch(path: Path, series: int, box: Box) -> np.ndarray:
    return tifffile.imread(path, series=series, level=0, selection=box)


def read(path: Path, variable: str | None = None) -> Cube:
    with _refusing_damage(path), tifffile.TiffFile(path) as tiff:
        number = _chosen_series(path, tiff.series, variable)
        series = tiff.series[number]
        if series.dataoffset is None:
            pages = [page for page in series.pages if page is not None and page.parent is tiff]
            require_size(
                path,
                max(
                    (o + n for p in pages for o, n in zip(p.dataoffsets, p.databytecounts, strict=True)),
                    default=0,
                ),
            )
        else:
            require_size(path, series.dataoffset + series.nbytes)
        geographic, record = _is_geo(tiff), _record(tiff, path)
        fields = _scales(tiff, number)
        byte_order, keyframe = tiff.byteorder, series.keyframe
    if geographic:
        return geotiff.read(path)
    if keyframe.compression not in tifffile.TIFF.DECOMPRESSORS:
        optional("imagecodecs", "codecs", f"The compression of {path.name}")
    shape, metadata = tuple(series.shape), {"rgb": True} if keyframe.photometric in (2, 6) else {}
    axes = _axes(series.axes)
    if (
        record
        and [n for n in shape if n > 1] == [n for n in record["stored_shape"] if n > 1]
        and series.dataoffset
    ):
        shape = tuple(record["stored_shape"])
        axes = record["stored_axes"]
    elif any(letter in _UNLABELLED for letter in series.axes):
        axes = (
            axes.replace("N", "T", 1)
            if "S" in series.axes and len(shape) == 4 and metadata
            else guessed_axes(path, shape)
        )
        metadata = guess_metadata(axes, series)
    if series.dataoffset is not None:
        data = raw_array(path, series.dataoffset, shape, series.dtype.newbyteorder(byte_order), axes)
    else:
        chunks = chunks_for(axes, shape)
        if not keyframe.is_tiled and keyframe.nbytes <= _PAGE_CHUNK_BYTES:
            whole = len(keyframe.shape)
            chunks = [1] * (len(shape) - whole) + list(shape[-whole:])
            if len(shape) > whole:
                chunks[-whole - 1] = _PAGE_CHUNK_BYTES // keyframe.nbytes
        data = FileArray(path, shape, series.dtype, functools.partial(_fetch, path, number)).lazy(chunks)
    steps, units = zip(*(fields.get(a, (1.0, None)) for a in axes), strict=True)
    calibrated, wavelengths = fields.keys() & set(axes), fields.get("wavelengths", ())
    cube = Cube(
        data,
        axes,
        spacing=steps if calibrated else None,
        units=list(map(unit_symbol, units)) if calibrated else None,
        wavelengths=wavelengths if "C" in axes and len(wavelengths) == shape[axes.index("C")] else None,
        metadata=metadata | ({"wavelength_units": "nm"} if wavelengths else {}),
    )
    return restored_from_record(cube, record and record["cube"])


def _axes(labels: str) -> str:
    """Samples are bands, unless there are channels too."""
    letters = [_LETTERS.get(label, "N") for label in labels]
    return "".join("N" if a == "C" and "C" in letters[i + 1 :] else a for i, a in enumerate(letters))


def _chosen_series(path: Path, series: list[Any], variable: str | None) -> int:
    names = [
        s.name if s.name and [t.name for t in series].count(s.name) == 1 else str(i)
        for i, s in enumerate(series)
    ]
    if variable is None and all(s.size < _THUMBNAIL_SHARE * series[0].size for s in series[1:]):
        return 0
    if variable in names:
        return names.index(variable)
    listing = ", ".join(f"{name!r} {s.shape}" for name, s in zip(names, series, strict=True))
    raise ValueError(f"{path} holds these images: {listing}. Choose one as the variable.")


def _ome_image(tiff: tifffile.TiffFile, number: int) -> dict[str, Any]:
    images = tifffile.xml2dict(tiff.ome_metadata or "")["OME"]["Image"]
    return images[number] if isinstance(images, list) else images


def _scales(tiff: tifffile.TiffFile, number: int) -> dict[str, Any]:
    """(step, unit) by axis, and any wavelengths."""
    fields: dict[str, Any] = {}
    if tiff.is_ome:
        pixels = _ome_image(tiff, number)["Pixels"]
        for letter, key in {
            "X": "PhysicalSizeX",
            "Y": "PhysicalSizeY",
            "Z": "PhysicalSizeZ",
            "T": "TimeIncrement",
        }.items():
            if pixels.get(key):
                fields[letter] = float(pixels[key]), pixels.get(key + "Unit", "s" if letter == "T" else "µm")
        channels = pixels.get("Channel")
        if isinstance(channels, list) and all(
            c.get("EmissionWavelength") and c.get("EmissionWavelengthUnit", "nm") == "nm" for c in channels
        ):
            fields["wavelengths"] = [channel["EmissionWavelength"] for channel in channels]
    elif tiff.is_imagej:
        info, (across, down) = tiff.imagej_metadata or {}, tiff.pages.first.resolution
        steps = {
            "X": across and 1 / across,
            "Y": down and 1 / down,
            "Z": abs(info.get("spacing", 0)),
            "T": info.get("finterval"),
        }
        units = {"T": info.get("tunit", "s"), "Y": info.get("yunit"), "Z": info.get("zunit")}
        fields = {a: (float(step), units.get(a) or info.get("unit")) for a, step in steps.items() if step}
    return fields


def _record(tiff: tifffile.TiffFile, path: Path) -> dict[str, Any] | None:
    if tiff.is_ome:
        text = _ome_image(tiff, 0).get("Description")
    elif tiff.is_imagej:
        text = (tiff.imagej_metadata or {}).get("Info")
    else:
        text = tiff.pages.first.description
    if not (isinstance(text, str) and text.startswith("{") and RECORD in text):
        return None
    record = json.loads(text)[RECORD]
    check_version(record, path)
    return record


def write(path: Path, cube: Cube, flavour: str = "tiff") -> None:
    if flavour == "tiff" and geotiff.is_mapped(cube):
        return geotiff.write(path, cube)
    if flavour != "tiff" and "N" in cube.axes:
        raise ValueError("OME and ImageJ files have no N axes. Write a plain .tif or a .zarr.")
    order = "".join(a for a in "TZCYX" if a in cube.axes) if flavour == "imagej" else display_axes(cube.axes)
    stored, dtype = transposed(cube, order), storable_dtype(cube.data).newbyteorder("<")
    shape = stored.layout.shape
    # OME and ImageJ drop axes of length 1 when read; the record's shape brings them back.
    record = {
        RECORD: {
            "version": FORMAT_VERSION,
            "stored_axes": order,
            "stored_shape": list(shape),
            "cube": describe(cube),
        }
    }
    steps = dict(zip(order, stored.spacing or (), strict=False))
    units = dict(zip(order, stored.units or (), strict=False))
    metadata: dict[str, Any] = {"axes": order.replace("N", "Q")}
    keywords: dict[str, Any] = {"ome": flavour == "ome-tiff", "imagej": flavour == "imagej"}
    if flavour == "ome-tiff":
        metadata["Description"] = json.dumps(record)
        for letter in (
            a for a in "XYZT" if a in steps and units.get(a) in ("nm", "µm", "mm", "cm", "m", "s", "ms")
        ):
            key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
            metadata |= {key: steps[letter], f"{key}Unit": units[letter]}
    elif flavour == "imagej":
        if dtype.str[1:] not in ("u1", "u2", "i2", "f4"):
            raise ValueError(f"ImageJ files can't hold {dtype.name}. Write .ome.tif, or convert to float32.")
        metadata |= {
            "Info": json.dumps(record),
            "spacing": steps.get("Z", 1),
            "unit": (units.get("X") or "pixel").replace("µ", "u"),
        }
        keywords["resolution"] = (1 / steps.get("X", 1), 1 / steps.get("Y", 1))
    else:
        metadata |= record
    big = flavour != "imagej" and math.prod(shape) * dtype.itemsize > _CLASSIC_LIMIT
    placed = tifffile.imwrite(
        path, shape=shape, dtype=dtype, byteorder="<", photometric="minisblack", metadata=metadata,
        bigtiff=big, returnoffset=True, **keywords,
    )  # fmt: skip
    assert placed is not None
    with path.open("r+b") as file:
        write_raw(file, placed[0], stored.data, dtype)

"""ENVI: a text header beside a file of raw values."""

import json
import math
import urllib.parse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..cube import Cube, transposed
from .common import as_planes, is_zipped, raw_array, storable_nodata, unit_symbol, without_nodata, write_raw
from .envi_header import braced, header_text, items, map_info, parse_header, parse_map_info, unbraced

DATA_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".cube", ".envi")
_TYPES = {
    1: "u1",
    2: "i2",
    3: "i4",
    4: "f4",
    5: "f8",
    6: "c8",
    9: "c16",
    12: "u2",
    13: "u4",
    14: "i8",
    15: "u8",
}
_WIDENED = {"b1": "u1", "i1": "i2", "f2": "f4"}
_AXES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
_LISTS = {"fwhm": "fwhm", "data gain values": "scales", "data offset values": "offsets", "bbl": "good_bands"}
_UNIT_NAMES = {"nm": "Nanometers", "µm": "Micrometers", "mm": "Millimeters"}
_RECORD = "wlrtr record"
# Keys that describe one file's bytes or grid, and would be wrong in the next.
_NOT_CARRIED = (
    "file type",
    "file compression",
    "data file",
    "major frame offsets",
    "minor frame offsets",
    "pixel size",
)


def _sibling(path: Path, names: list[str]) -> list[Path]:
    wanted = [name.lower() for name in names]
    found = [file for file in path.parent.iterdir() if file.name.lower() in wanted and file.is_file()]
    return sorted(
        found, key=lambda file: (wanted.index(file.name.lower()), not file.name.startswith(path.stem))
    )


def header_of(path: Path) -> Path | None:
    if path.suffix.lower() == ".hdr":
        return path
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return next(iter(_sibling(path, [f"{name}.hdr" for name in (path.name, plain.name, plain.stem)])), None)


def _data_file(header: Path, named: str, expected: int) -> Path:
    names = [header.stem + suffix + zipped for suffix in ("", *DATA_SUFFIXES) for zipped in ("", ".gz")]
    found = _sibling(header, names)
    found = [file for file in found if file.name == named] or found
    if not found:
        raise FileNotFoundError(
            f"The data file of {header} is missing: expected {expected} bytes in {header.stem}, "
            f"or that name with {', '.join(DATA_SUFFIXES)}. Put it beside the header."
        )
    fitting = [file for file in found if file.stat().st_size == expected] or found
    if len(fitting) > 1:
        raise ValueError(
            f"{header} could describe {' or '.join(f.name for f in fitting)}. Open the data file instead."
        )
    return fitting[0]


def read(path: Path) -> Cube:
    if (header_path := header_of(path)) is None:
        raise FileNotFoundError(
            f"{path} has no ENVI header: {path.stem}.hdr is missing. Put it beside the data."
        )
    header = parse_header(header_path)

    def whole(key: str, default: int | None = None, least: int = 0) -> int:
        text = header.pop(key, "") or default
        try:
            value = float(unbraced(str(text)).strip("\"'"))
        except ValueError:
            value = math.nan
        if not (value.is_integer() and value >= least):
            raise ValueError(
                f"{header_path} needs a whole number of {least} or more for {key!r}, and has {text!r}."
            )
        return int(value)

    sizes = {"X": whole("samples", least=1), "Y": whole("lines", least=1), "C": whole("bands", least=1)}
    code, order, offset = whole("data type"), whole("byte order", 0), whole("header offset", 0)
    interleave = unbraced(header.pop("interleave", "bsq" if sizes["C"] == 1 else "")).strip("\"'").lower()
    for key, value, known in (
        ("data type", code, _TYPES),
        ("byte order", order, (0, 1)),
        ("interleave", interleave, _AXES),
    ):
        if value not in known:
            raise ValueError(f"{header_path} has {key} = {value!r}, but ENVI's are {list(known)}.")
    if any(
        item != "0"
        for key in ("major frame offsets", "minor frame offsets")
        for item in items(header.get(key, ""))
    ):
        raise ValueError(
            f"{header_path} has frame offsets, which aren't supported. Convert it with gdal_translate."
        )
    dtype, axes = np.dtype("<>"[order] + _TYPES[code]), _AXES[interleave]
    expected = offset + math.prod(sizes.values()) * dtype.itemsize
    data_path = (
        path
        if path != header_path
        else _data_file(header_path, unbraced(header.get("data file", "")), expected)
    )
    zipped = is_zipped(data_path) and (
        header.get("file compression") == "1" or data_path.stat().st_size != expected
    )
    data = raw_array(data_path, offset, [sizes[a] for a in axes], dtype, axes, zipped)
    if not zipped and (actual := data_path.stat().st_size) > expected:
        warnings.warn(
            f"{data_path} has {actual} bytes, but its header describes only {expected}. Check the header.",
            stacklevel=3,
        )
    try:
        fields = _fields(header, sizes["C"], header_path)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{header_path} has a value that isn't a number: {error}.") from None
    fields["metadata"]["source"] = [str(data_path), str(header_path)]
    data = without_nodata(data, fields["metadata"].get("nodata")).transpose([axes.index(a) for a in "CYX"])
    return Cube(data, "CYX", **fields)


def _fields(header: dict[str, str], bands: int, path: Path) -> dict[str, Any]:
    def per_band(key: str, kind: Any = float) -> list[Any] | None:
        values = items(header.pop(key, ""))
        if values and len(values) != bands:
            warnings.warn(
                f"{path} lists {len(values)} values of {key!r} for {bands} bands; they are left out.",
                stacklevel=5,
            )
        return [kind(value) for value in values] if len(values) == bands else None

    fields: dict[str, Any] = {"wavelengths": per_band("wavelength")}
    metadata: dict[str, Any] = {name: per_band(key) for key, name in _LISTS.items()}
    metadata |= {
        "good_bands": metadata["good_bands"] and [bool(flag) for flag in metadata["good_bands"]],
        "band_names": per_band("band names", str),
        "wavelength_units": unit_symbol(unbraced(header.pop("wavelength units", ""))),
        "nodata": float(text) if (text := unbraced(header.pop("data ignore value", ""))) else None,
        "crs": unbraced(header.pop("coordinate system string", "")) or None,
        "wlrtr": json.loads(urllib.parse.unquote(text)) if (text := header.pop(_RECORD, "")) else None,
    }
    if text := header.pop("map info", ""):
        fields["affine"], metadata["map_projection"] = parse_map_info(text)
        fields["spacing"] = np.linalg.norm(fields["affine"][:2, :2], axis=0)
        words = " ".join(metadata["map_projection"]).lower()
        fields["units"] = (
            "degree" if "lat/lon" in words else "m" if "utm" in words or "meters" in words else None
        )
    elif sizes := items(header.get("pixel size", "")):
        fields["spacing"] = float(sizes[1]), float(sizes[0])
        fields["units"] = unit_symbol(sizes[2].partition("=")[2]) if sizes[2:] else None
    metadata["envi"] = {key: value for key, value in header.items() if key not in _NOT_CARRIED} or None
    return fields | {"metadata": {key: value for key, value in metadata.items() if value is not None}}


def files_of(path: Path) -> list[Path]:
    """The data file and the header."""
    return (
        [path.with_suffix(".img"), path]
        if path.suffix.lower() == ".hdr"
        else [path, path.with_suffix(".hdr")]
    )


def write(path: Path, cube: Cube) -> None:
    cube, (data_path, header_path) = as_planes(cube, "ENVI"), files_of(path)
    metadata, nodata = cube.metadata or {}, storable_nodata(cube)
    kind = cube.data.dtype.str[1:]
    code = next(code for code, name in _TYPES.items() if name == _WIDENED.get(kind, kind))
    interleave = path.suffix.lower()[1:] if path.suffix.lower()[1:] in _AXES else "bsq"
    bands, lines, samples = cube.data.shape
    header: dict[str, object] = {
        "samples": samples, "lines": lines, "bands": bands, "header offset": 0, "file type": "ENVI Standard",
        "data type": code, "interleave": interleave, "byte order": 0, "data file": braced([data_path.name]),
    }  # fmt: skip
    header |= {key: value for key, value in metadata.get("envi", {}).items() if key not in header}
    if cube.affine is not None and cube.affine.shape == (3, 3):
        header["map info"] = map_info(cube.affine, metadata.get("map_projection", ["Arbitrary"]))
    elif cube.spacing and cube.spacing[1:] != (1, 1):
        unit = [f"units={cube.units[2]}"] if cube.units and cube.units[2] else []
        header["pixel size"] = braced([cube.spacing[2], cube.spacing[1], *unit])
    if "crs" in metadata:
        header["coordinate system string"] = "{" + " ".join(metadata["crs"].split()) + "}"
    if nodata is not None:
        header["data ignore value"] = nodata
    if unit_name := metadata.get("wavelength_units"):
        header["wavelength units"] = _UNIT_NAMES.get(unit_name) or braced([unit_name])
    if cube.wavelengths is not None:
        header["wavelength"] = braced(cube.wavelengths.tolist())
    for key, name in (_LISTS | {"band names": "band_names"}).items():
        if name in metadata:
            header[key] = braced([int(v) if name == "good_bands" else v for v in metadata[name]])
    if "wlrtr" in metadata:
        header[_RECORD] = urllib.parse.quote(
            json.dumps(metadata["wlrtr"], separators=(",", ":")), safe='":,[]'
        )
    with data_path.open("wb") as file:
        write_raw(file, 0, transposed(cube, _AXES[interleave]).data, np.dtype("<" + _TYPES[code]), nodata)
    header_path.write_text(header_text(header), encoding="utf-8")

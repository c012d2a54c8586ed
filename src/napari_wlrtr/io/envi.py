"""ENVI: a text header beside a file of raw values."""

import json
import math
import urllib.parse
from pathlib import Path

import numpy as np

from ..core import Cube, Json, transposed, warn
from . import envi_header
from .envi_header import braced, items, unbraced
from .format import Format
from .lazy import without_nodata
from .metadata import unit_symbol, without_none
from .raw import is_zipped, raw_array, write_raw
from .writing import as_planes, storable_nodata

DATA_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".cube", ".envi")
_TYPES = {
    1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8",
}  # fmt: skip
_WIDENED = {"b1": "u1", "i1": "i2", "f2": "f4"}
_AXES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
_LISTS = {"fwhm": "fwhm", "data gain values": "scales", "data offset values": "offsets", "bbl": "good_bands"}
_UNIT_NAMES = {"nm": "Nanometers", "µm": "Micrometers", "mm": "Millimeters"}
_RECORD = "wlrtr record"
# Keys that describe one file's bytes or grid, and would be wrong in the next.
_FRAME_OFFSETS = ("major frame offsets", "minor frame offsets")
_NOT_CARRIED = ("file type", "file compression", "data file", "pixel size", *_FRAME_OFFSETS)


def _sibling(path: Path, names: list[str]) -> list[Path]:
    wanted = [name.lower() for name in names]
    found = [file for file in path.parent.iterdir() if file.name.lower() in wanted and file.is_file()]
    return sorted(found, key=lambda f: (wanted.index(f.name.lower()), not f.name.startswith(path.stem)))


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
        either = " or ".join(file.name for file in fitting)
        raise ValueError(f"{header} could describe {either}. Open the data file instead.")
    return fitting[0]


def read(path: Path) -> Cube:
    if (header_path := header_of(path)) is None:
        raise FileNotFoundError(f"{path} has no ENVI header: {path.stem}.hdr is missing. Put it beside it.")
    header = envi_header.parse_header(header_path)

    def whole(key: str, default: int | None = None, least: int = 0) -> int:
        text = header.pop(key, "") or default
        try:
            value = float(unbraced(str(text)).strip("\"'"))
        except ValueError:
            value = math.nan
        if not (value.is_integer() and value >= least):
            raise ValueError(f"{header_path}: {key!r} needs a whole number of {least} or more, not {text!r}.")
        return int(value)

    sizes = {"X": whole("samples", least=1), "Y": whole("lines", least=1), "C": whole("bands", least=1)}
    code, order, offset = whole("data type"), whole("byte order", 0), whole("header offset", 0)
    interleave = unbraced(header.pop("interleave", "bsq" if sizes["C"] == 1 else "")).strip("\"'").lower()
    coded = ("data type", code, _TYPES), ("byte order", order, (0, 1)), ("interleave", interleave, _AXES)
    for key, value, known in coded:
        if value not in known:
            raise ValueError(f"{header_path} has {key} = {value!r}, but ENVI's are {list(known)}.")
    if any(item != "0" for key in _FRAME_OFFSETS for item in items(header.get(key, ""))):
        raise ValueError(f"{header_path} has frame offsets, which aren't read. Convert it with GDAL.")
    dtype, axes = np.dtype("<>"[order] + _TYPES[code]), _AXES[interleave]
    expected = offset + math.prod(sizes.values()) * dtype.itemsize
    named = unbraced(header.get("data file", ""))
    data_path = _data_file(path, named, expected) if path == header_path else path
    actual = data_path.stat().st_size
    zipped = is_zipped(data_path) and (header.get("file compression") == "1" or actual != expected)
    data = raw_array(data_path, offset, [sizes[a] for a in axes], dtype, axes, zipped)
    if not zipped and actual > expected:
        warn(f"{data_path} has {actual} bytes, but its header describes only {expected}. Check the header.")
    try:
        fields = _fields(header, sizes["C"], header_path)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{header_path} has a value that isn't a number: {error}.") from None
    fields["metadata"]["source"] = [str(data_path), str(header_path)]
    data = without_nodata(data, fields["metadata"].get("nodata")).transpose([axes.index(a) for a in "CYX"])
    return Cube(data, "CYX", **fields)


def _fields(header: dict[str, str], bands: int, path: Path) -> Json:
    def per_band(key: str, kind: type = float) -> list | None:
        values = items(header.pop(key, ""))
        if values and len(values) != bands:
            warn(f"{path} lists {len(values)} values of {key!r} for {bands} bands; they are left out.")
        return [kind(value) for value in values] if len(values) == bands else None

    fields: Json = {"wavelengths": per_band("wavelength")}
    metadata: Json = {name: per_band(key) for key, name in _LISTS.items()}
    metadata |= {
        "good_bands": metadata["good_bands"] and [bool(flag) for flag in metadata["good_bands"]],
        "band_names": per_band("band names", str),
        "wavelength_units": unit_symbol(unbraced(header.pop("wavelength units", ""))),
        "nodata": float(text) if (text := unbraced(header.pop("data ignore value", ""))) else None,
        "crs": unbraced(header.pop("coordinate system string", "")) or None,
        "wlrtr": json.loads(urllib.parse.unquote(text)) if (text := header.pop(_RECORD, "")) else None,
    }
    if text := header.pop("map info", ""):
        fields["affine"], metadata["map_projection"] = envi_header.parse_map_info(text)
        fields["spacing"] = np.linalg.norm(fields["affine"][:2, :2], axis=0)
        words = " ".join(metadata["map_projection"]).lower()
        is_metric = "utm" in words or "meters" in words
        fields["units"] = "degree" if "lat/lon" in words else "m" if is_metric else None
    elif sizes := items(header.get("pixel size", "")):
        fields["spacing"] = float(sizes[1]), float(sizes[0])
        fields["units"] = unit_symbol(sizes[2].partition("=")[2]) if sizes[2:] else None
    metadata["envi"] = {key: value for key, value in header.items() if key not in _NOT_CARRIED} or None
    return fields | {"metadata": without_none(metadata)}


def files_of(path: Path) -> list[Path]:
    """The data file and the header."""
    is_header_path = path.suffix.lower() == ".hdr"
    return [path.with_suffix(".img"), path] if is_header_path else [path, path.with_suffix(".hdr")]


def write(path: Path, cube: Cube) -> None:
    cube = as_planes(cube, "ENVI")
    data_path, header_path = files_of(path)
    metadata, nodata = cube.metadata, storable_nodata(cube)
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
        header["map info"] = envi_header.map_info(cube.affine, metadata.get("map_projection", ["Arbitrary"]))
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
        record = json.dumps(metadata["wlrtr"], separators=(",", ":"))
        header[_RECORD] = urllib.parse.quote(record, safe='":,[]')
    with data_path.open("wb") as file:
        write_raw(file, 0, transposed(cube, _AXES[interleave]).data, np.dtype("<" + _TYPES[code]), nodata)
    header_path.write_text(envi_header.header_text(header), encoding="utf-8")


FORMAT = Format(
    "envi", "ENVI", (".hdr", *DATA_SUFFIXES), read, write, files_of=files_of,
    claims=lambda path: path.is_file() and header_of(path) is not None,
    suits_napari=lambda path: (header := header_of(path)) is not None and envi_header.is_header(header),
    axes="`CYX`", keeps="Wavelengths, bad bands, no-data, map, other header keys",
)  # fmt: skip

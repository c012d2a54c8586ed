"""The text of an ENVI header, and its map information."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core import decode_text

_MAX_HEADER_BYTES = 2**24
_LAYOUT_KEYS = ("samples", "lines", "bands", "data type", "interleave", "byte order")


def is_header(path: Path) -> bool:
    with path.open("rb") as file:
        return decode_text(file.read(256)).lstrip().upper().startswith("ENVI")


def parse_header(path: Path) -> dict[str, str]:
    """Values by lower-case key, braces and all."""
    if not is_header(path) or path.stat().st_size > _MAX_HEADER_BYTES:
        raise ValueError(f"{path} is no ENVI header: it doesn't begin with the word ENVI.")
    text = decode_text(path.read_bytes())
    lines = (line for line in text.split("\n") if not line.lstrip().startswith((";", "#")))
    header: dict[str, str] = {}
    for line in lines:
        key, equals, value = line.partition("=")
        if not equals:
            continue
        key, value = " ".join(key.lower().replace("_", " ").split()), value.strip()
        if not value.startswith("{"):
            value = re.sub(r"\s+;.*", "", value)
        while value.startswith("{") and "}" not in value:
            if (more := next(lines, None)) is None:
                raise ValueError(f"{path}: the list of {key!r} is never closed with }}. Is it truncated?")
            value += "\n" + more.rstrip() if more.strip() else ""
        value = value[: value.rindex("}") + 1] if value.startswith("{") else value
        if header.setdefault(key, value) != value and key in _LAYOUT_KEYS:
            raise ValueError(f"{path} gives {key!r} twice, as {header[key]} and {value}. Keep the right one.")
    return header


def unbraced(value: str) -> str:
    return value.removeprefix("{").removesuffix("}").strip()


def items(value: str) -> list[str]:
    return [item.strip() for item in unbraced(value).rstrip(",").split(",")] if unbraced(value) else []


def braced(values: Sequence[object]) -> str:
    """ENVI has no escapes, so an item's own commas and braces become look-alikes."""
    harmless = (str(value).translate(str.maketrans(",{}", ";()")) for value in values)
    return "{" + ", ".join(" ".join(item.split()) for item in harmless) + "}"


def header_text(header: Mapping[str, object]) -> str:
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in header.items())


def parse_map_info(value: str) -> tuple[np.ndarray, list[str]]:
    """The affine from (row, column) to (easting, northing), and the words that name the projection."""
    name, *rest = items(value)
    column, row, easting, northing, width, height = map(float, rest[:6])
    turned = [word for word in rest[6:] if word.lower().startswith("rotation")]
    angle = math.radians(float(turned[0].partition("=")[2])) if turned else 0.0
    cos, sin = math.cos(angle), math.sin(angle)
    affine = np.array([[height * sin, width * cos, 0], [-height * cos, width * sin, 0], [0, 0, 1]])
    # ENVI counts from 1 at the first pixel's outer corner.
    affine[:2, 2] = np.array([easting, northing]) - affine[:2, :2] @ [row - 1.5, column - 1.5]
    return affine, [name, *(word for word in rest[6:] if word not in turned)]


def map_info(affine: np.ndarray, projection: Sequence[str]) -> str:
    easting, northing, _ = affine @ [-0.5, -0.5, 1]
    angle = math.atan2(affine[1, 1], affine[0, 1])
    width = math.hypot(*affine[:2, 1])
    height = affine[0, 0] * math.sin(angle) - affine[1, 0] * math.cos(angle)
    rotation = [f"rotation={math.degrees(angle)!r}"] if angle else []
    grid = map(float, (easting, northing, width, height))
    text = braced([projection[0], 1, 1, *grid, *projection[1:], *rotation])
    if not np.allclose(parse_map_info(text)[0], affine, rtol=1e-9, atol=1e-9 * width):
        raise ValueError("ENVI can't hold a sheared map grid. Write a GeoTIFF (.tif) instead.")
    return text

"""What a file says of its image, what is guessed where it is silent, and this package's record."""

import json
from collections.abc import Sequence
from pathlib import Path

from ..core import COLOUR_CHANNELS, Cube, Json, Keywords, as_numpy_or_dask, axis_order, likely_axes, warn
from ..core.record import RECORD, RECORD_VERSION, check_version, describe_cube

_UNIT_SYMBOLS = {
    "nanometer": "nm", "micrometer": "µm", "micron": "µm", "um": "µm", "μm": "µm", "\\u00b5m": "µm",
    "millimeter": "mm", "centimeter": "cm", "meter": "m", "metre": "m", "kilometer": "km",
    "second": "s", "sec": "s", "msec": "ms", "millisecond": "ms", "usec": "µs",
}  # fmt: skip


def unit_symbol(name: str | None) -> str | None:
    name = (name or "").strip()
    lower = name.lower()
    if lower in ("", "unknown", "pixel", "pixels", "none"):
        return None
    if lower in _UNIT_SYMBOLS.values():
        return lower
    return _UNIT_SYMBOLS.get(lower, _UNIT_SYMBOLS.get(lower.removesuffix("s"), name))


def guessed_axes(path: Path, shape: tuple[int, ...]) -> str:
    axes = likely_axes(shape)[0]
    if len(shape) > 2:
        warn(
            f"{path.name} doesn't say what its axes are; its shape {shape} is read as {axes}. "
            "Give axes to the task if that is wrong."
        )
    return axes


def guess_metadata(axes: str, shape: Sequence[int]) -> Json:
    is_rgb = axes.endswith("XC") and shape[-1] in COLOUR_CHANNELS
    return {"axes_guessed": True} | ({"rgb": True} if is_rgb else {})


def restored_from_record(cube: Cube, record: Json | None) -> Cube:
    """Put back what this package noted in a file of its own making, if it still fits the data."""
    if not record or sorted(record["axes"]) != sorted(cube.axes) or len(record["shape"]) != len(cube.axes):
        return cube
    order = axis_order(cube.axes, record["axes"])
    data = cube.data if order == sorted(order) else as_numpy_or_dask(cube.data).transpose(order)
    fields = {key: value for key, value in record.items() if key != "shape"}
    return Cube(data, **fields) if list(data.shape) == record["shape"] else cube


def record_of(cube: Cube, stored_axes: str, stored_shape: Sequence[int]) -> Json:
    """For a file that holds the cube in another order of axes, or with more or fewer of length 1."""
    stored = {"stored_axes": stored_axes, "stored_shape": list(stored_shape)}
    return {RECORD: {"version": RECORD_VERSION, **stored, "cube": describe_cube(cube)}}


def record_in(text: str | bytes, path: Path) -> Json | None:
    record = json.loads(text).get(RECORD)
    if record is not None:
        check_version(record, path)
    return record


def without_none(values: Keywords) -> Json:
    return {key: value for key, value in values.items() if value is not None}

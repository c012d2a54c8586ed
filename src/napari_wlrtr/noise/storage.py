"""A measured `Noise` in settings: as their `sigma` in Python, and as plain values in a file."""

import base64
import dataclasses
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .band_correlation import BandCorrelation
from .curve import Curve
from .level_map import GivenMap, LevelMap
from .model import Drift, Noise
from .spectrum import Spectrum

_PARTS = {"map": LevelMap, "drift": Drift, "spectrum": Spectrum, "shared": BandCorrelation}
_PER_BAND = ("sigma", "scale", "stable_sigma", "centre")


class MeasuredSigma(tuple[float, ...]):
    """One level a band, which carries the whole `Noise` that it sums up.

    So settings repeat their run, while replacing or deleting their sigma drops the measurement.
    """

    noise: Noise

    def __new__(cls, noise: Noise) -> "MeasuredSigma":
        sigma = super().__new__(cls, noise.sigma.tolist())
        sigma.noise = noise
        return sigma

    def __reduce__(self) -> tuple[Any, ...]:
        return MeasuredSigma, (self.noise,)


def noise_keywords(noise: Noise) -> dict[str, Any]:
    """The `noise` and `sigma` that give a task this noise."""
    if noise.camera is not None:
        return {"noise": noise.camera, "sigma": None}
    if isinstance(noise.map, GivenMap):
        return {"noise": noise.kind, "sigma": noise.map.values}
    return {
        "noise": noise.kind,
        "sigma": MeasuredSigma(noise) if noise.kind == "auto" else tuple(noise.sigma.tolist()),
    }


def pack_array(values: Any, dtype: str = "<f8") -> dict[str, Any]:
    array = np.ascontiguousarray(values, dtype)
    return {
        "shape": list(array.shape),
        "type": dtype,
        "bytes": base64.b64encode(zlib.compress(array.data)).decode(),
    }


def unpack_array(packed: Mapping[str, Any]) -> np.ndarray:
    if packed["type"] not in ("<f2", "<f4", "<f8"):
        raise ValueError(f"an array has the type {packed['type']!r}, which is none of <f2, <f4 and <f8.")
    values = np.frombuffer(zlib.decompress(base64.b64decode(packed["bytes"])), packed["type"])
    return values.reshape([int(n) for n in packed["shape"]])  # Other programs write 5 as 5.0.


def to_record(noise: Noise) -> dict[str, Any]:
    """Of a measured noise, without what follows from its `sigma`."""
    if noise.is_white:
        return {"sigma": noise.sigma.tolist()}
    record: dict[str, Any] = {name: getattr(noise, name).tolist() for name in _PER_BAND}
    record["curves"] = [_fields(curve) for curve in noise.curves]
    record |= {name: _fields(part) for name in _PARTS if (part := getattr(noise, name)) is not None}
    if isinstance(noise.map, LevelMap):
        record["map"]["nodes"] = pack_array(noise.map.nodes, "<f2")
    return record


def _fields(part: Any) -> dict[str, Any]:
    return {field.name: np.asarray(getattr(part, field.name)).tolist() for field in dataclasses.fields(part)}


def from_record(record: Mapping[str, Any]) -> Noise:
    fields: dict[str, Any] = {name: np.array(record[name], float) for name in _PER_BAND if name in record}
    parts = {name: kind(**_values(record[name])) for name, kind in _PARTS.items() if name in record}
    curves = tuple(Curve(**_values(curve)) for curve in record.get("curves", ()))
    return Noise(**fields, **parts, curves=curves)


def _values(fields: Mapping[str, Any]) -> dict[str, Any]:
    def value(name: str, stored: Any) -> Any:
        if isinstance(stored, dict):
            return unpack_array(stored).astype(float)
        if name == "space":
            return tuple(map(int, stored))
        return np.array(stored, float) if isinstance(stored, list) else stored

    return {name: value(name, stored) for name, stored in fields.items()}

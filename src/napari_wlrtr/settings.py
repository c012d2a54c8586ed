"""Settings as versioned JSON."""

import base64
import json
import math
import os
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .axes import SPACE, Layout, axis_order
from .files import decode_text, staged
from .noise import storage
from .noise.model import Noise
from .noise.poisson import Poisson

FORMAT = "napari-wlrtr settings"
FORMAT_VERSION = 2
# Version 2 only adds to version 1, so both are read alike.
READABLE_VERSIONS = (1, 2)
# Beside the settings: the whole measurement that their sigma sums up.
MEASURED = "measured_noise"
VERSION = metadata.version("napari-wlrtr")

COMMON_KEYS = [
    "axes",
    "sigma",
    "noise",
    "quality",
    "strength",
    "patch",
    "group_size",
    "search_radius",
    "mask",
    "region",
    "tile",
]
TASK_KEYS = {
    "denoise": ["outliers", "fill"],
    "destripe": ["direction", "remove_noise"],
    "deblur": ["psf", "boundary", "nonnegative"],
    "super_resolve": ["guide_axes", "guide_sigma", "guide_mask", "psf", "response", "guide_offset"],
}
WHOLE_NUMBER_KEYS = ("patch", "group_size", "search_radius", "tile")
MASK_KEYS = ("mask", "guide_mask")


def save_settings(
    path: str | os.PathLike[str], settings: Mapping[str, Any], *, overwrite: bool = False
) -> None:
    """Write a task's keywords, such as `Restoration.settings`, to a JSON file."""
    if hasattr(path, "keys"):
        raise TypeError("The path comes first: save_settings(path, settings).")
    _check_keys(settings, "The settings")
    text = json.dumps(to_document(settings), indent=1, allow_nan=False)
    with staged(Path(path), overwrite) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def load_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read keywords for a task: `denoise(image, **load_settings(path))`."""
    try:
        document = json.loads(decode_text(Path(path).read_bytes()), object_pairs_hook=_unique_keys)
        return from_document(document)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error.msg} at line {error.lineno}.") from None
    except (ValueError, TypeError, KeyError, zlib.error) as error:
        raise ValueError(f"{path} can't be read as settings: {error}") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"{sorted(repeated)} stand twice. Keep one of each.")
    return dict(pairs)


def to_document(settings: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(settings.get("noise"), Noise):
        settings = {**settings, **storage.noise_keywords(settings["noise"])}
    encoded = {key: _encoded(key, value) for key, value in settings.items()}
    document = {"format": FORMAT, "version": FORMAT_VERSION, "made_by": VERSION, "settings": encoded}
    if isinstance(sigma := settings.get("sigma"), storage.MeasuredSigma):
        document[MEASURED] = storage.to_record(sigma.noise)
    return document


def _encoded(key: str, value: Any) -> Any:
    if key in MASK_KEYS and value is not None:
        return _pack_mask(value)
    return storage.pack_array(value, "<f4") if _is_sigma_map(key, value) else plain(value)


def _is_sigma_map(key: str, value: Any) -> bool:
    return key == "sigma" and len(getattr(value, "shape", ())) > 1


def from_document(document: Any) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != FORMAT or "settings" not in document:
        raise ValueError(f'it needs "format": "{FORMAT}" and "settings". Make one with save_settings.')
    if document.get("version") not in (*READABLE_VERSIONS, *map(str, READABLE_VERSIONS)):
        raise ValueError(
            f"it has format version {document.get('version')!r}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade napari-wlrtr."
        )
    settings = dict(document["settings"])
    _check_keys(settings, "they")
    for key, value in settings.items():
        if value is None:
            continue
        if key in MASK_KEYS:
            settings[key] = _unpack_mask(value)
        elif key == "sigma" and isinstance(value, dict):
            settings[key] = storage.unpack_array(value)
        elif key == "region":
            settings[key] = tuple(slice(*map(_whole, bounds)) for bounds in value)
        elif key == "noise" and isinstance(value, dict):
            settings[key] = Poisson(**value)
        elif key in ("psf", "response") and isinstance(value, list):
            settings[key] = np.array(value, float)
        elif key in WHOLE_NUMBER_KEYS:
            settings[key] = tuple(map(_whole, value)) if isinstance(value, list) else _whole(value)
        elif isinstance(value, list):
            settings[key] = tuple(value)
    # A sigma that was edited or deleted takes the measurement with it.
    if MEASURED in document and document["settings"].get("sigma") == document[MEASURED]["sigma"]:
        settings["sigma"] = storage.MeasuredSigma(storage.from_record(document[MEASURED]))
    return settings


def _whole(value: Any) -> Any:
    """Other programs write 5 as 5.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def checked_for_task(settings: Mapping[str, Any], task: str) -> dict[str, Any]:
    if foreign := sorted(set(settings) - {*COMMON_KEYS, *TASK_KEYS[task]}):
        raise ValueError(f"These settings are another task's: {task} takes no {', '.join(foreign)}.")
    return dict(settings)


def for_axes(settings: Mapping[str, Any], axes: str) -> dict[str, Any]:
    """Settings for the same image with its axes in another order, as a file and its layer may be."""
    old = settings.get("axes")
    if not isinstance(old, str) or sorted(old) != sorted(axes):
        return dict(settings)
    moved = dict(settings, axes=axes)
    for key in ("patch", "search_radius", "region", "psf", "mask", "sigma"):
        value: Any = settings.get(key)
        is_array = key in ("psf", "mask", "sigma")
        length = np.ndim(value) if is_array else len(value) if isinstance(value, tuple | list) else 0
        for letters in (old, SPACE + Layout(old, ()).band_letter, SPACE):
            own = "".join(a for a in old if a in letters)
            if value is not None and length == len(own):
                order = axis_order(own, "".join(a for a in axes if a in letters))
                moved[key] = np.transpose(value, order) if is_array else tuple(value[i] for i in order)
                break
    return moved


def provenance(task: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What an output records of its making, small enough for a line of a header.

    Masks and a sigma map are left out, and a measured noise is put in a sentence.
    """
    small = {k: v for k, v in settings.items() if k not in MASK_KEYS and not _is_sigma_map(k, v)}
    record = {"task": task} | to_document(small)
    if record.pop(MEASURED, None):
        record["noise_found"] = str(settings["sigma"].noise)
    return record


def plain(value: Any) -> Any:
    """`value` in JSON's types."""
    if isinstance(value, Poisson):
        return plain(asdict(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, slice):
        return plain([value.start, value.stop])
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _check_keys(settings: Mapping[str, Any], owner: str) -> None:
    known = set(COMMON_KEYS).union(*TASK_KEYS.values())
    if unknown := sorted(set(settings) - known):
        raise ValueError(f"{owner} hold {unknown}, which no task takes. The names are {sorted(known)}.")


def _pack_mask(mask: Any) -> dict[str, Any]:
    valid = np.asarray(mask) != 0
    return {
        "shape": list(valid.shape),
        "bits": base64.b64encode(zlib.compress(np.packbits(valid).data)).decode(),
    }


def _unpack_mask(packed: Mapping[str, Any]) -> np.ndarray:
    bits = np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(packed["bits"])), np.uint8))
    shape = tuple(map(_whole, packed["shape"]))
    return bits[: math.prod(shape)].reshape(shape).astype(bool)

"""A dock's run as Python code."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from napari.layers import Image, Layer

from ...core import Json, Keywords


@dataclass(frozen=True)
class Computed:
    """An option that a function of this package makes from its arguments, such as a PSF."""

    function: Callable
    arguments: tuple[object, ...]


@dataclass(frozen=True)
class Stored:
    """An option that only its settings file can spell out, such as a measured noise."""

    path: str | os.PathLike[str]
    key: str
    value: object


def as_python(layer: Image, task: str, options: Keywords) -> str:
    """Code that repeats a run, wherever `viewer` is defined."""
    keywords = [f"{name}={_code(value)}" for name, value in options.items()]
    arguments = ["viewer", _code(layer), repr(task), *keywords]
    lines = ["import napari_wlrtr as wlrtr", "from napari_wlrtr.widgets import restore_layer", ""]
    return "\n".join([*lines, "result = restore_layer(", *(f"    {a}," for a in arguments), ")", ""])


def _code(value: object) -> str:
    if isinstance(value, Layer):
        return f"viewer.layers[{value.name!a}]"
    if isinstance(value, Computed):
        module = value.function.__module__.replace("napari_wlrtr", "wlrtr")
        arguments = (f"{_code(a)}.data" if isinstance(a, Layer) else _code(a) for a in value.arguments)
        return f"{module}.{value.function.__name__}({', '.join(arguments)})"
    if isinstance(value, Stored):
        return f"wlrtr.load_settings({os.fspath(value.path)!a})[{value.key!r}]"
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, os.PathLike):
        return ascii(os.fspath(value))
    return f"wlrtr.{value!r}" if type(value).__module__.startswith("napari_wlrtr") else ascii(value)


def evaluated(options: Keywords) -> Json:
    return {name: _value(option) for name, option in options.items()}


def _value(option: object) -> object:
    if isinstance(option, Computed):
        return option.function(*(a.data if isinstance(a, Layer) else a for a in option.arguments))
    return option.value if isinstance(option, Stored) else option

"""A widget's work as one call, and that call as text."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..restoration import Restoration
from .outputs import show
from .request import Request


def restore_layer(
    viewer: ViewerModel, layer: Image, task: str = "denoise", *, keep: bool = False, **options: Any
) -> Restoration:
    """Run a task on a layer, and add the same layers as its widget does.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
    layer : napari.layers.Image
    task : {"denoise", "destripe", "deblur", "super_resolve"}
    keep : bool
        Keep the layers of earlier runs of this task on this layer, which are otherwise replaced.
    **options
        The task's own keywords; `reference`, a clean image to measure the result against; and
        `show_noise=True`, which adds the noise level as a layer. `reference`, `mask`, `sigma`,
        `phase`, `psf` and `guide` may be layers, and `noise` one to measure the noise on. Without
        `axes`, the widget's guess is used.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> layer = viewer.add_image(np.random.default_rng(0).normal(size=(40, 40)), name="scan")
    >>> result = restore_layer(viewer, layer, "denoise", quality="fast")
    >>> viewer.layers[-1].name
    'scan denoised'
    """
    layer = unproxied(layer)
    request = Request(layer, task, {name: unproxied(value) for name, value in options.items()})
    outcome = request.compute()
    show(unproxied(viewer), layer, request, outcome, preview=False, keep=keep)
    return outcome.result


def unproxied(value: Any) -> Any:
    """napari hands plugins proxies, which aren't identical to the layers behind them."""
    return (
        value.__wrapped__
        if isinstance(value, ViewerModel | Layer) and hasattr(value, "__wrapped__")
        else value
    )


@dataclass(frozen=True)
class Computed:
    """An option that a function of this package makes from its arguments, such as a PSF."""

    function: Any
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Stored:
    """An option that only its settings file can spell out, such as a measured noise."""

    path: str | os.PathLike[str]
    key: str
    value: Any


def as_python(layer: Image, task: str, options: Mapping[str, Any]) -> str:
    """Code that repeats a run, wherever `viewer` is defined."""
    arguments = [
        "viewer",
        _code(layer),
        repr(task),
        *(f"{name}={_code(value)}" for name, value in options.items()),
    ]
    lines = ["import napari_wlrtr as wlrtr", "from napari_wlrtr.widgets import restore_layer", ""]
    return "\n".join([*lines, "result = restore_layer(", *(f"    {a}," for a in arguments), ")", ""])


def _code(value: Any) -> str:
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


def evaluated(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _value(option) for name, option in options.items()}


def _value(option: Any) -> Any:
    if isinstance(option, Computed):
        return option.function(*(a.data if isinstance(a, Layer) else a for a in option.arguments))
    return option.value if isinstance(option, Stored) else option

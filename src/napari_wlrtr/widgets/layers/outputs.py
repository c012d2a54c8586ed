"""Puts a run's layers into a viewer, and remembers which run each came from."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.colormaps import Colormap

from ...core import SPACE
from ...tasks.catalogue import TASKS
from .cubes import contrast_limits, layer_metadata
from .geometry import Geometry
from .panels import SIGNED_COLORMAP
from .request import Outcome, Request

_BLUE_RED = [(0.13, 0.4, 0.67), (0.57, 0.77, 0.87), (0.97, 0.97, 0.97), (0.96, 0.65, 0.51), (0.7, 0.09, 0.17)]
_LINKED = ("contrast_limits", "gamma")
_INHERITED = (*_LINKED, "colormap", "blending", "rendering")


@dataclass(frozen=True)
class Record:
    """`name` is the one the layer was given: once the user changes it, the layer is theirs to keep."""

    outcome: Outcome
    source: "weakref.ref[Image]"
    role: str
    preview: bool
    name: str


records: "weakref.WeakKeyDictionary[Layer, Record]" = weakref.WeakKeyDictionary()


def outputs_of(viewer: ViewerModel, source: Layer, task: str | None = None) -> list[Image]:
    found = ((layer, records[layer]) for layer in viewer.layers if layer in records)
    return [layer for layer, r in found if r.source() is source and task in (None, r.outcome.task)]


def show_outcome(
    viewer: ViewerModel, source: Image, request: Request, outcome: Outcome, preview: bool, keep: bool
) -> None:
    """Add the layers in place of the same task's earlier ones, with the restored one in sight."""
    position = tuple(viewer.dims.point)
    for layer in outputs_of(viewer, source, outcome.task):
        record = records[layer]
        if layer.name == record.name and (record.preview or not (preview or keep)):
            viewer.layers.unlink_layers([layer])
            viewer.layers.remove(layer)
        elif not preview or record.role != "restored":
            layer.visible = False

    zoom, start = np.array(outcome.zoom), np.add([s.start for s in outcome.region], request.origin)
    if request.guide_geometry is None:
        fine = request.geometry.regridded([0] * len(zoom), 1 / zoom)
    else:
        fine = request.geometry.with_space_of(request.guide_geometry)
    stem = f"{source.name} {TASKS[outcome.task].participle}"
    for panel in outcome.panels[-1:] if preview else outcome.panels:
        restored = panel.role == "restored"
        geometry = fine.regridded(start, zoom if panel.on_input_grid else np.ones_like(zoom))
        keywords = geometry.keywords() | dict(panel.style)
        if restored:
            keywords = {name: getattr(source, name) for name in _INHERITED} | keywords
            keywords["metadata"] = layer_metadata(outcome.result.cube)
        elif keywords.get("colormap") == SIGNED_COLORMAP:
            keywords["colormap"] = Colormap(np.array(_BLUE_RED), name=SIGNED_COLORMAP)
        name = f"{stem} preview" if preview else stem if restored else f"{panel.role} of {stem}"
        layer = Image(panel.data, name=name, visible=restored, multiscale=False, **keywords)
        if not restored:
            layer.metadata["axes"] = request.cube.axes[: panel.data.ndim]
        # Recorded first, for widgets that watch the layer list; adding may number the name.
        records[layer] = Record(outcome, weakref.ref(source), panel.role, preview, name)
        records[layer] = replace(records[viewer.add_layer(layer)], name=layer.name)
    if source in viewer.layers:
        if "contrast_limits" not in panel.style:
            layer.contrast_limits_range = source.contrast_limits_range
            # The source's limits follow its slice only while it is shown.
            source.visible = source.visible or source.auto_contrast
            viewer.layers.link_layers([source, layer], _LINKED)
        if source.blending == "additive" and not preview:
            source.visible = False
    if len(position) == viewer.dims.ndim:
        viewer.dims.point = position


def flip(viewer: ViewerModel, source: Image, task: str) -> bool:
    """Switch between a layer and its latest result; return whether the result is now shown."""
    results = [layer for layer in outputs_of(viewer, source, task) if records[layer].role == "restored"]
    if not results:
        raise ValueError("There is no result for this layer yet. Press Run or Preview first.")
    latest = results[-1]
    after = not latest.visible
    lowest = min(viewer.layers.index(source), viewer.layers.index(latest))
    own = outputs_of(viewer, source)
    for layer in viewer.layers[lowest:]:
        # Anything that lies between the two would be seen in place of one of them.
        between = layer in own or viewer.layers.index(layer) < viewer.layers.index(latest)
        if between and isinstance(layer, Image) and (layer in own or layer.blending != "additive"):
            layer.visible = False
    follows_slice = source.auto_contrast and source.blending != "additive"
    latest.visible = after
    source.visible = not after or records[latest].preview or follows_slice
    return after


def show_plane(
    viewer: ViewerModel, name: str, picture: np.ndarray, origin: Sequence[int], over: Geometry
) -> None:
    """Add a YX picture that begins at the ZYX pixel `origin` of the layer with this geometry."""
    starts = dict(zip(SPACE, origin, strict=True))
    geometry = over.regridded([starts.get(letter, 0) for letter in over.axes], np.ones(len(over.axes)))
    picture = picture.T if over.axes.index("X") < over.axes.index("Y") else picture
    data = np.expand_dims(picture, [axis for axis, letter in enumerate(over.axes) if letter not in "YX"])
    limits = contrast_limits(picture[np.isfinite(picture)])
    layer = viewer.add_layer(Image(data, name=name, rgb=False, contrast_limits=limits, **geometry.keywords()))
    if layer.ndim > 2:  # It has one slice, which the sliders must be on.
        viewer.dims.set_point(range(-layer.ndim, 0), layer.data_to_world(np.zeros(layer.ndim)))

"""Between layers and Cubes. What a layer has no attribute for goes into its metadata."""

from dataclasses import replace

import numpy as np
import pint
from napari.layers import Image, Layer

from ...core import Array, Cube, Json, relabelled, transposed
from ...core.axes import LETTERS, SPACE, Layout, checked_axes, display_axes, likely_axes

CONTRAST_PERCENTILES = (0.5, 99.5)
CONTRAST_SAMPLE_EDGE = 256
CONTRAST_SAMPLE_VOXELS = 1_000_000
PHASE_SUFFIX = " phase"
_AXIS_WORDS = {"channel": "C", "band": "C", "wavelength": "C", "time": "T"}
_OWN_KEYS = ("axes", "wavelengths", "affine")


LayerData = tuple[Array, Json, str]


def data_in(value: object) -> object:
    """A layer's data, and any other value as it is."""
    return full_data(value) if isinstance(value, Layer) else value


def full_data(layer: Layer) -> Array:
    return layer.data[0] if getattr(layer, "multiscale", False) else layer.data


def known_axes(layer: Image) -> str | None:
    """The axes that a layer's metadata or labels state."""
    words = (str(label).lower() for label in layer.axis_labels)
    labelled = "".join(_AXIS_WORDS.get(w, w.upper() if w.upper() in list(LETTERS) else "?") for w in words)
    for axes in (layer.metadata.get("axes"), labelled + "C" * layer.rgb):
        try:
            if axes:
                return checked_axes(axes, tuple(full_data(layer).shape))
        except (ValueError, TypeError):
            continue
    return None


def guess_axes(layer: Image) -> str:
    if known := known_axes(layer):
        return known
    if layer.rgb:
        return ("N" * layer.ndim + "TYX")[-layer.ndim :] + "C"
    choices = likely_axes(tuple(full_data(layer).shape))
    if layer.ndim >= 3 and layer.scale[-3] != 1:  # Bands have no size, so this is depth.
        return next((axes for axes in choices if axes.endswith("ZYX")), choices[0])
    return choices[0]


def layer_cube(layer: Image, axes: str | None = None) -> Cube:
    data, stated = full_data(layer), known_axes(layer)
    axes = checked_axes(axes or guess_axes(layer), tuple(data.shape))
    units = [None if str(unit) in ("pixel", "dimensionless") else f"{unit:~}" for unit in layer.units]
    own = Layout(stated or axes, tuple(data.shape))
    wavelengths, affine = layer.metadata.get("wavelengths"), layer.metadata.get("affine")
    cube = Cube(
        data,
        own.axes,
        spacing=[abs(step) or 1.0 for step in layer.scale] + [1.0] * layer.rgb,
        units=units + [None] * layer.rgb,
        # A layer that was cut or projected keeps metadata that no longer fits it.
        affine=affine if stated and np.shape(affine)[1:] == (len(own.spatial_axes) + 1,) else None,
        wavelengths=wavelengths if np.shape(wavelengths) == (own.bands,) else None,
        metadata={key: value for key, value in layer.metadata.items() if key not in _OWN_KEYS},
    )
    return relabelled(cube, axes)


def cube_of(layer: Image, axes: str | None = None) -> Cube:
    """A layer as a `Cube`, with its voxel size and metadata. Axes that it doesn't state are guessed."""
    cube = layer_cube(layer, axes)
    is_guess = not axes and (cube.metadata.get("axes_guessed", False) or not known_axes(layer))
    return replace(cube, metadata=cube.metadata | {"axes_guessed": is_guess})


def layer_metadata(cube: Cube) -> Json:
    own = {key: getattr(cube, key) for key in _OWN_KEYS if getattr(cube, key) is not None}
    return {**cube.metadata, **own}


def layer_data(cube: Cube, name: str) -> LayerData:
    """napari's tuple for a new layer, with space along the last axes so that it is what one sees."""
    rgb = bool(cube.metadata.get("rgb")) and cube.layout.size("C") in (3, 4)
    order = display_axes(cube.axes.replace("C", "")) + "C" if rgb else display_axes(cube.axes)
    cube = transposed(cube, order)
    count = len(cube.axes) - rgb
    keywords: Json = {"name": name, "rgb": rgb, "metadata": layer_metadata(cube)}
    keywords["axis_labels"] = tuple(cube.axes[:count])
    if not (rgb and cube.data.dtype == np.uint8):
        keywords["contrast_limits"] = contrast_limits(representative(cube.data, cube.axes))
    if not rgb and cube.layout.size("C") > 1:  # Bands differ too much in brightness for one range.
        keywords["auto_contrast"] = True
    if cube.spacing:
        keywords["scale"] = tuple(cube.spacing[:count])
    if cube.units:
        keywords["units"] = tuple(map(_napari_unit, cube.units[:count]))
    return cube.data, keywords, "image"


def _napari_unit(unit: str | None) -> str:
    try:
        return unit if unit and unit in pint.get_application_registry() else "pixel"
    except (ValueError, TypeError, AttributeError):
        return "pixel"


def representative(array: Array, axes: str) -> np.ndarray:
    """A few finite values from across the bands; of a lazy array, from its middle only."""
    if not isinstance(array, np.ndarray) or isinstance(array, np.memmap):
        index = []
        for letter, n in zip(axes, array.shape, strict=True):
            edge = min(n, CONTRAST_SAMPLE_EDGE if letter in "YX" else n if letter in "CT" else 2)
            stride = 1 if letter in SPACE else max(edge // 8, 1)
            index.append(slice((n - edge) // 2, (n + edge) // 2, stride))
        array = np.asarray(array[tuple(index)])
    chosen = np.random.default_rng(0).integers(array.size, size=min(array.size, CONTRAST_SAMPLE_VOXELS))
    values = array[np.unravel_index(chosen, array.shape)].astype(np.float64)
    return values[np.isfinite(values)]


def contrast_limits(values: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(values, CONTRAST_PERCENTILES) if values.size else (0, 0)
    if low == high and values.size:
        low, high = values.min(), values.max()
    return float(low), float(high if high > low else low + max(abs(low), 1))

"""Chooses an image among a file's arrays, and makes a Cube of it."""

import contextlib
import math
import posixpath
from collections.abc import Sequence
from pathlib import Path

from ...core import Cube, Json, named_axes, named_cube
from ..format import chosen, refusing_damage
from ..lazy import FileArray, KeptOpen, chunks_for
from ..metadata import calibrated, guess_metadata, guessed_axes, without
from ..named import FILE_ATTRIBUTES, decoded
from . import conventions
from .variables import Contents, Variable, contents_of

# Set by hand: arrays this much smaller than the largest go with it, as its coordinates do.
_COMPANION_SHARE = 0.1


def _images(contents: Contents) -> dict[str, Variable]:
    images = {name: own for name, own in contents.variables.items() if own.is_image}
    return {name: own for name, own in images.items() if conventions.is_hyperspy(contents, name)} or images


def _main_images(contents: Contents) -> list[str]:
    images = _images(contents)
    largest = max((math.prod(own.shape) for own in images.values()), default=0)
    most_axes = max((len(own.shape) for own in images.values() if math.prod(own.shape) == largest), default=0)
    large = {name: own for name, own in images.items() if math.prod(own.shape) >= _COMPANION_SHARE * largest}
    return [name for name, own in large.items() if len(own.shape) >= min(most_axes, 3)]


def variables(path: Path) -> list[str]:
    with refusing_damage(path, "HDF5 or NetCDF file"), contents_of(path) as contents:
        return _main_images(contents)


def read(path: Path, variable: str | None = None) -> Cube:
    with contextlib.ExitStack() as stack:
        with refusing_damage(path, "HDF5 or NetCDF file"):
            contents = stack.enter_context(contents_of(path))
        images, wanted = _images(contents), (variable or "").strip("/")
        # A name without its groups will do, and so will that of HyperSpy's experiment.
        fitting = (
            [name for name in images if f"/{wanted}/" in f"/{name}/"] if variable else _main_images(contents)
        )
        shapes = {name: own.shape for name, own in images.items()}
        return _cube(
            path, contents, chosen(path, shapes, fitting[0] if len(fitting) == 1 else wanted or None)
        )


def _cube(path: Path, contents: Contents, name: str) -> Cube:
    variable, dimensions = contents.variables[name], conventions.dimensions_of(contents, name)
    axes, guess = named_axes(dimensions), dict[str, object]()
    if conventions.is_hyperspy(contents, name):
        axes = axes or conventions.hyperspy_axes(contents, name)
    elif (
        axes is None
        and len(variable.shape) == 3
        and (bands := conventions.band_axis(contents, name)) is not None
    ):
        axes = "YX"[:bands] + "C" + "YX"[bands:]
    if axes is None:
        axes = "ZYX" if _voxel(variable) and len(variable.shape) == 3 else guessed_axes(path, variable.shape)
        guess = guess_metadata(axes, variable.shape)

    array = FileArray(path, variable.shape, variable.dtype.newbyteorder("="), KeptOpen(variable.opened))
    data, metadata = decoded(array.lazy(_chunks(axes, variable)), variable.attributes)
    metadata["attributes"] = _inherited_attributes(contents, name) | metadata.get("attributes", {})
    cube = named_cube(data, axes, dimensions, metadata | guess | conventions.projection_of(contents, name))
    if cube.spacing is None and (voxel := _voxel(variable)):
        cube = calibrated(
            cube, {letter: (step, "µm") for letter, step in zip("XYZ", voxel[::-1], strict=False)}
        )
    return conventions.with_place(conventions.with_band_lists(cube, contents, name), contents, name)


def _voxel(variable: Variable) -> Sequence[float]:
    """As Fiji's and ilastik's files give it, along Z, Y and X."""
    voxel = variable.attributes.get("element_size_um")
    return voxel if isinstance(voxel, list) else ()


def _chunks(axes: str, variable: Variable) -> list[int]:
    """The file's own chunks are decoded whole."""
    usual = chunks_for(axes, variable.shape)
    return [math.ceil(edge / own) * own for edge, own in zip(usual, variable.chunks or usual, strict=True)]


def _inherited_attributes(contents: Contents, name: str) -> Json:
    """The file's own, and those that HyperSpy keeps in a tree beside the image."""
    tree = f"{posixpath.dirname(name)}/metadata/"
    groups = {
        key.removeprefix(tree): own for key, own in contents.group_attributes.items() if key.startswith(tree)
    }
    nested = {f"{group}/{key}": value for group, own in groups.items() for key, value in own.items()}
    return without(contents.group_attributes[""], *FILE_ATTRIBUTES) | nested

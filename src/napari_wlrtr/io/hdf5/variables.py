"""A file's arrays with their dimensions and attributes, whichever library reads them."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.io import netcdf_file

from ...core import Box, Json, plain
from ..format import first_bytes, import_extra
from ..lazy import Fetch

if TYPE_CHECKING:
    import h5py

EXTRA = "hdf5"
_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")


@dataclass(frozen=True)
class Variable:
    """`dimensions` has a name an axis, or "". `opened` works after the file was closed, and `read` before."""

    shape: tuple[int, ...]
    dtype: np.dtype
    dimensions: Sequence[str]
    attributes: Json
    chunks: Sequence[int] | None
    read: Callable[[], np.ndarray]
    opened: Callable[[], contextlib.AbstractContextManager[Fetch]]

    @property
    def is_image(self) -> bool:
        return self.dtype.kind in "biufc" and sum(n > 1 for n in self.shape) > 1 and min(self.shape) > 0


@dataclass(frozen=True)
class Contents:
    """Both by their paths in the file. The path of the file's own attributes is ""."""

    variables: dict[str, Variable]
    group_attributes: dict[str, Json]


@contextlib.contextmanager
def contents_of(path: Path) -> Iterator[Contents]:
    if first_bytes(path, 3) == b"CDF":
        with _open_classic(path) as classic:
            yield _classic_contents(path, classic)
    else:
        with _open_hdf5(path) as file:
            yield _hdf5_contents(path, file)


def _open_hdf5(path: Path) -> "h5py.File":
    return import_extra("h5py", EXTRA, "HDF5 and NetCDF").File(path, "r")


def _hdf5_contents(path: Path, file: "h5py.File") -> Contents:
    contents = Contents({}, {"": _attributes(file)})

    def note(name: str, node: "h5py.Dataset") -> None:
        if not hasattr(node, "dtype"):
            contents.group_attributes[name] = _attributes(node)
        elif getattr(node, "shape", None) is not None:
            dimensions = [
                axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in node.dims
            ]
            dimensions = [name.rpartition("/")[2]] if node.is_scale and node.ndim == 1 else dimensions
            read = functools.partial((node.asstr() if node.dtype.kind in "OS" else node).__getitem__, ...)
            opened = functools.partial(_opened_hdf5, path, name)
            contents.variables[name] = Variable(
                node.shape, node.dtype, dimensions, _attributes(node), node.chunks, read, opened
            )

    file.visititems(note)
    return contents


def _attributes(node: "h5py.HLObject") -> Json:
    found = {}
    for key in node.attrs.keys() - set(_LINKS):
        with contextlib.suppress(OSError, TypeError):  # h5py can't read every type.
            found[key] = _single(node.attrs[key])
    return dict(sorted(found.items()))


def _single(value: object) -> object:
    """NetCDF stores a number as a list of one."""
    value = plain(value)
    return value[0] if isinstance(value, list) and len(value) == 1 else value


@contextlib.contextmanager
def _opened_hdf5(path: Path, name: str) -> Iterator[Fetch]:
    with _open_hdf5(path) as file:
        yield file[name].__getitem__


@contextlib.contextmanager
def _open_classic(path: Path) -> Iterator[netcdf_file]:
    with (
        warnings.catch_warnings(action="ignore"),
        netcdf_file(path) as file,
    ):  # It warns of maps still in use.
        yield file


def _classic_contents(path: Path, file: netcdf_file) -> Contents:
    variables = {}
    for name, own in file.variables.items():
        attributes = {key: _single(value) for key, value in own._attributes.items()}
        read, opened = functools.partial(np.array, own.data), functools.partial(_opened_classic, path, name)
        variables[name] = Variable(
            own.data.shape, own.data.dtype, own.dimensions, attributes, None, read, opened
        )
    return Contents(variables, {"": {key: _single(value) for key, value in file._attributes.items()}})


def _opened_classic(path: Path, name: str) -> contextlib.AbstractContextManager[Fetch]:
    return contextlib.nullcontext(functools.partial(_fetch_classic, path, name))


def _fetch_classic(path: Path, name: str, box: Box) -> np.ndarray:
    with netcdf_file(path) as file:
        return np.array(file.variables[name][box])

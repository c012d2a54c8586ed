"""A Cube in the pieces, types and axes that a writer needs."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import dask.array as da
import numpy as np

from ..core import Array, Box, Cube, relabelled, transposed

# Set by hand, to bound memory: so much of a file is handled at a time.
PIECE_BYTES = 2**24


def pieces(data: Array, nodata: float | None = None) -> Iterator[tuple[Box, np.ndarray]]:
    """An array in pieces that span its last axis, computed one at a time."""
    wanted = data.chunks if isinstance(data, da.Array) else ("auto",) * (len(data.shape) - 1) + (-1,)
    chunks = da.core.normalize_chunks(wanted, data.shape, PIECE_BYTES, data.dtype)
    ends = [np.cumsum((0, *sizes)).tolist() for sizes in chunks[:-1]]
    lines = [list(itertools.starmap(slice, itertools.pairwise(line))) for line in ends]
    for box in itertools.product(*lines, [slice(0, data.shape[-1])]):
        block = np.asarray(data[box])
        yield box, block if nodata is None else np.where(np.isnan(block), nodata, block).astype(block.dtype)


def storable_dtype(data: Array) -> np.dtype:
    """The data's type in native byte order, with booleans and half floats widened."""
    kind = data.dtype.str[1:]
    return np.dtype({"b1": "u1", "f2": "f4"}.get(kind, kind))


def storable_nodata(cube: Cube) -> float | None:
    """The value that a file will hold in place of NaN."""
    nodata = cube.metadata.get("nodata")
    if nodata is None or cube.data.dtype.kind != "f":
        return None
    return nodata if abs(nodata) <= float(np.finfo(cube.data.dtype).max) else None


def as_planes(cube: Cube, kind: str) -> Cube:
    """A CYX cube, for formats that hold bands of one plane."""
    others = [letter for letter in cube.axes if letter not in "YX"]
    if len(others) > 1 or cube.layout.size("Z") > 1:
        raise ValueError(f"{kind} holds bands of one plane, not {cube.axes}. Write .ome.tif, .nii or .zarr.")
    if not others:
        spacing, units = cube.spacing and (1.0, *cube.spacing), cube.units and (None, *cube.units)
        cube = replace(cube, data=cube.data[None], axes="C" + cube.axes, spacing=spacing, units=units)
    return transposed(relabelled(cube, "".join(a if a in "YX" else "C" for a in cube.axes)), "CYX")

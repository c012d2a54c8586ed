"""Finds the files that an array is read from, so that they are never written over."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import dask.array as da
from dask.highlevelgraph import MaterializedLayer


def refuse_to_replace(targets: Iterable[Path], arrays: Iterable[object], paths: Iterable[Path | str]) -> None:
    """Raise if a target is, holds or lies in one of `paths` or a file behind one of `arrays`."""
    origins = [*map(Path, paths), *(path for array in arrays for path in _origins(array))]
    for target in targets:
        for origin in origins:
            a, b = target.resolve(), origin.resolve()
            same = a.exists() and b.exists() and a.samefile(b)
            if same or b.is_relative_to(a) or (a.is_relative_to(b) and b.suffix == ".zarr"):
                raise ValueError(f"{target} would overwrite the input, {origin}. Choose another name.")


def _origins(array: object) -> Iterator[Path]:
    if isinstance(array, da.Array):
        for layer in array.dask.layers.values():
            if isinstance(layer, MaterializedLayer) and len(layer) == 1:
                for value in layer.values():
                    yield from _origins(getattr(value, "value", value))
    elif (store := getattr(array, "store", None)) is not None:
        root = getattr(store, "root", None) or getattr(store, "path", None) or os.devnull
        store = Path(root, getattr(array, "path", ""))
        yield next((folder for folder in (store, *store.parents) if folder.suffix == ".zarr"), store)
    elif filename := getattr(array, "filename", None):  # Memory maps, and this package's lazy readers.
        yield Path(filename)

"""Reading text as people save it, and writing files without losing any, least of all an input."""

import codecs
import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import dask.array as da
from dask.highlevelgraph import MaterializedLayer

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(raw: bytes) -> str:
    """Text with plain line ends. What is no Unicode is read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or ask to overwrite it.")


@contextlib.contextmanager
def staged(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary path to write to. It, and any files beside it, move into place on success."""
    refuse_existing(path, overwrite)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    with tempfile.TemporaryDirectory(prefix=".wlrtr-partial-", dir=path.parent) as folder:
        yield Path(folder, path.name)
        written = sorted(Path(folder).iterdir(), key=lambda file: file.name == path.name)
        for file in written:
            refuse_existing(path.with_name(file.name), overwrite)
        for file in written:
            target = path.with_name(file.name)
            if file.is_dir() and target.is_dir():
                shutil.rmtree(target)
            os.replace(file, target)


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

"""`Format`: all that the rest of the package knows of a file format."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ..core import Cube


@dataclass(frozen=True)
class Format:
    """`name` is its value of `format=`, and the first of its `endings` is the one that a batch writes.

    `read` takes a path and, for a format that `holds_several` images, the variable that chooses one.
    """

    name: str
    title: str
    endings: Sequence[str]
    read: Callable[..., Cube]
    write: Callable[[Path, Cube], None] | None = None
    extra: str = ""  # The package's extra that it needs.
    holds_several: bool = False
    # All files that writing a path makes.
    files_of: Callable[[Path], list[Path]] = lambda path: [path]
    # Whether a folder, or a file with no known ending, is of this format.
    claims: Callable[[Path], bool] = lambda path: False
    # Whether napari should open a file with this reader rather than its own, and which variables of it.
    suits_napari: Callable[[Path], bool] = lambda path: True
    shown_variables: Callable[[Path], list[str]] = lambda path: []
    # For the manual's table.
    lazy: str = "yes"
    axes: str = "the file's"
    keeps: str = ""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"{purpose} needs {module}. Install napari-wlrtr's extra {extra!r}: in its folder, "
            f'pip install ".[{extra}]".'
        ) from None


def damaged(path: Path, kind: str, cause: object) -> ValueError:
    size = path.stat().st_size
    return ValueError(f"{path} ({size} bytes) is truncated or damaged, or no {kind}: {cause}. Copy it again.")

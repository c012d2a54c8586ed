"""`read` and `write`: which `Format` a path goes to."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..core import Cube, as_numpy_or_dask, checked_choice, refuse_existing, refuse_to_replace, staged
from ..tiling import is_store
from . import envi, folder, matlab, nifti, npy, ome_zarr, picture, tiff
from .format import Format

# Where two have the same ending, or claim the same path, the earlier one has it.
FORMATS = (
    envi.FORMAT, tiff.PLAIN, tiff.OME, tiff.IMAGEJ, tiff.GEO, nifti.FORMAT, ome_zarr.FORMAT, npy.FORMAT,
    matlab.FORMAT, folder.FORMAT, picture.FORMAT,
)  # fmt: skip
WRITABLE = {format.name: format for format in FORMATS if format.write}
_BY_ENDING = {ending: format for format in reversed(FORMATS) for ending in format.endings}


def ending_of(path: Path) -> str:
    """The longest one that fits."""
    return max((ending for ending in _BY_ENDING if path.name.lower().endswith(ending)), key=len, default="")


def stem_of(path: Path) -> str:
    name = path.absolute().name
    return name[: len(name) - len(ending_of(path))]


def format_of(path: Path) -> Format | None:
    """The format of something that exists."""
    by_ending = None if path.is_dir() else _BY_ENDING.get(ending_of(path))
    return by_ending or next((format for format in FORMATS if format.claims(path)), None)


def read(path: str | os.PathLike[str], *, variable: str | None = None) -> Cube:
    """Open an image file, lazily where its format allows.

    Parameters
    ----------
    path : path
        ENVI (header or data file), MATLAB, NIfTI, TIFF, Zarr, .npy, a photograph, or a folder with
        one image a band.
    variable : str, optional
        Which image, of a MATLAB file, TIFF or Zarr group that holds several.

    Returns
    -------
    Cube
        Values are as GDAL and NiBabel give them, with NaN for no-data.
    """
    file = Path(path).expanduser().absolute()
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist.")
    if (kind := format_of(file)) is None:
        known = ", ".join(sorted(_BY_ENDING))
        raise ValueError(f"{file} is of no known format, and has no ENVI header beside it. Known: {known}.")
    if variable is not None and not kind.holds_several:
        raise ValueError(f"{file} holds one image only. Leave the variable out.")
    cube = kind.read(file, variable) if kind.holds_several else kind.read(file)
    return replace(cube, metadata={"source": [str(file)], **cube.metadata})


def check_target(path: Path, cube: Cube, format: str | None, overwrite: bool) -> Callable:
    """The writer, once it is known that nothing would be lost by it."""
    kind = _BY_ENDING.get(ending_of(path))
    if format is not None:
        kind = WRITABLE[checked_choice("format", format, WRITABLE)]
    if kind is None or kind.write is None:
        endings = ", ".join(sorted(ending for ending, owner in _BY_ENDING.items() if owner.write))
        raise ValueError(f"{path.name} has no ending that can be written. Use one of {endings}.")
    files = kind.files_of(path)
    refuse_to_replace(files, [cube.data], cube.metadata.get("source", ()))
    for file in files:
        refuse_existing(file, overwrite)
        if file.is_dir() and not (kind is ome_zarr.FORMAT and is_store(file)):
            raise FileExistsError(f"{file} is a folder, so it is left alone. Choose another name.")
    return kind.write


def write(
    path: str | os.PathLike[str], cube: Cube, *, format: str | None = None, overwrite: bool = False
) -> None:
    """Save a Cube, block by block and under a temporary name until it is whole.

    Parameters
    ----------
    format : {"envi", "tiff", "ome-tiff", "imagej", "geotiff", "nifti", "zarr", "npy"}, optional
        By default the path's ending decides. A .tif with map information becomes a GeoTIFF.
    overwrite : bool
        Replace an existing file. The file that the cube was read from is never replaced.
    """
    if not isinstance(cube, Cube):
        raise TypeError(f"write needs a Cube, not {type(cube).__name__}: result.cube, or Cube(data, axes).")
    file = Path(path).expanduser().absolute()
    writer = check_target(file, cube, format, overwrite)
    with staged(file, overwrite) as temporary:
        writer(temporary, replace(cube, data=as_numpy_or_dask(cube.data)))

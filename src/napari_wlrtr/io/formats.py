"""`read` and `write`: which module a path goes to."""

import functools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .. import zarr_format
from ..api.options import checked_choice
from ..arrays import as_numpy_or_dask
from ..cube import Cube
from ..files import refuse_existing, staged
from ..origins import refuse_to_replace
from . import envi, folder, geotiff, matlab, nifti, npy, ome_zarr, tiff

# The longest ending that fits decides.
ENDINGS = {
    ".ome.tif": "ome-tiff",
    ".ome.tiff": "ome-tiff",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".btf": "tiff",
    ".nii": "nifti",
    ".nii.gz": "nifti",
    ".zarr": "zarr",
    ".npy": "npy",
    ".mat": "matlab",
    ".png": "picture",
    ".jpg": "picture",
    ".jpeg": "picture",
    ".bmp": "picture",
    ".hdr": "envi",
    **dict.fromkeys(envi.DATA_SUFFIXES, "envi"),
}
WRITERS: dict[str, Callable[[Path, Cube], None]] = {
    "envi": envi.write,
    "tiff": tiff.write,
    "ome-tiff": functools.partial(tiff.write, flavour="ome-tiff"),
    "imagej": functools.partial(tiff.write, flavour="imagej"),
    "geotiff": geotiff.write,
    "nifti": nifti.write,
    "zarr": ome_zarr.write,
    "npy": npy.write,
}
_CONTAINERS: dict[str, Callable[[Path, str | None], Cube]] = {
    "matlab": matlab.read,
    "zarr": ome_zarr.read,
    "tiff": tiff.read,
    "ome-tiff": tiff.read,
}
_SINGLES: dict[str, Callable[[Path], Cube]] = {
    "envi": envi.read,
    "nifti": nifti.read,
    "npy": npy.read,
    "folder": folder.read,
    "picture": folder.read_single,
}


def ending_of(path: Path) -> str:
    return max((ending for ending in ENDINGS if path.name.lower().endswith(ending)), key=len, default="")


def format_of(path: Path) -> str | None:
    """The format of something that exists."""
    if path.is_dir():
        return "zarr" if zarr_format.is_store(path) or ending_of(path) == ".zarr" else "folder"
    return ENDINGS.get(ending_of(path)) or ("envi" if envi.header_of(path) else None)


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
        raise ValueError(
            f"{file} is of no known format, and has no ENVI header beside it. Known: {', '.join(ENDINGS)}."
        )
    if kind in _SINGLES and variable is not None:
        raise ValueError(f"{file} holds one image only. Leave the variable out.")
    cube = _SINGLES[kind](file) if kind in _SINGLES else _CONTAINERS[kind](file, variable)
    return replace(cube, metadata={"source": [str(file)], **(cube.metadata or {})})


def check_target(path: Path, cube: Cube, format: str | None, overwrite: bool) -> str:
    """The format to write, once it is known that nothing would be lost by it."""
    kind = ENDINGS.get(ending_of(path)) if format is None else checked_choice("format", format, WRITERS)
    if kind not in WRITERS:
        endings = ", ".join(ending for ending, name in ENDINGS.items() if name in WRITERS)
        raise ValueError(f"{path.name} has no ending that can be written. Use one of {endings}.")
    files = {"envi": envi.files_of, "npy": npy.files_of}.get(kind, lambda only: [only])(path)
    refuse_to_replace(files, [cube.data], (cube.metadata or {}).get("source", ()))
    for file in files:
        refuse_existing(file, overwrite)
        if file.is_dir() and not (kind == "zarr" and zarr_format.is_store(file)):
            raise FileExistsError(f"{file} is a folder, so it is left alone. Choose another name.")
    return kind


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
        raise TypeError(
            f"write needs a Cube, not {type(cube).__name__}. Pass result.cube, or Cube(data, axes)."
        )
    file = Path(path).expanduser().absolute()
    kind = check_target(file, cube, format, overwrite)
    with staged(file, overwrite) as temporary:
        WRITERS[kind](temporary, replace(cube, data=as_numpy_or_dask(cube.data)))

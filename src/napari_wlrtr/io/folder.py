"""A folder with one image a band."""

import functools
import re
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from ..core import Box, Cube
from .format import Format
from .lazy import FileArray
from .picture import read_picture

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".pgm", ".jpg", ".jpeg", ".bmp")


def band_files(folder: Path) -> list[Path]:
    """The images of the commonest type, in natural order: a preview picture is often of another."""
    visible = [file for file in folder.iterdir() if not file.name.startswith(".")]
    images = [file for file in visible if file.suffix.lower() in IMAGE_SUFFIXES]
    kinds = [file.suffix.lower().replace(".tiff", ".tif") for file in images]
    commonest = max(sorted(set(kinds)), key=kinds.count, default=None)
    chosen = [file for file, kind in zip(images, kinds, strict=True) if kind == commonest]
    return sorted(chosen, key=_natural_key)


def _natural_key(file: Path) -> list[float | str]:
    parts = re.split(r"(\d+(?:\.\d+)?)", file.stem.lower())
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]


def _band(path: Path) -> np.ndarray:
    picture = read_picture(path)
    if picture.ndim == 2:
        return picture
    colours = picture[..., : 1 if picture.shape[-1] == 2 else 3]
    if picture.ndim > 3 or picture.shape[-1] > 4 or np.any(colours != colours[..., :1]):
        raise ValueError(f"{path} is a colour image or a stack, not one band. Move it out of the folder.")
    return picture[..., 0]


def _fetch(files: list[Path], shape: tuple[int, ...], dtype: np.dtype, box: Box) -> np.ndarray:
    bands = []
    for file in files[box[0]]:
        band = _band(file)
        if (band.shape, band.dtype) != (shape, dtype):
            raise ValueError(
                f"{file} is {band.shape} {band.dtype}, but {files[0].name} is {shape} {dtype}. "
                "All bands must be alike."
            )
        bands.append(band[box[1:]])
    return np.stack(bands)


def read(folder: Path) -> Cube:
    if not (files := band_files(folder)):
        raise ValueError(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)}), and is no Zarr store.")
    first = _band(files[0])
    if odd := [file for file in files if iio.improps(file).shape[:2] != first.shape]:
        raise ValueError(f"{odd[0]} is not {first.shape}, as {files[0].name} is. All bands must be alike.")
    fetch_bands = functools.partial(_fetch, files, first.shape, first.dtype)
    array = FileArray(folder, (len(files), *first.shape), first.dtype, fetch_bands)
    metadata = {"band_names": [file.stem for file in files], "source": list(map(str, (folder, *files)))}
    return Cube(array.lazy((1, *first.shape)), "CYX", metadata=metadata)


FORMAT = Format(
    "folder", "Folder of bands", (), read,
    claims=Path.is_dir, suits_napari=lambda path: len(band_files(path)) > 1,
    axes="`CYX`", keeps="Natural order, 16 bits; images of the commonest type",
)  # fmt: skip

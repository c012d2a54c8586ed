"""A folder with one image a band."""

import functools
import re
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile

from ..axes import Box
from ..cube import Cube
from .common import FileArray, optional

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".pgm", ".jpg", ".jpeg", ".bmp")
_PNG_DEPTH_AND_COLOUR = slice(24, 26)


def band_files(folder: Path) -> list[Path]:
    """The images of the commonest type, in natural order: a preview picture is often of another."""
    images = [
        f for f in folder.iterdir() if f.suffix.lower() in IMAGE_SUFFIXES and not f.name.startswith(".")
    ]
    kinds = [file.suffix.lower().replace(".tiff", ".tif") for file in images]
    commonest = max(sorted(set(kinds)), key=kinds.count, default=None)
    chosen = [file for file, kind in zip(images, kinds, strict=True) if kind == commonest]
    return sorted(
        chosen,
        key=lambda f: [
            float(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+(?:\.\d+)?)", f.stem.lower()))
        ],
    )


def read_picture(path: Path) -> np.ndarray:
    if path.suffix.lower() in (".tif", ".tiff"):
        return tifffile.imread(path)
    raw = path.read_bytes()
    if raw.startswith(b"\x89PNG") and raw[_PNG_DEPTH_AND_COLOUR] in (b"\x10\x02", b"\x10\x04", b"\x10\x06"):
        # Pillow would cut these to 8 bits.
        return optional("imagecodecs", "codecs", "A 16-bit colour PNG").png_decode(raw)
    try:
        return iio.imread(raw, plugin="pillow")
    except OSError as error:
        raise ValueError(f"{path} ({len(raw)} bytes) is truncated or no image: {error}") from None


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
        raise ValueError(
            f"{odd[0]} has another size than {files[0].name}, {first.shape}. All bands must be alike."
        )
    array = FileArray(
        folder,
        (len(files), *first.shape),
        first.dtype,
        functools.partial(_fetch, files, first.shape, first.dtype),
    )
    metadata = {
        "band_names": [file.stem for file in files],
        "source": [str(file) for file in (folder, *files)],
    }
    return Cube(array.lazy((1, *first.shape)), "CYX", metadata=metadata)


def read_single(path: Path) -> Cube:
    """One photograph, as a guide often is."""
    picture = read_picture(path)
    return Cube(picture, "YXC"[: picture.ndim], metadata={"rgb": True} if picture.ndim == 3 else {})

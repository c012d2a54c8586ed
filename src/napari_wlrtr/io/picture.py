"""One photograph, as a guide often is."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile

from ..core import Cube
from .format import Format, damaged, import_extra

_PNG_DEPTH_AND_COLOUR = slice(24, 26)


def read_picture(path: Path) -> np.ndarray:
    if path.suffix.lower() in (".tif", ".tiff"):
        return tifffile.imread(path)
    raw = path.read_bytes()
    if raw.startswith(b"\x89PNG") and raw[_PNG_DEPTH_AND_COLOUR] in (b"\x10\x02", b"\x10\x04", b"\x10\x06"):
        # Pillow would cut these to 8 bits.
        return import_extra("imagecodecs", "codecs", "A 16-bit colour PNG").png_decode(raw)
    try:
        return iio.imread(raw, plugin="pillow")
    except OSError as error:
        raise damaged(path, "image", error) from None


def read(path: Path) -> Cube:
    picture = read_picture(path)
    return Cube(picture, "YXC"[: picture.ndim], metadata={"rgb": True} if picture.ndim == 3 else {})


FORMAT = Format(
    "picture", "Photograph", (".png", ".jpg", ".jpeg", ".bmp"), read,
    suits_napari=lambda path: False, lazy="no", axes="`YXC`",
)  # fmt: skip

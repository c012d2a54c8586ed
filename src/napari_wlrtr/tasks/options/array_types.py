"""The types of options that hold arrays. They are files on the command line, and layers in the docks."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ...core import SPACE, Json, Layout, Mask, is_valid, pack_bytes, plain, unpack_bytes
from ...core.cube import Cube, ImageLike, data_of, transposed, voxel_in_microns
from ...noise import Noise, Poisson, pack_array, unpack_array
from .option import Checked, OptionType

# Set by hand. A sum this small beside the entries is cancellation, as in an edge filter.
_LEAST_RELATIVE_SUM = 1e-6
# Set by hand: a table of more values than this takes over 20 kB as text.
_MOST_RECORDED_VALUES = 1024


class Companion(OptionType[ImageLike]):
    """Another image on the same grid."""


class Guide(OptionType[ImageLike]):
    """Another image on a grid of its own."""


@dataclass(frozen=True)
class ValidPixels(OptionType[ImageLike]):
    follows_axes: bool = True

    def to_json(self, value: object) -> Json:
        valid = is_valid(data_of(value))
        return {"shape": list(valid.shape), "bits": pack_bytes(np.packbits(valid))}

    def from_json(self, stored: object) -> Mask:
        packed = cast(Json, stored)
        shape, bits = tuple(map(int, packed["shape"])), np.unpackbits(unpack_bytes(packed["bits"], np.uint8))
        return bits[: math.prod(shape)].reshape(shape).astype(bool)

    def is_bulky(self, value: object) -> bool:
        return True


class Table(OptionType[Checked]):
    """A small array, which is saved as nested lists."""

    def from_json(self, stored: object) -> object:
        return np.array(stored, float) if isinstance(stored, list) else stored

    def is_bulky(self, value: object) -> bool:
        return math.prod(data_of(value).shape) > _MOST_RECORDED_VALUES

    def summary(self, value: object) -> Json:
        values = np.ascontiguousarray(data_of(value), "<f8")
        return {"shape": list(values.shape), "sha256": hashlib.sha256(values.data).hexdigest()}


class Psf(NamedTuple):
    """As floats in the user's axis order, and as CZYX with each band summing to 1.

    `voxel` is its size in µm along Z, Y and X, or NaN where that is not known.
    """

    given: np.ndarray
    normalised: np.ndarray
    voxel: tuple[float, ...]


@dataclass(frozen=True)
class PointSpread(Table[Psf]):
    per_band: bool
    follows_axes = True

    def to_json(self, value: object) -> object:
        return plain(data_of(value))

    def check(self, name: str, value: object, layout: Layout) -> Psf:
        return checked_psf(value, layout, self.per_band)


class NoiseLevel(OptionType[ImageLike]):
    """A number, one per band, or a map. `checked_noise` checks it together with the noise's kind."""

    follows_axes = True

    def to_json(self, value: object) -> object:
        return pack_array(value, "<f4") if self.is_bulky(value) else plain(value)

    def from_json(self, stored: object) -> object:
        return unpack_array(stored) if isinstance(stored, dict) else super().from_json(stored)

    def is_bulky(self, value: object) -> bool:
        return len(getattr(value, "shape", ())) > 1


class NoiseChoice(OptionType[str | Poisson | Noise]):
    def from_json(self, stored: object) -> object:
        return Poisson(**stored) if isinstance(stored, dict) else stored


def checked_psf(psf: object, layout: Layout, per_band: bool = True) -> Psf:
    if isinstance(psf, Cube) and not psf.metadata.get("axes_guessed"):
        order = "".join(axis for axis in layout.axes if axis in psf.axes)
        psf = transposed(psf, order) if sorted(order) == sorted(psf.axes) else psf
    try:
        given = np.array(data_of(psf)).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError("psf must be an array of real numbers, as napari_wlrtr.psf builds them.") from None
    spatial = layout.spatial_axes
    with_bands = "".join(a for a in layout.axes if a in SPACE + layout.band_letter) if per_band else spatial
    if not given.size:
        raise ValueError(f"The PSF is empty: its shape is {given.shape}.")
    if given.ndim not in (len(spatial), len(with_bands)):
        other = f", or {with_bands} for one PSF per band" * (with_bands != spatial)
        hint = " Give a 2-D PSF a Z axis of length 1." * ("Z" in spatial and given.ndim == 2)
        raise ValueError(
            f"The PSF has {given.ndim} axes (shape {given.shape}), but needs the axes {spatial}{other}.{hint}"
        )
    if not np.isfinite(given).all():
        raise ValueError("The PSF is not finite: it holds NaN or infinities. Replace them by 0.")
    axes = spatial if given.ndim == len(spatial) else with_bands
    kernels = Layout(axes, given.shape).to_engine(given)
    if len(kernels) not in (1, layout.bands):
        volume = f' If both are volumes, give the axes as "{layout.axes.replace(layout.band_letter, "Z")}".'
        raise ValueError(
            f"With the axes {with_bands}, the PSF has {len(kernels)} bands, but the image has {layout.bands}."
            + volume * ("Z" not in layout.axes)
        )
    sums = kernels.sum(axis=(1, 2, 3), keepdims=True)
    if np.any(np.abs(sums) <= _LEAST_RELATIVE_SUM * np.abs(kernels).sum(axis=(1, 2, 3), keepdims=True)):
        raise ValueError("The PSF sums to zero, so it can't be normalised. A blur keeps the image's mean.")
    voxel: tuple[float, ...] = (np.nan,) * 3
    if isinstance(psf, Cube):
        voxel = voxel_in_microns(replace(psf, axes=axes, affine=None, wavelengths=None))
    return Psf(given, kernels / sums, voxel)


def psf_from_engine(psf: np.ndarray, layout: Layout) -> Psf:
    """From CZYX, with one band or all."""
    letters = SPACE + layout.band_letter * (len(psf) > 1)
    own = Layout("".join(axis for axis in layout.axes if axis in letters), ())
    return checked_psf(own.from_engine(psf), layout)

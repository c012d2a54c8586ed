"""NRRD. pynrrd reads the header, and any values that are neither raw nor gzipped."""

import math
from pathlib import Path
from types import ModuleType

import numpy as np

from ..core import Cube, Json, NumpyOrDask, plain, unit_symbol
from .format import Format, import_extra, refusing_damage
from .metadata import one_axis_of_bands, without_none
from .nifti.bids import diffusion_texts
from .nifti.reading import in_scanner_space
from .raw import raw_array

_SPATIAL_KINDS = ("domain", "space")
_COLOUR_KINDS = ("rgb-color", "rgba-color")
_GRADIENT = "DWMRI_gradient_"
# The sign of each direction in NIfTI's world, which runs to the right, forwards and up.
_SIGNS = {"r": 1, "l": -1, "a": 1, "p": -1, "s": 1, "i": -1}
_TYPES = {
    "signed char": "i1", "uchar": "u1", "unsigned char": "u1", "short": "i2", "ushort": "u2",
    "unsigned short": "u2", "int": "i4", "uint": "u4", "unsigned int": "u4", "float": "f4", "double": "f8",
    **{f"{u}int{bits}": f"{u or 'i'}{bits // 8}" for u in ("", "u") for bits in (8, 16, 32, 64)},
}  # fmt: skip


def _nrrd() -> ModuleType:
    return import_extra("nrrd", FORMAT.extra, FORMAT.title)


def read(path: Path) -> Cube:
    with refusing_damage(path, "NRRD file"), path.open("rb") as file:
        header = _nrrd().read_header(file)
        header_end, shape = file.tell(), tuple(map(int, header["sizes"]))
    directions = [_direction(row) for row in header.get("space directions", [None] * len(shape))]
    axes = _axes(path, header, directions)
    detached = header.get("data file", header.get("datafile"))
    data_path = path.parent / detached if detached else path
    if not data_path.is_file():
        raise FileNotFoundError(f"The data file of {path} is missing, or is a list of files: {detached}.")
    data = _data(path, data_path, 0 if detached else header_end, header, axes)

    spacings = np.nan_to_num(header.get("spacings", np.zeros(len(shape))))
    steps = [
        abs(own) if row is None else np.linalg.norm(row)
        for row, own in zip(directions, spacings, strict=True)
    ]
    affine = _affine(header, [row for row in directions if row is not None])
    is_anatomical = affine is not None and len(_signs(header)) == 3
    unit = unit_symbol(next(iter(header.get("space units", ())), "mm" if is_anatomical else None))
    units = [unit_symbol(own) for own in header.get("units", ())] or [
        unit if a in "XYZ" else None for a in axes
    ]
    is_rgb = any(kind.lower() in _COLOUR_KINDS for kind in header.get("kinds", ()))
    metadata = {"source": [str(path), str(data_path)], "rgb": is_rgb or None}
    metadata["attributes"] = plain(
        {key: value for key, value in header.items() if not key.startswith(_GRADIENT)}
    )
    if affine is not None and is_anatomical:
        metadata |= in_scanner_space(_diffusion(header, affine))
    return Cube(
        data,
        axes,
        spacing=[float(s) or 1 for s in steps],
        units=units,
        affine=affine,
        metadata=without_none(metadata),
    )


def _direction(row: object) -> np.ndarray | None:
    return None if row is None or np.isnan(values := np.asarray(row, float)).any() else values


def _axes(path: Path, header: Json, directions: list[np.ndarray | None]) -> str:
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * len(directions))]
    is_placed = any(row is not None for row in directions)
    spatial, letters = iter("XYZT"), []
    for kind, row in zip(kinds, directions, strict=True):
        is_spatial = row is not None if is_placed else kind in _SPATIAL_KINDS
        letters.append(next(spatial, "N") if is_spatial else "T" if kind == "time" else "C")
    if "Y" not in letters:
        raise ValueError(f"{path} holds no image: its axes are {kinds}.")
    return one_axis_of_bands(letters)


def _data(path: Path, data_path: Path, start: int, header: Json, axes: str) -> NumpyOrDask:
    shape, coding = tuple(map(int, header["sizes"])), header.get("encoding")
    skipped = int(header.get("byte skip") or header.get("byteskip") or 0)
    is_plain = header.get("type") in _TYPES and not header.get("line skip", header.get("lineskip"))
    if not is_plain or coding not in ("raw", "gzip", "gz") or (skipped < 0 and coding != "raw"):
        with refusing_damage(path, "NRRD file"):
            return _nrrd().read(str(path))[0]
    dtype = np.dtype(_TYPES[header["type"]]).newbyteorder(">" if header.get("endian") == "big" else "<")
    if coding != "raw":
        return raw_array(data_path, skipped, shape[::-1], dtype, axes[::-1], zipped_from=start).T
    # A skip of -1 means that the values end the file.
    offset = (
        start + skipped
        if skipped >= 0
        else max(data_path.stat().st_size - math.prod(shape) * dtype.itemsize, 0)
    )
    return raw_array(data_path, offset, shape[::-1], dtype, axes[::-1]).T


def _signs(header: Json) -> list[int]:
    """A space is named like "left-posterior-superior" or "LPS"."""
    name = header.get("space", "").lower()
    initials = [word[0] for word in name.split("-")] if "-" in name else list(name)
    return [_SIGNS[letter] for letter in initials[:3] if letter in _SIGNS]


def _affine(header: Json, directions: list[np.ndarray]) -> np.ndarray | None:
    if len(directions) != 3 or len(directions[0]) != 3:
        return None
    signs = _signs(header) if len(_signs(header)) == 3 else [1, 1, 1]
    placed = np.column_stack([*directions, header.get("space origin", np.zeros(3))])
    return np.vstack([np.diag(signs) @ placed, [0, 0, 0, 1]])


def _diffusion(header: Json, affine: np.ndarray) -> Json | None:
    """A gradient's squared length is its share of the b-value."""
    rows = [header[key].split() for key in sorted(header) if key.startswith(_GRADIENT)]
    if not rows or "DWMRI_b-value" not in header:
        return None
    gradients = np.array(rows, float)
    values = float(header["DWMRI_b-value"]) * np.sum(gradients**2, axis=1)
    in_world = gradients @ header.get("measurement frame", np.eye(3)) * _signs(header)
    return diffusion_texts(values, in_world, affine)


FORMAT = Format(
    "nrrd", "NRRD", (".nrrd", ".nhdr"), read, extra="medical", nearest="nifti",
    lazy="raw, gzip", keeps="Affine, voxel size, diffusion gradients",
)  # fmt: skip

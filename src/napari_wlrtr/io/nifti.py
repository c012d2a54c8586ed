"""NIfTI, through NiBabel."""

import functools
import gzip
import json
import math
import shutil
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

import numpy as np

from ..core import RECORD, Box, Cube, Json, as_numpy_or_dask, transposed
from .format import Format, damaged, import_extra
from .lazy import FileArray, chunks_for
from .metadata import record_in, record_of, unit_symbol
from .raw import is_zipped, require_size, write_raw
from .writing import storable_dtype

_AXES = "XYZTCNN"
_COMMENT = 6
_UNIT_NAMES = {"m": "meter", "mm": "mm", "µm": "micron", "s": "sec", "ms": "msec", "µs": "usec"}
# Header fields about the acquisition, which still hold for a restored image.
_CARRIED = ("descrip", "dim_info", "slice_code", "slice_start", "slice_end", "slice_duration", "toffset")
_NIFTI1_LIMIT = 2**15 - 1


def _nibabel() -> ModuleType:
    return import_extra("nibabel", FORMAT.extra, FORMAT.title)


def _fetch(path: Path, box: Box) -> np.ndarray:
    return _nibabel().load(path, mmap=False).dataobj[box]


def read(path: Path) -> Cube:
    nibabel = _nibabel()
    try:
        image = nibabel.load(path)
    except (nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError, EOFError) as error:
        raise damaged(path, "NIfTI file", error) from None
    header, proxy, zipped = image.header, image.dataobj, is_zipped(path)
    require_size(path, proxy.offset + math.prod(map(int, proxy.shape)) * proxy.dtype.itemsize, zipped)
    shape, axes = tuple(map(int, proxy.shape)), _AXES[: len(proxy.shape)]
    dtype = proxy.dtype.newbyteorder("=") if (proxy.slope, proxy.inter) == (1, 0) else np.dtype(float)
    chunks = [*shape[:3], *[1] * (len(shape) - 3)] if zipped else chunks_for(axes, shape)
    space, time = map(unit_symbol, header.get_xyzt_units())
    fields = {key: header[key].item() for key in (*_CARRIED, "sform_code", "qform_code")}
    fields["descrip"] = fields["descrip"].decode("latin-1")
    own = _record(header.extensions, path)
    if own.get("shape") and own["stored_shape"] == list(shape):
        axes = own["stored_axes"]
    return Cube(
        FileArray(path, shape, dtype, functools.partial(_fetch, path)).lazy(chunks),
        axes,
        spacing=[float(step) or 1.0 for step in header.get_zooms()],
        units=[space if a in "XYZ" else time if a == "T" else None for a in axes],
        affine=image.affine if len(shape) > 2 else image.affine[:, [0, 1, 3]],
        wavelengths=own.get("wavelengths") if own.get("stored_shape") == list(shape) else None,
        metadata={**own.get("metadata", {}), "nifti": fields},
    )


def _record(extensions: Iterable, path: Path) -> Json:
    for extension in extensions:
        is_own = extension.get_code() == _COMMENT and RECORD.encode() in extension.get_content()[:32]
        if is_own and (record := record_in(extension.get_content(), path)):
            return record | record["cube"]
    return {}


def write(path: Path, cube: Cube) -> None:
    nibabel = _nibabel()
    order = "".join(sorted(cube.axes, key="XYZTCN".index))
    cube = transposed(cube, order)
    data, steps = as_numpy_or_dask(cube.data), list(cube.spacing or [1.0] * len(order))
    affine = np.diag([*steps[:2], steps[2] if "Z" in order else 1.0, 1.0])
    if cube.affine is not None:
        rows = [0, 1, 2, 3] if len(cube.affine) == 4 else [0, 1, 3]
        affine[np.ix_(rows, [0, 1, 2, 3] if "Z" in order else [0, 1, 3])] = cube.affine
    units = dict(zip(order, cube.units or (), strict=False))
    if "Z" not in order and len(order) > 2:  # Bands in third place would be taken for depth.
        data, order, steps = data[:, :, None], f"XYZ{order[2:]}", [*steps[:2], 1.0, *steps[2:]]
    dtype = storable_dtype(data)
    header = (nibabel.Nifti1Header if max(data.shape) <= _NIFTI1_LIMIT else nibabel.Nifti2Header)()
    header.set_data_shape(data.shape)
    header.set_data_dtype(dtype)
    fields = cube.metadata.get("nifti", {})
    for key in fields.keys() & set(_CARRIED):
        header[key] = fields[key].encode("latin-1") if key == "descrip" else fields[key]
    header.set_qform(affine, fields.get("qform_code", 0))
    header.set_sform(affine, fields.get("sform_code") or "aligned")
    header.set_zooms(steps)
    header.set_xyzt_units(*(_UNIT_NAMES.get(units.get(letter) or "", "unknown") for letter in "XT"))
    record = json.dumps(record_of(cube, order, data.shape))
    header.extensions.append(nibabel.nifti1.Nifti1Extension(_COMMENT, record.encode()))
    plain = path.with_name("unzipped") if path.suffix.lower() == ".gz" else path
    with plain.open("wb") as file:
        header.write_to(file)
        write_raw(file, header.get_data_offset(), data.transpose(), dtype)
    if plain != path:
        with plain.open("rb") as source, gzip.open(path, "wb", compresslevel=1) as target:
            shutil.copyfileobj(source, target)
        plain.unlink()


FORMAT = Format(
    "nifti", "NIfTI", (".nii.gz", ".nii"), read, write, extra="nifti",
    axes="`XYZT`", keeps="Affine, voxel size, units, timing",
)  # fmt: skip

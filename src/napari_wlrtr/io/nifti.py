"""NIfTI, through NiBabel."""

import functools
import gzip
import json
import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ..axes import Box
from ..cube import Cube, transposed
from ..zarr_format import FORMAT_VERSION, RECORD, check_version, describe
from .common import (
    FileArray,
    chunks_for,
    is_zipped,
    optional,
    require_size,
    storable_dtype,
    unit_symbol,
    write_raw,
)

_AXES = "XYZTCNN"
_COMMENT = 6
_UNIT_NAMES = {"m": "meter", "mm": "mm", "µm": "micron", "s": "sec", "ms": "msec", "µs": "usec"}
# Header fields about the acquisition, which still hold for a restored image.
_CARRIED = ("descrip", "dim_info", "slice_code", "slice_start", "slice_end", "slice_duration", "toffset")
_NIFTI1_LIMIT = 2**15 - 1


def _nibabel() -> Any:
    return optional("nibabel", "nifti", "NIfTI")


def _fetch(path: Path, box: Box) -> np.ndarray:
    return _nibabel().load(path, mmap=False).dataobj[box]


def read(path: Path) -> Cube:
    nibabel = _nibabel()
    try:
        image = nibabel.load(path)
    except (nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError, EOFError) as error:
        raise ValueError(
            f"{path} ({path.stat().st_size} bytes) is truncated or no NIfTI file: {error}"
        ) from None
    header, proxy, zipped = image.header, image.dataobj, is_zipped(path)
    require_size(path, proxy.offset + math.prod(map(int, proxy.shape)) * proxy.dtype.itemsize, zipped)
    shape, axes = tuple(map(int, proxy.shape)), _AXES[: len(proxy.shape)]
    dtype = proxy.dtype.newbyteorder("=") if (proxy.slope, proxy.inter) == (1, 0) else np.dtype(float)
    chunks = [*shape[:3], *[1] * (len(shape) - 3)] if zipped else chunks_for(axes, shape)
    space, time = map(unit_symbol, header.get_xyzt_units())
    fields = {key: header[key].item() for key in (*_CARRIED, "sform_code", "qform_code")}
    fields["descrip"] = fields["descrip"].decode("latin-1")
    own = _record(header, path)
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


def _record(header: Any, path: Path) -> dict[str, Any]:
    for extension in header.extensions:
        if extension.get_code() == _COMMENT and RECORD.encode() in extension.get_content()[:32]:
            record = json.loads(extension.get_content())[RECORD]
            check_version(record, path)
            return record | record["cube"]
    return {}


def write(path: Path, cube: Cube) -> None:
    nibabel = _nibabel()
    order = "".join(sorted(cube.axes, key="XYZTCN".index))
    cube = transposed(cube, order)
    data, steps = cube.data, list(cube.spacing or [1.0] * len(order))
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
    fields = (cube.metadata or {}).get("nifti", {})
    for key in fields.keys() & set(_CARRIED):
        header[key] = fields[key].encode("latin-1") if key == "descrip" else fields[key]
    header.set_qform(affine, fields.get("qform_code", 0))
    header.set_sform(affine, fields.get("sform_code") or "aligned")
    header.set_zooms(steps)
    header.set_xyzt_units(*(_UNIT_NAMES.get(units.get(letter) or "", "unknown") for letter in "XT"))
    record = {
        "version": FORMAT_VERSION,
        "stored_axes": order,
        "stored_shape": list(data.shape),
        "cube": describe(cube),
    }
    header.extensions.append(nibabel.nifti1.Nifti1Extension(_COMMENT, json.dumps({RECORD: record}).encode()))
    plain = path.with_name("unzipped") if path.suffix.lower() == ".gz" else path
    with plain.open("wb") as file:
        header.write_to(file)
        write_raw(file, header.get_data_offset(), data.transpose(), dtype)
    if plain != path:
        with plain.open("rb") as source, gzip.open(path, "wb", compresslevel=1) as target:
            shutil.copyfileobj(source, target)
        plain.unlink()

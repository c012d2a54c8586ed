"""Multiband GeoTIFF, through GDAL."""

import functools
import json
import warnings
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ...core import Box, Cube, Json
from ..format import import_extra
from ..lazy import FileArray, chunks_for, without_nodata
from ..metadata import unit_symbol, without_none
from ..writing import as_planes, pieces, storable_dtype, storable_nodata

if TYPE_CHECKING:
    import rasterio

EXTRA = "geo"
_RECORD = "WLRTR_RECORD"
# From the centre of (row, column) to GDAL's corner of (column, row).
_TO_CORNER = np.array([[0, 1, 0.5], [1, 0, 0.5], [0, 0, 1]])


def _rasterio() -> ModuleType:
    return import_extra("rasterio", EXTRA, "GeoTIFF")


def _open(path: Path, mode: str = "r", **keywords: object) -> "rasterio.DatasetReader":
    with warnings.catch_warnings(action="ignore", category=_rasterio().errors.NotGeoreferencedWarning):
        return _rasterio().open(path, mode, **keywords)


def _window(box: Box) -> "rasterio.windows.Window":
    return _rasterio().windows.Window.from_slices(*box[1:])


def _band_numbers(box: Box) -> list[int]:
    return list(range(box[0].start + 1, box[0].stop + 1))


def _fetch(path: Path, box: Box) -> np.ndarray:
    with _open(path) as dataset:
        return dataset.read(_band_numbers(box), window=_window(box))


def read(path: Path) -> Cube:
    with _open(path) as dataset:
        tags = [{key.lower(): value for key, value in dataset.tags(band).items()} for band in dataset.indexes]

        def per_band(key: str) -> list[float] | None:
            return [float(band[key]) for band in tags] if all(key in band for band in tags) else None

        flags, crs, record = per_band("bbl"), dataset.crs, dataset.tags().get(_RECORD)
        names = [name or "" for name in dataset.descriptions]
        metadata: Json = {
            "nodata": None if dataset.nodata is None or np.isnan(dataset.nodata) else dataset.nodata,
            "crs": crs.to_wkt() if crs else None,
            "wavelength_units": unit_symbol(tags[0].get("wavelength_units")),
            "fwhm": per_band("fwhm"),
            "good_bands": flags and [bool(flag) for flag in flags],
            "band_names": names if any(names) else None,
            "scales": list(dataset.scales) if set(dataset.scales) != {1} else None,
            "offsets": list(dataset.offsets) if any(dataset.offsets) else None,
            "gdal": {key: value for key, value in dataset.tags().items() if key != _RECORD} or None,
            "rgb": [colour.name for colour in dataset.colorinterp] == ["red", "green", "blue"] or None,
        } | (json.loads(record) if record else {})
        shape, dtype = (dataset.count, *dataset.shape), np.dtype(dataset.dtypes[0])
        transform = dataset.transform
        affine = None if transform.is_identity else np.reshape(transform[:9], (3, 3)) @ _TO_CORNER
        chunks = chunks_for("CYX", shape)
        chunks[0] = shape[0] if dataset.profile.get("interleave") == "pixel" else chunks[0]
    data = FileArray(path, shape, dtype, functools.partial(_fetch, path)).lazy(chunks)
    return Cube(
        without_nodata(data, metadata["nodata"]),
        "CYX",
        spacing=None if affine is None else np.linalg.norm(affine[:2, :2], axis=0).tolist(),
        units=("degree" if crs.is_geographic else unit_symbol(crs.linear_units)) if crs else None,
        affine=affine,
        wavelengths=per_band("wavelength"),
        metadata=without_none(metadata),
    )


def is_mapped(cube: Cube) -> bool:
    return cube.affine is not None and cube.affine.shape == (3, 3) and len(cube.axes) <= 3


def _crs(metadata: Json) -> str | None:
    """ENVI headers often name a WGS-84 grid without spelling it out."""
    words = [word.lower() for word in metadata.get("map_projection", [])]
    if "crs" in metadata or "wgs-84" not in words:
        return metadata.get("crs")
    if words[0] == "utm":
        return f"EPSG:{(32700 if 'south' in words else 32600) + int(words[1])}"
    return "EPSG:4326" if "lat/lon" in words[0] else None


def write(path: Path, cube: Cube) -> None:
    cube = as_planes(cube, "GeoTIFF")
    metadata, nodata, dtype = cube.metadata, storable_nodata(cube), storable_dtype(cube.data)
    count, height, width = cube.data.shape
    corner = None
    if cube.affine is not None and is_mapped(cube):
        corner = _rasterio().Affine(*(cube.affine @ np.linalg.inv(_TO_CORNER))[:2].ravel())
    with _rasterio().Env(GDAL_CACHEMAX=2**27), _open(
        path, "w", driver="GTiff", count=count, height=height, width=width, dtype=dtype.name,
        crs=_crs(metadata), transform=corner, interleave="band", BIGTIFF="IF_SAFER",
        nodata=np.nan if nodata is None and dtype.kind == "f" else nodata,
    ) as dataset:  # fmt: skip
        own = {key: metadata[key] for key in ("wlrtr", "map_projection", "envi") if key in metadata}
        dataset.update_tags(**metadata.get("gdal", {}), **{_RECORD: json.dumps(own)})
        dataset.scales = metadata.get("scales", [1] * count)
        dataset.offsets = metadata.get("offsets", [0] * count)
        for band in range(count):
            tags = {
                "wavelength": None if cube.wavelengths is None else cube.wavelengths[band].item(),
                "wavelength_units": metadata.get("wavelength_units"),
                "fwhm": metadata.get("fwhm", [None] * count)[band],
                "bbl": int(metadata["good_bands"][band]) if "good_bands" in metadata else None,
            }
            dataset.update_tags(band + 1, **without_none(tags))
            dataset.set_band_description(band + 1, metadata.get("band_names", [""] * count)[band])
        for box, block in pieces(cube.data, nodata):
            dataset.write(block.astype(dtype), _band_numbers(box), _window(box))

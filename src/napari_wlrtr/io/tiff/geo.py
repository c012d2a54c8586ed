"""Multiband GeoTIFF, through GDAL."""

import contextlib
import errno
import functools
import json
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import dask.array as da
import numpy as np

from ...core import Box, Cube, Json, Origin, plain, unit_symbol
from ..encoding import Encoding
from ..envi.maps import crs_of
from ..format import is_installed, refusing_damage
from ..gdal import is_mapped, open_dataset, placed_like, placement_keywords, rasterio, recut_placement
from ..lazy import Fetch, FileArray, KeptOpen, chunks_for, without_nodata
from ..metadata import is_rgb, source_type, without, without_none
from ..pieces import as_planes, is_planar, pieces, refuse_volumes

if TYPE_CHECKING:
    from rasterio import DatasetReader

_RECORD = "WLRTR_RECORD"
_RECORDED = ("wlrtr", "map_projection", "envi", "attributes")
_PER_BAND_TAGS = ("wavelength", "wavelength_units", "fwhm", "bbl")
# GDAL derives these groups of tags from the file itself.
_DERIVED_DOMAINS = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC")
_CACHE_BYTES = 2**26  # Set by hand. GDAL's own cache would grow to a twentieth of the memory.


def _window(box: Box) -> object:
    return rasterio().windows.Window.from_slices(*box[-2:])


@contextlib.contextmanager
def _opened(path: Path, bands: list[int], is_mask: bool = False) -> Iterator[Fetch]:
    # The dataset's own `with` belongs to one thread, and this may end in another.
    with contextlib.closing(open_dataset(path)) as dataset:
        read_part = dataset.read_masks if is_mask else dataset.read
        yield lambda box: read_part(bands[box[0]], window=_window(box))


def read(path: Path) -> Cube:
    with refusing_damage(path, "GeoTIFF"):
        dataset = open_dataset(path)
    with dataset:
        colours = [colour.name for colour in dataset.colorinterp]
        has_alpha = len(colours) > 1 and colours[-1] == "alpha"
        bands = list(dataset.indexes[: len(colours) - has_alpha])
        shape, dtype = (len(bands), *dataset.shape), np.dtype(dataset.dtypes[0].replace("_int16", "64"))
        chunks = chunks_for("CYX", shape)
        chunks[0] = shape[0] if dataset.profile.get("interleave") == "pixel" else chunks[0]

        def lazy(own: list[int], is_mask: bool = False) -> da.Array:
            fetch = KeptOpen(functools.partial(_opened, path, own, is_mask), maps=True)
            return FileArray(path, (len(own), *shape[1:]), np.dtype("u1") if is_mask else dtype, fetch).lazy(
                chunks
            )

        nodata = None if dataset.nodata is None or np.isnan(dataset.nodata) else dataset.nodata
        data, metadata = without_nodata(lazy(bands), nodata), {"nodata": nodata, **source_type(dtype)}
        if has_alpha:
            metadata["alpha"] = lazy([dataset.count])[0]
            data = _without(data, metadata["alpha"] == 0)
        if [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]:
            data, metadata["masked"] = _without(data, lazy([1], is_mask=True) == 0), True
        described, wavelengths = _described(dataset, bands)
        cube = placed_like(
            Cube(data, "CYX", wavelengths=wavelengths, metadata=without_none(metadata | described)), dataset
        )
        return _with_record(cube, json.loads(dataset.tags().get(_RECORD, "{}")))


def _without(data: da.Array, hidden: da.Array) -> da.Array:
    kind = np.promote_types(data.dtype, np.float32)
    return da.where(hidden, kind.type(np.nan), data.astype(kind))


def _described(dataset: "DatasetReader", bands: list[int]) -> tuple[Json, list[float] | None]:
    """The metadata, and the wavelengths."""
    tags = [{key.lower(): value for key, value in dataset.tags(band).items()} for band in bands]

    def per_band(key: str) -> list[float] | None:
        with contextlib.suppress(KeyError, ValueError):
            return [float(band[key]) for band in tags]
        return None

    count, flags = len(bands), per_band("bbl")
    names, colours = (
        [name or "" for name in dataset.descriptions],
        [colour.name for colour in dataset.colorinterp],
    )
    own_tags = [
        {"tags": _tags(dataset, band), "unit": dataset.units[band - 1], "colour": colours[band - 1]}
        for band in bands
    ]
    metadata = {
        "wavelength_units": unit_symbol(tags[0].get("wavelength_units")),
        "fwhm": per_band("fwhm"),
        "good_bands": flags and [bool(flag) for flag in flags],
        "band_names": names[:count] if any(names) else None,
        "scales": list(dataset.scales[:count]) if set(dataset.scales) != {1} else None,
        "offsets": list(dataset.offsets[:count]) if any(dataset.offsets) else None,
        "rgb": colours[:count] == ["red", "green", "blue"] or None,
        "gdal": without(dataset.tags(), _RECORD),
        "gdal_domains": without(_tags(dataset, 0), "") or None,
        "gdal_bands": own_tags,
    }
    return metadata, per_band("wavelength")


def _tags(dataset: "DatasetReader", band: int) -> Json:
    """By their group. Statistics are left out, as they won't hold for a result."""
    domains = [
        name
        for name in ("", *dataset.tag_namespaces(band))
        if name not in _DERIVED_DOMAINS and ":" not in name
    ]
    found = {name: dataset.tags(band, ns=name or None) for name in domains}
    kept = {
        name: {k: v for k, v in own.items() if not k.startswith("STATISTICS_")} for name, own in found.items()
    }
    return {name: own for name, own in kept.items() if own}


def _with_record(cube: Cube, record: Json) -> Cube:
    noted = {key: record[key] for key in _RECORDED if key in record}
    if record.get("crs", cube.metadata.get("crs")) != cube.metadata.get("crs"):  # Changed in another program.
        noted.pop("map_projection", None)
    if cube.spacing is None:
        cube = replace(cube, spacing=record.get("spacing"), units=record.get("units"))
    return replace(cube, metadata=noted | cube.metadata)


def suits(cube: Cube) -> bool:
    if is_mapped(cube):
        return True
    is_from_gdal = {"gdal", "envi", "control_points", "rpcs"} & cube.metadata.keys()
    return bool(is_from_gdal) and is_planar(cube) and is_installed("rasterio")


def check(path: Path, cube: Cube) -> None:
    refuse_volumes(cube, "GeoTIFF")
    rasterio()


def recut(metadata: Json, origin: Origin) -> Json:
    metadata = recut_placement(metadata, origin)
    if "gdal_bands" in metadata:
        metadata = metadata | {"gdal_bands": origin.bands.cut(metadata["gdal_bands"])}
    if "alpha" not in metadata or origin.is_displaced:
        return without(metadata, "alpha")
    return metadata | {"alpha": metadata["alpha"][origin.along("Y").nearest][:, origin.along("X").nearest]}


def write(path: Path, cube: Cube, encoding: Encoding) -> None:
    cube = as_planes(cube, "GeoTIFF")
    metadata, dtype, (count, height, width) = cube.metadata, encoding.dtype, cube.data.shape
    alpha = metadata["alpha"] if getattr(metadata.get("alpha"), "shape", ()) == (height, width) else None
    crs = metadata.get("crs") or crs_of(
        metadata.get("map_projection", ["Arbitrary"]), metadata.get("envi", {})
    )
    needed = (count + (alpha is not None)) * height * width * dtype.itemsize
    if shutil.disk_usage(path.parent).free < needed:
        raise OSError(errno.ENOSPC, "The file would not fit.")
    sums = []
    with _reporting_a_full_disk(), rasterio().Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_TIFF_INTERNAL_MASK=True):
        with open_dataset(
            path, "w", driver="GTiff", count=count + (alpha is not None), height=height, width=width,
            dtype=dtype.name, interleave="band", BIGTIFF="IF_SAFER", **placement_keywords(cube, crs),
            photometric="RGB" if is_rgb(cube) else "MINISBLACK",
            nodata=np.nan if encoding.nodata is None and dtype.kind == "f" else encoding.nodata,
        ) as dataset:  # fmt: skip
            _describe(dataset, cube, has_alpha=alpha is not None)
            for box, values in pieces(cube.data):
                block, bands = encoding(values), list(dataset.indexes[box[0]])
                dataset.write(block, bands, _window(box))
                sums.append((box, zlib.crc32(np.ascontiguousarray(block).data)))
                if box[0].start == 0 and alpha is not None:
                    dataset.write(Encoding(dtype)(np.asarray(alpha[box[1:]])), count + 1, _window(box))
                if box[0].start == 0 and metadata.get("masked"):
                    dataset.write_mask(~np.isnan(values).all(axis=0), _window(box))
        # GDAL writes the last of a file when closing it, and only logs a failure then.
        with _opened(path, list(range(1, count + 1))) as fetch:
            if any(zlib.crc32(fetch(box).data) != expected for box, expected in sums):
                raise OSError(errno.ENOSPC, "The file doesn't hold what was written.")
    if alpha is not None or metadata.get("masked"):
        encoding.zeroed = 0


@contextlib.contextmanager
def _reporting_a_full_disk() -> Iterator[None]:
    try:
        yield
    except rasterio().errors.RasterioIOError as error:
        raise OSError(errno.ENOSPC, str(error)) from error


def _describe(dataset: "DatasetReader", cube: Cube, has_alpha: bool) -> None:
    metadata, count = cube.metadata, cube.data.shape[0]

    def each(key: str, default: object) -> list:
        return list(metadata[key]) if len(metadata.get(key, ())) == count else [default] * count

    record = {key: metadata[key] for key in _RECORDED if key in metadata}
    record |= {} if is_mapped(cube) else {"spacing": cube.spacing, "units": cube.units}
    record |= {"crs": dataset.crs.to_wkt()} if dataset.crs and "map_projection" in record else {}
    _update_tags(dataset, 0, {"": metadata.get("gdal", {}) | {_RECORD: json.dumps(plain(record))}})
    _update_tags(dataset, 0, metadata.get("gdal_domains", {}))
    dataset.scales, dataset.offsets = (
        each("scales", 1) + [1] * has_alpha,
        each("offsets", 0) + [0] * has_alpha,
    )
    carried, colours = each("gdal_bands", {}), rasterio().enums.ColorInterp
    for band, own in enumerate(carried):
        is_good = each("good_bands", None)[band]
        wavelength = None if cube.wavelengths is None else cube.wavelengths[band].item()
        values = wavelength, metadata.get("wavelength_units"), each("fwhm", None)[band], is_good and 1
        tags = without_none(dict(zip(_PER_BAND_TAGS, values, strict=True))) | (
            {"bbl": 0} if is_good is False else {}
        )
        _update_tags(dataset, band + 1, own.get("tags", {}))
        _update_tags(dataset, band + 1, {"": tags})
        dataset.set_band_description(band + 1, each("band_names", "")[band])
        dataset.set_band_unit(band + 1, own.get("unit") or "")
    named = [own.get("colour", usual.name) for own, usual in zip(carried, dataset.colorinterp, strict=False)]
    if (
        wanted := [colours[name.replace("palette", "gray")] for name in named + ["alpha"] * has_alpha]
    ) != list(dataset.colorinterp):
        dataset.colorinterp = wanted


def _update_tags(dataset: "DatasetReader", band: int, domains: Json) -> None:
    for domain, tags in domains.items():
        dataset.update_tags(band, domain or None, **without(tags, "bidx", "ns"))

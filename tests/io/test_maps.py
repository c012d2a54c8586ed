"""What GDAL sees of a result."""

from dataclasses import replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer
from results import STACK, command, copied, values

import napari_wlrtr as wlrtr
from napari_wlrtr.core import regridded
from napari_wlrtr.io.envi.header import parse_header

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
GRID = rasterio.Affine(30, 0, 5e5, 0, -30, 41e5)


def geotiff(name="a.tif", data=STACK, **options):
    with rasterio.open(name, "w", "GTiff", 16, 12, len(data), dtype=data.dtype, **options) as file:
        file.write(data)


def envi(keys=""):
    STACK.astype("<u2").tofile("a.img")
    Path("a.hdr").write_text(
        f"ENVI\nbands = 4\nlines = 12\nsamples = 16\ndata type = 12\ninterleave = bsq\n{keys}\n"
    )


def seen(name, *fields):
    with rasterio.open(name) as file:
        return [value() if callable(value := getattr(file, field)) else value for field in fields]


@pytest.mark.parametrize(
    "options", [{}, {"nodata": STACK[0, 0, 0]}, {"transform": GRID}, {"interleave": "band"}]
)
def test_bands_no_data_and_transform_stay_without_a_projection(options):
    geotiff(**options)
    copied("a.tif", "b.tif")
    fields = "read", "read_masks", "transform", "crs", *options.keys() & {"nodata"}
    np.testing.assert_equal(seen("b.tif", *fields), seen("a.tif", *fields))


def test_gdal_sees_all_bands_of_a_cube_without_a_map():
    envi()
    copied("a.hdr", "b.tif")
    wlrtr.write("c.tif", wlrtr.Cube(STACK, "CYX", wavelengths=[1, 2, 3, 4]))
    np.testing.assert_array_equal(seen("b.tif", "read") + seen("c.tif", "read"), [STACK] * 2)


def test_tags_and_units_stay_and_statistics_go():
    geotiff(transform=GRID)
    with rasterio.open("a.tif", "r+") as file:
        file.update_tags(2, gain="high", STATISTICS_MEAN=3)
        file.update_tags(ns="IMAGERY", SATELLITEID="x")
        file.units = list("abcd")
    copied("a.tif", "b.tif", np.s_[1:])
    with rasterio.open("b.tif") as file:
        assert (file.tags(1), file.tags(ns="IMAGERY"), file.units) == (
            {"gain": "high"},
            {"SATELLITEID": "x"},
            tuple("bcd"),
        )


@pytest.mark.parametrize("name", ["b.tif", "b.img"])
def test_control_points_and_rpcs_follow_a_cut_and_a_finer_grid(name):
    def term(index):
        return np.eye(20)[index].tolist()

    rpcs = RPC(0, 1, 50, 1, term(0), term(2), 6, 6, 10, 1, term(0), term(1), 8, 8)
    geotiff(
        gcps=[GroundControlPoint(r, c, 10 + c, 50 - r) for r, c in ((4, 6), (9, 1), (0, 0))],
        crs="EPSG:4326",
        rpcs=rpcs,
    )
    cube = wlrtr.read("a.tif")
    wlrtr.write(name, regridded(cube, np.zeros((4, 8, 8)), (0, 4, 8), (1, 2, 2)))
    (points, _), moved = seen(name, "gcps", "rpcs")
    assert (points[0].row, points[0].col, points[0].x, points[0].y) == (4, 4, 16, 46)
    before, after = (RPCTransformer(own).rowcol(10.25, 50.25, op=float) for own in (rpcs, moved))
    np.testing.assert_allclose(after, np.multiply(before, 2) - (4, 8))
    assert wlrtr.read(name).metadata["control_points"]["points"][0][:4] == [4, 4, 16, 46]


@pytest.mark.parametrize(("image", "world"), [("a.tif", "a.tfw"), ("a.png", "a.pgw")])
def test_a_world_file_places_the_result(image, world):
    (tifffile if image == "a.tif" else iio).imwrite(image, STACK[0])
    Path(world).write_text("30\n1\n2\n-30\n500015\n4099985\n")
    for name in ("b.tif", "c.png"):
        copied(image, name)
        assert seen(name, "transform") == seen(image, "transform")


@pytest.mark.parametrize("dtype", [None, "same"])
@pytest.mark.parametrize("kind", ["alpha", "mask"])
def test_alpha_and_masks_stay(kind, dtype):
    data = STACK.astype(np.uint8)
    data[3, :, :5] = 0
    geotiff(data=data if kind == "alpha" else data[:3], transform=GRID)
    if kind == "mask":
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open("a.tif", "r+") as file:
            file.write_mask(data[3] > 0)
    assert np.isnan(values("a.tif")).sum() == 3 * 12 * 5
    copied("a.tif", "b.tif", np.s_[:, 2:, 1:], dtype=dtype)
    with rasterio.open("b.tif") as file:
        assert file.colorinterp == seen("a.tif", "colorinterp")[0]
        np.testing.assert_array_equal(file.read_masks(1) > 0, data[3, 2:, 1:] > 0)
        np.testing.assert_array_equal(file.read()[..., 4:], data[: file.count, 2:, 5:])


def test_a_mask_whose_no_data_is_0_counts_also_in_settings():
    geotiff(transform=GRID)
    geotiff("m.tif", (np.indices((1, 12, 16))[2] > 3).astype("u1"), nodata=0, transform=GRID)
    assert command("denoise a.tif --mask m.tif -o b.tif --save-settings s.json") == 0
    assert np.isnan(values("b.tif")).mean() == 1 - wlrtr.load_settings("s.json")["mask"].mean() == 0.25


@pytest.mark.parametrize(
    ("words", "unit"),
    [
        ("UTM, 1, 1, 5e5, 41e5, 30, 30, 11, North, North America 1983, units=Meters", "m"),
        ("UTM, 1.5, 1.5, 5e5, 41e5, 30, 30, 11, South, WGS-84, units=Feet", "ft"),
        ("UTM, 1, 1, 5e5, 41e5, 30, 30, 11, North, WGS-84, rotation=180", "m"),
        ("UTM, 1, 1, 5e5, 41e5, 30, -30, 11, North, North America 1927", "m"),
        ("UTM, 1, 1, 5e5, 41e5, 30, 30, 11, North, WGS-84, rotation=20", "m"),
        ("Geographic Lat/Lon, 1, 1, -120, 40, 0.1, 0.1, North America 1983, units=Degrees", "degree"),
    ],
)
def test_gdal_sees_the_same_map_in_envi_and_geotiff(words, unit):
    envi(f"map info = {{{words}}}")
    assert wlrtr.read("a.hdr").units[1] == unit
    copied("a.hdr", "b.tif")
    copied("a.hdr", "c.img")
    grid, crs = seen("a.img", "transform", "crs")
    geotiff("d.tif", transform=grid, crs=crs)
    copied("d.tif", "d.img")
    for name in ("b.tif", "c.img", "d.img"):
        own_grid, own_crs = seen(name, "transform", "crs")
        assert own_grid.almost_equals(grid)
        assert own_crs.to_proj4() == crs.to_proj4()
    assert parse_header(Path("d.hdr"))["map info"].startswith("{" + words[:3])


def test_no_header_line_is_too_long_for_gdal():
    cube = wlrtr.Cube(np.ones((3000, 1, 2), "u1"), "CYX", wavelengths=np.linspace(380, 2510, 3000))
    metadata = {
        "wlrtr": {"sigma": cube.wavelengths.tolist(), "a b": "c" * 20000},
        "envi": {"note": "{" + "a b " * 5000 + "}"},
    }
    wlrtr.write("a.hdr", replace(cube, metadata=metadata))
    assert max(map(len, Path("a.hdr").read_text().splitlines())) < 1100
    with rasterio.open("a.img") as file:
        assert float(file.tags(3000)["wavelength"]) == 2510
    assert wlrtr.read("a.hdr").metadata["wlrtr"] == metadata["wlrtr"]


@pytest.mark.parametrize("through", [None, "c.zarr"])
def test_keys_that_count_pixels_or_bands_follow_a_region(through):
    envi(
        "geo points = {5, 7, 50, 10}\nx start = 101\ndefault bands = {4, 3, 2}\nsolar irradiance = "
        "{9, 8, 7, 6}"
    )
    assert command(f"denoise a.hdr -o {through or 'b.hdr'} --region 1:,2:,3:") == 0
    if through:
        copied(through, "b.hdr")
    expected = {"geo points": "{2.0, 5.0, 50.0, 10.0}", "x start": "104", "y start": "3"}
    expected |= {"default bands": "{3, 2, 1}", "solar irradiance": "{8, 7, 6}"}
    assert expected.items() <= parse_header(Path("b.hdr")).items()
    copied("b.hdr", "d.hdr", np.s_[1:])
    assert "default bands" not in parse_header(Path("d.hdr"))

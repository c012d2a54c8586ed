"""Files as earlier releases wrote them. Never regenerate `stored/`: a new version gets a new folder."""

from pathlib import Path

import numpy as np
import pytest

import napari_wlrtr as wlrtr
from napari_wlrtr.cube import transposed

VERSION_1 = Path(__file__).parent / "stored" / "version-1"
VALUES = np.arange(24, dtype=np.float32).reshape(3, 4, 2)


@pytest.mark.parametrize(
    "name", ["streamed.zarr", "a.hdr", "a.npy", "a.nii", "a.ome.tif", "a.tif", "imagej.tif", "geotiff.tif"]
)
def test_version_1_opens_whole(name):
    cube = wlrtr.read(VERSION_1 / name)
    if "Z" in cube.axes:  # NIfTI keeps its third axis for depth.
        values = np.asarray(transposed(cube, "YXCZ").data)[..., 0]
    else:
        values = np.asarray(transposed(cube, "YXC").data)
    np.testing.assert_array_equal(values, VALUES)
    assert cube.wavelengths.tolist() == [500, 600]
    record = cube.metadata["wlrtr"]
    assert (record["task"], record["made_by"], record["settings"]["sigma"]) == ("denoise", "0.1.0", [0, 0])

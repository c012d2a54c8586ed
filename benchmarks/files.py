"""Time and memory to read every lazy format and write it as OME-TIFF, for one file and one ten times as long.

Usage: python benchmarks/files.py [--frames 200] [NAME ...]
"""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import dask.array as da
import h5py
import nibabel
import nrrd
import numpy as np
import psutil
import pydicom
import rasterio
import tifffile

import napari_wlrtr as wlrtr

EDGE = 512
POLL_SECONDS = 0.01


def by_write(axes: str, format: str | None = None) -> Callable[[Path, np.ndarray], object]:
    return lambda path, data: wlrtr.write(path, wlrtr.Cube(da.from_array(data), axes), format=format)


def by_page(path: Path, data: np.ndarray) -> None:
    with tifffile.TiffWriter(path) as file:
        for plane in data:
            file.write(plane, compression="zlib", compressionargs={"level": 1})


def as_folder(path: Path, data: np.ndarray) -> None:
    path.mkdir()
    for number, plane in enumerate(data):
        tifffile.imwrite(path / f"z{number}.tif", plane)


def as_geotiff(path: Path, data: np.ndarray) -> None:
    grid = {
        "transform": rasterio.Affine.scale(2),
        "tiled": True,
        "compress": "packbits",
        "interleave": "band",
    }
    with rasterio.open(path, "w", "GTiff", EDGE, EDGE, len(data), dtype=data.dtype, **grid) as file:
        file.write(data)


def as_hdf5(path: Path, data: np.ndarray) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=data, chunks=(1, EDGE, EDGE), compression="lzf")


def as_dicom(path: Path, data: np.ndarray) -> None:
    path.mkdir()
    for number, plane in enumerate(data):
        file = pydicom.Dataset()
        file.set_pixel_data(plane, "MONOCHROME2", 16)
        file.update({"SOPClassUID": pydicom.uid.CTImageStorage, "InstanceNumber": number})
        file.save_as(path / f"{number}.dcm", enforce_file_format=True)


def as_series(path: Path, data: np.ndarray) -> None:
    nibabel.Nifti1Image(data.reshape(-1, 16, 128, 128).T, np.eye(4)).to_filename(path)


MAKERS: dict[str, Callable[[Path, np.ndarray], object]] = {
    "a.bsq": by_write("CYX"),
    "a.ome.tif": by_write("ZYX"),
    "a.zarr": by_write("ZYX"),
    "a.npy": by_write("ZYX"),
    "a.mrc": by_write("ZYX"),
    "volume.nii.gz": by_write("ZYX"),
    "series.nii.gz": as_series,
    "zipped.ome.tif": lambda path, data: tifffile.imwrite(
        path, data, compression="packbits", metadata={"axes": "ZYX"}
    ),
    "pages.tif": by_page,
    "geo.tif": as_geotiff,
    "folder": as_folder,
    "a.h5": as_hdf5,
    "a.nrrd": lambda path, data: nrrd.write(str(path), data.T, compression_level=1),
    "dicom": as_dicom,
}


def convert(path: Path) -> None:
    """Prints the seconds, and the megabytes that were added to the process at most."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(POLL_SECONDS):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    wlrtr.write(path.with_name("result.ome.tif"), wlrtr.read(path))
    done.set()
    print(time.perf_counter() - start, (max(sizes) - sizes[0]) / 2**20)


def measured(name: str, frames: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        data = np.random.default_rng(0).integers(64, size=(frames, EDGE, EDGE), dtype=np.uint16)
        MAKERS[name](Path(folder, name), data)
        command = [sys.executable, __file__, "--convert", str(Path(folder, name))]
        return list(map(float, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MAKERS))
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--convert", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.convert:
        return convert(arguments.convert)
    print(
        "| File | Seconds | Ten times as long | Ratio | MB | Ten times as long |\n|---|---|---|---|---|---|"
    )
    for name in arguments.names:
        (short, little), (long, much) = (measured(name, arguments.frames * n) for n in (1, 10))
        print(
            f"| {name} | {short:.1f} | {long:.1f} | {long / short:.1f} | {little:.0f} | {much:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""Opens a folder of real data. None of it may be shipped; docs/benchmarks.md says where it is from.

pairs/NAME.npz      a `noisy` microscope frame, and its long exposure as `reference`
mri/NAME.nii.gz     t1, shells (diffusion) and series (functional)
microscopy/calcium_movie.npz, spectra/aviris.npz      the image as `data`
microscopy/widefield_dapi.npz      a stack as `data`, and its `psf`
stripes/lightsheet.npz, stripes/hypso_gains.npz      an image, and gains by column and band, as `data`
stripes/push_broom.npz      a raw scan as `data`, with its `dark` and `white` references
pan/worldview2.npz, remote/paris_data_hs_ms.mat      cubes with their real guides
cave/SCENE/         one PNG a band
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cases import cubes

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

Image = tuple[str, np.ndarray, str]


def pairs(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for path in sorted((folder / "pairs").glob("*.npz")):
        with np.load(path) as pair:
            yield path.stem, pair["noisy"].astype(np.float32), pair["reference"].astype(np.float64)


def scan(folder: Path, name: str) -> np.ndarray:
    return np.asarray(wlrtr.read(folder / "mri" / f"{name}.nii.gz").data, np.float32)


def array(folder: Path, name: str) -> np.ndarray:
    return np.load(folder / f"{name}.npz")["data"].astype(np.float32)


def real_images(folder: Path) -> Iterator[Image]:
    yield from ((name, noisy, "YX") for name, noisy, _ in pairs(folder) if name.endswith("bpae_b"))
    yield "T1 scan", scan(folder, "t1"), "XYZ"
    yield "diffusion scan", scan(folder, "shells"), "XYZT"
    yield "functional scan", scan(folder, "series"), "XYZT"
    yield "calcium movie", array(folder, "microscopy/calcium_movie"), "TYX"


def with_white_noise(folder: Path) -> Iterator[Image]:
    cube, volume = next(iter(cubes(folder / "cave"))), samples.load("nuclei")
    for name, clean, axes in (
        ("cube, white noise", cube, "YXC"),
        ("one band, white noise", cube[..., 15], "YX"),
        ("volume, white noise", volume.data / volume.data.max() * 255, volume.axes),
    ):
        yield name, np.random.default_rng(0).normal(clean, 30).astype(np.float32), axes

"""Deblurring of real light beside scikit-image's Richardson-Lucy, and its time."""

import argparse
import functools
from pathlib import Path

import numpy as np
from cases import cubes
from real_data import array, pairs, psnr
from scipy import ndimage
from skimage.restoration import richardson_lucy
from tables import print_head, print_row
from timing import median_seconds

import napari_wlrtr as wlrtr

GUESSED_PSF = wlrtr.psf.gaussian(1.2)
EDGE = 256
MARGIN = 16


def lucy(image: np.ndarray, rounds: int) -> np.ndarray:
    """It needs positive values, and a margin that keeps the frame from ringing."""
    padded = np.pad(np.maximum(image, 0) + 1.0, MARGIN, "reflect")
    return richardson_lucy(padded, GUESSED_PSF, rounds, clip=False)[MARGIN:-MARGIN, MARGIN:-MARGIN] - 1


def print_pairs(folder: Path) -> None:
    print_head("Frame", "Raw", "Richardson-Lucy", "WLRTR")
    for name, frame, reference in pairs(folder):
        middle = tuple(slice(max(n - EDGE, 0) // 2, (n + EDGE) // 2) for n in frame.shape)
        frame, truth = frame[middle], lucy(reference[middle], 10)
        images = [
            frame,
            wlrtr.deblur(frame, GUESSED_PSF).restored,
            *(lucy(frame, n) for n in (1, 2, 3, 5, 10)),
        ]
        raw, ours, *peers = (psnr(image, truth, fitted=True) for image in images)
        print_row(f"`{name}`", raw, max(peers), ours)


def print_times(folder: Path, repeats: int) -> None:
    stack = array(folder, "microscopy/widefield_dapi")
    psf = np.load(folder / "microscopy/widefield_dapi.npz")["psf"]
    cube = ndimage.gaussian_filter(next(iter(cubes(folder / "cave"))), (1.5, 1.5, 0))
    cube = np.random.default_rng(0).normal(cube, 2.55).astype(np.float32)
    volume = functools.partial(wlrtr.deblur, stack, psf, axes="ZYX")
    tables = (
        {
            "Stack, 30 rounds of Richardson-Lucy": lambda: richardson_lucy(
                stack, psf / psf.sum(), 30, clip=False
            ),
            "Stack, `fast`": functools.partial(volume, quality="fast"),
            "Stack, `balanced`": volume,
        },
        {
            "Cube, Denoise": lambda: wlrtr.denoise(cube, axes="YXC"),
            "Cube, Deblur": lambda: wlrtr.deblur(cube, wlrtr.psf.gaussian(1.5), axes="YXC"),
            "Cube, Deblur without a PSF": lambda: wlrtr.deblur(cube, axes="YXC"),
        },
    )
    print_head("Job", "Seconds", "Against the first of its kind")
    for jobs in tables:
        times = median_seconds(list(jobs.values()), repeats)
        for name, seconds in zip(jobs, times, strict=True):
            print_row(name, f"{seconds:.1f}", seconds / times[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder that real_data.py describes")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each timed job (default: 3)")
    arguments = parser.parse_args()
    print_pairs(arguments.data)
    print_times(arguments.data, arguments.repeats)


if __name__ == "__main__":
    main()

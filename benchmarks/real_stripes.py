"""Destriping of real scenes and real detectors' stripes, and its time beside Denoise's."""

import functools
from pathlib import Path

import numpy as np
from cases import cubes
from real_data import array, data_folder, pairs, psnr
from scipy import ndimage
from tables import print_head, print_row
from timing import median_seconds

import napari_wlrtr as wlrtr

EDGE = 320
TILT = 4.0


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def stripes_of(image: np.ndarray) -> np.ndarray:
    return np.asarray(wlrtr.destripe(image, axes="YXC"[: image.ndim], remove_noise=False).stripes)


def print_detectors(folder: Path) -> None:
    cube = array(folder, "spectra/aviris")[..., 8:88]
    # Each row is rolled differently, so that none of the cube's own stripes is left along a line.
    shifts = np.cumsum(np.random.default_rng(0).integers(-2, 3, len(cube)))
    cube = np.stack([np.roll(row, shift, axis=0) for row, shift in zip(cube, shifts, strict=True)])
    noise = rms(wlrtr.estimate_noise(cube, axes="YXC"))
    print_head("Case", "Figure")
    taken = rms(stripes_of(cube)) / noise
    print_row("Stripe layer of an AVIRIS cube without stripes, over its noise", taken)
    gains = array(folder, "stripes/hypso_gains")[100 : 100 + cube.shape[1], 10:90] - 1
    for factor in (1, 5):
        error = factor * gains * cube
        left = rms(error - stripes_of(cube + error)) / rms(error)
        print_row(f"Share left of a satellite's measured gains, {factor} times, on that cube", left)
    with np.load(folder / "stripes/push_broom.npz") as held:
        scan, dark, white = (held[key] for key in ("data", "dark", "white"))
    truth = fine(dark) + fine(white - dark) / (white - dark) * (scan.mean(axis=0) - dark)
    left = rms(truth - fine(stripes_of(scan).mean(axis=0))) / rms(truth)
    print_row("Share left of a raw push-broom scan's fine stripes, by its references", left)


def fine(profile: np.ndarray) -> np.ndarray:
    return profile - ndimage.gaussian_filter1d(profile, 4, axis=0)


def shaded(clean: np.ndarray, seed: int) -> np.ndarray:
    rng, (y, x) = np.random.default_rng(seed), np.indices(clean.shape)
    shape = (len(clean), 2 * clean.shape[1])
    fields = [ndimage.gaussian_filter(rng.standard_normal(shape), (100, width)) for width in (0.7, 1.5, 4)]
    places = [y, x + y * np.tan(np.radians(TILT))]
    return clean * np.exp(
        0.1 * ndimage.map_coordinates(sum(own / own.std() for own in fields), places, order=1)
    )


def print_shadows(folder: Path) -> None:
    print_head("Frame", "With shadows", "Destriped")
    for seed, (name, _, reference) in enumerate(list(pairs(folder))[2::3]):
        clean = reference[:EDGE, :EDGE]
        image = shaded(clean, seed)
        before, after = (psnr(own, clean, fitted=False) for own in (image, image - stripes_of(image)))
        print_row(f"`{name}`", before, after)


def print_times(folder: Path) -> None:
    rng, cube = np.random.default_rng(0), next(iter(cubes(folder / "cave")))
    y, x = np.indices(cube.shape[:2])
    offsets = rng.uniform(-30, 30, (sum(y.shape), cube.shape[2])) * (
        rng.random((sum(y.shape), cube.shape[2])) < 0.2
    )
    plain = rng.normal(cube, 8).astype(np.float32)
    slanted = plain + offsets[np.rint(x + 0.7 * y).astype(int)].astype(np.float32)
    sheet = array(folder, "stripes/lightsheet")
    jobs = {
        "A cube without stripes": (plain, plain, "YXC"),
        "That cube with stripes at 35 degrees": (slanted, plain, "YXC"),
        "A light-sheet image": (sheet, sheet, "YX"),
    }
    print_head("Image", "Times Denoise's time")
    for name, (image, unstriped, axes) in jobs.items():
        runs = [
            functools.partial(task, own, axes=axes)
            for task, own in ((wlrtr.destripe, image), (wlrtr.denoise, unstriped))
        ]
        print_row(name, np.divide(*median_seconds(runs, 3)))


if __name__ == "__main__":
    data = data_folder(__doc__)
    print_detectors(data)
    print_shadows(data)
    print_times(data)

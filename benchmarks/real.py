"""Denoising of real data with no settings: microscope frames, held-out diffusion directions, weak signals."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cases import cubes
from real_data import array, pairs, scan
from scipy import ndimage

import napari_wlrtr as wlrtr

BLUR_WIDTHS = (0.5, 0.7, 1, 1.4, 2, 2.8, 4)
# The references of the other sets were taken with another exposure, and need a gain and an offset.
SAME_SCALE = ("fmd", "oct")
PLANTS = 8


def denoised(image: np.ndarray, axes: str, **options: object) -> np.ndarray:
    return wlrtr.denoise(image, axes=axes, **options).restored


def psnr(image: np.ndarray, reference: np.ndarray, fitted: bool) -> float:
    if fitted:
        image = np.polyval(np.polyfit(image.ravel(), reference.ravel(), 1), image)
    peak = 255 if reference.max() <= 255 else np.ptp(reference)
    return 10 * np.log10(peak**2 / np.mean((image - reference) ** 2))


def print_pairs(folder: Path) -> None:
    print("| Frame | Raw | As white noise | Best Gaussian blur | Default |\n|---|---|---|---|---|")
    rows = {}
    for name, noisy, reference in pairs(folder):
        images = [noisy, denoised(noisy, "YX", noise="gaussian"), denoised(noisy, "YX")]
        images += [ndimage.gaussian_filter(noisy, width) for width in BLUR_WIDTHS]
        raw, white, default, *blurs = (psnr(x, reference, not name.startswith(SAME_SCALE)) for x in images)
        rows[f"`{name}`"] = [raw, white, max(blurs), default]
    fmd = [row for name, row in rows.items() if "fmd" in name]
    rows |= {"Mean of FMD": np.mean(fmd, axis=0), "Mean of all": np.mean(list(rows.values()), axis=0)}
    for name, row in rows.items():
        print(f"| {name} |", " | ".join(f"{score:.2f}" for score in row), "|")


def print_held_out(folder: Path) -> None:
    """Half of the directions are denoised, and predict the raw others by a polynomial of degree 4."""
    volumes = scan(folder, "shells")
    weighting, directions = (np.loadtxt(folder / "mri" / f"shells.{end}") for end in ("bval", "bvec"))
    shell = np.flatnonzero(weighting == weighting.max())
    used, held = np.array_split(shell, 2)
    exponents = [(i, j, 4 - i - j) for i in range(5) for j in range(5 - i)]
    terms = np.prod(directions.T[:, None] ** np.array(exponents), axis=2)
    predictor = terms[held] @ np.linalg.pinv(terms[used])
    mean = ndimage.gaussian_filter(volumes[..., shell].mean(axis=-1), (1, 1, 0))
    brain = mean > 0.5 * np.percentile(mean, 95)
    given = volumes[..., np.r_[np.flatnonzero(weighting < weighting.max()), used]]
    print("\n| Diffusion scan | RMS error of the held-out directions |\n|---|---|")
    runs = {
        "Raw": given,
        "As white noise": denoised(given, "XYZT", noise="gaussian"),
        "Default": denoised(given, "XYZT"),
    }
    for name, image in runs.items():
        error = image[brain][:, -len(used) :] @ predictor.T - volumes[brain][:, held]
        print(f"| {name} | {np.sqrt(np.mean(error**2)):.2f} |")


def places(shape: tuple[int, ...], margin: int) -> Iterator[tuple[int, int]]:
    """`PLANTS` places on a ring, far enough apart not to help each other."""
    for angle in np.arange(PLANTS) * 2 * np.pi / PLANTS:
        row, column = np.array(shape[:2]) / 2 + (np.array(shape[:2]) / 2 - margin) * [
            np.sin(angle),
            np.cos(angle),
        ]
        yield round(row), round(column)


def weak_signals(folder: Path) -> Iterator[tuple[str, np.ndarray, str, np.ndarray]]:
    """A name, an image, its axes, and a signal to plant in it."""
    rng = np.random.default_rng(0)
    series = scan(folder, "series")
    for percent in (0.5, 1, 2):
        signal = np.zeros_like(series)
        for x, y in places(series.shape, 21):
            blocks = np.arange(series.shape[-1]) // rng.integers(6, 14) % 2 - 0.5
            signal[x : x + 3, y : y + 3, 1:3] = percent / 100 * series[x, y, 1].mean() * blocks
        yield f"fMRI activation of {percent}% in 3 × 3 × 2 voxels", series, "XYZT", signal
    movie = array(folder, "microscopy/calcium_movie").transpose(1, 2, 0)
    level, (rows, columns) = wlrtr.measure_noise(movie, axes="YXT").sigma.mean(), np.indices(movie.shape[:2])
    for height in (0.5, 1, 2):
        signal = np.zeros_like(movie)
        for frame, (y, x) in enumerate(places(movie.shape, 20)):
            signal[np.hypot(rows - y, columns - x) <= 5, 2 * frame + 2] = height * level
        yield f"Calcium transient of {height} σ, 10 pixels wide, in one frame", movie, "YXT", signal
    cube = rng.normal(next(iter(cubes(folder / "cave")))[128:384, 128:384], 10).astype(np.float32)
    for depth in (1, 2, 3):
        signal = np.zeros_like(cube)
        for number, (y, x) in enumerate(places(cube.shape, 30)):
            signal[y : y + 3, x : x + 3] = (
                -10 * depth * np.exp(-0.5 * ((np.arange(31) - 4 - 3 * number) / 1.2) ** 2)
            )
        yield f"Absorption of {depth} σ, 3 bands wide, in 3 × 3 pixels", cube, "YXC", signal


def print_weak_signals(folder: Path) -> None:
    print("\n| Planted signal | Share that stays |\n|---|---|")
    for name, image, axes, signal in weak_signals(folder):
        change = denoised(image + signal, axes) - denoised(image, axes)
        print(f"| {name} | {np.sum(change * signal) / np.sum(signal**2):.0%} |", flush=True)


def print_plume(folder: Path) -> None:
    """The plume's score over the background's spread, for a filter that is fitted to the cube at hand."""
    cube = array(folder, "spectra/aviris")
    cube = cube[..., cube.std(axis=(0, 1)) > 0]
    rows, columns = np.indices(cube.shape[:2])
    plume = np.exp(-0.5 * (((rows - 60) / 4) ** 2 + ((columns - 25) / 7) ** 2))
    gas = np.zeros(cube.shape[-1])
    gas[-34:-14:4] = 0.5, 0.8, 1, 0.9, 0.6
    gas = ndimage.gaussian_filter1d(gas, 1.1)
    gas /= gas.max()

    def contrast(image: np.ndarray) -> float:
        pixels = image.reshape(-1, len(gas)).astype(float)
        scores = image @ np.linalg.solve(np.cov(pixels.T), -gas * pixels.mean(axis=0))
        return (scores[plume > 0.5].mean() - scores[plume < 0.01].mean()) / scores[plume < 0.01].std()

    print("\n| Plume's absorption | Raw | As white noise | Default |\n|---|---|---|---|")
    for percent in (2, 4):
        image = cube * (1 - percent / 100 * plume[..., None] * gas)
        images = image, denoised(image, "YXC", noise="gaussian"), denoised(image, "YXC")
        print(f"| {percent}% |", " | ".join(f"{contrast(x):.2f}" for x in images), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder that real_data.py describes")
    folder = parser.parse_args().data
    for table in (print_pairs, print_held_out, print_weak_signals, print_plume):
        table(folder)


if __name__ == "__main__":
    main()

"""Super-resolution of real pairs beside detail injection, and what registration costs."""

import functools
from pathlib import Path

import numpy as np
from cases import cubes
from methods import injected
from real_data import data_folder
from scipy import io, ndimage
from tables import print_head, print_row
from timing import median_seconds

import napari_wlrtr as wlrtr

BORDER = 12
QUALITIES = ("fast", "balanced", "best")
fuse = functools.partial(wlrtr.super_resolve, axes="YXC", guide_axes="YXC")


def coarse(image: np.ndarray, factor: int) -> np.ndarray:
    """As a sensor that passes about 0.3 at its Nyquist frequency would see it."""
    blurred = ndimage.gaussian_filter(image, 0.4 * factor, axes=(0, 1))
    return blurred.reshape(len(image) // factor, factor, -1, factor, image.shape[2]).mean(axis=(1, 3))


def error_db(image: np.ndarray, truth: np.ndarray) -> float:
    inner = (image - truth)[BORDER:-BORDER, BORDER:-BORDER]
    return float(np.mean(10 * np.log10(np.mean(inner**2, axis=(0, 1)))))


def print_pairs(folder: Path) -> None:
    satellite, paris = (
        np.load(folder / "pan/worldview2.npz"),
        io.loadmat(folder / "remote/paris_data_hs_ms.mat"),
    )
    bands, pan = (
        satellite["data"].astype(np.float32),
        coarse(satellite["guide"][..., None].astype(np.float32), 4),
    )
    pairs = {
        "WorldView-2, panchromatic, fourfold": (bands[:192, :192], pan[:192, :192], 4),
        "WorldView-2, panchromatic, twofold": (bands[-128:, -128:], pan[-128:, -128:], 2),
        "Paris, 9 channels, threefold": (paris["HSim"], paris["MSim"], 3),
    }
    print_head("Pair", *(f"`{quality}`" for quality in QUALITIES))
    for name, (truth, guide, factor) in pairs.items():
        cube = coarse(truth, factor)
        peer = error_db(injected(cube, guide, coarse(guide, factor)), truth)
        # The truth lies over the cube, and registration would put the result over the guide.
        results = (fuse(cube, guide, register=False, quality=quality) for quality in QUALITIES)
        print_row(name, *(peer - error_db(own.restored, truth) for own in results))


def print_times(folder: Path) -> None:
    fine = next(iter(cubes(folder / "cave")))
    guide = np.stack([part.mean(axis=-1) for part in np.array_split(fine, 3, axis=-1)], axis=-1)
    turned, cube = ndimage.rotate(guide, 2, reshape=False, mode="nearest"), coarse(fine, 4)
    jobs = [
        functools.partial(fuse, cube, guide, register=False),
        *(functools.partial(fuse, cube, own) for own in (guide, turned)),
    ]
    plain, *others = median_seconds(jobs, 3)
    print_head("A 512 × 512 × 31 result, fourfold", "Times the run without registration")
    for name, seconds in zip(
        ("The guide is aligned", "The guide is turned by 2 degrees"), others, strict=True
    ):
        print_row(name, seconds / plain)


if __name__ == "__main__":
    data = data_folder(__doc__)
    print_pairs(data)
    print_times(data)

"""Real microscope frames against their long exposures. Each peer gets its best setting for each frame."""

import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from methods import opencv_nl_means_of
from real_data import data_folder, pairs, psnr
from scipy import ndimage
from tables import print_head, print_row

import napari_wlrtr as wlrtr

BLUR_WIDTHS = (0.5, 0.7, 1, 1.4, 2, 2.8, 4)
# Multiples of the noise's level. Correlated noise needs more than its own.
NL_MEANS_LEVELS = (0.4, 0.6, 0.8, 1, 1.3, 1.7, 2.2)
BM3D_LEVELS = (1, 1.6, 2.5)
HOLES = (1, 3)
# The references of the other sets were taken with another exposure, and need a gain and an offset.
SAME_SCALE = ("fmd", "oct")

# Takes a frame, its noise's level and a setting.
Method = tuple[Callable[[np.ndarray, float, Any], np.ndarray], Sequence[Any]]


def bm3d_of(frame: np.ndarray, sigma: float, multiple: float) -> np.ndarray:
    import bm3d

    unit = np.ptp(frame)
    return unit * bm3d.bm3d(frame / unit, multiple * sigma / unit)


def methods(frames: Sequence[np.ndarray]) -> dict[str, Method]:
    @functools.cache
    def network(hole: int) -> Callable:
        import blind_spot

        start, denoiser = time.perf_counter(), blind_spot.train(frames, hole)
        print(f"Training with holes of {hole} took {time.perf_counter() - start:.0f} s.")
        return denoiser

    return {
        "Raw": (lambda frame, *_: frame, [None]),
        "Gaussian blur": (lambda frame, _, width: ndimage.gaussian_filter(frame, width), BLUR_WIDTHS),
        "OpenCV NL-means": (lambda frame, sigma, h: opencv_nl_means_of(frame, h * sigma), NL_MEANS_LEVELS),
        "BM3D": (bm3d_of, BM3D_LEVELS),
        "Network": (lambda frame, _, hole: network(hole)(frame), HOLES),
        "WLRTR": (lambda frame, *_: wlrtr.denoise(frame).restored, [None]),
    }


def best_run(method: Method, name: str, noisy: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """Its PSNR and its seconds."""
    (function, settings), runs = method, []
    sigma = float(wlrtr.measure_noise(noisy).sigma[0])
    for setting in settings:
        start, image = time.perf_counter(), function(noisy, sigma, setting)
        seconds = time.perf_counter() - start
        runs.append((psnr(image, reference, not name.startswith(SAME_SCALE)), seconds))
    return max(runs)


def main() -> None:
    cases, runs = list(pairs(data_folder(__doc__))), {}
    for title, method in methods([noisy for _, noisy, _ in cases]).items():
        try:
            runs[title] = [best_run(method, *case) for case in cases]
        except ImportError as error:
            print(f"{title} is left out: {error}")
    scores, seconds = np.transpose(list(runs.values()))
    print_head("Frame", *runs)
    for (name, *_), row in zip(cases, scores, strict=True):
        print_row(f"`{name}`", *row)
    print_row("**Mean**", *scores.mean(axis=0))
    print_row("Median seconds for one run", *np.median(seconds, axis=0))


if __name__ == "__main__":
    main()

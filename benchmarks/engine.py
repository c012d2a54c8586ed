"""On one 512 x 512 cube: what presets, tasks, cores and tiles cost, and where the time goes."""

import argparse
import functools
from pathlib import Path
from typing import Any

import dask
import numpy as np
from cases import MARGIN, cubes, degraded
from stages import print_split
from timing import median_seconds

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

EDGE = 512


def run(task: str, image: np.ndarray, threads: int = 2, **options: Any) -> None:
    with dask.config.set(num_workers=threads):
        getattr(wlrtr, task)(image, axes="YXC", noise="gaussian", **options)


def _grown(cube: np.ndarray, edge: int) -> np.ndarray:
    return np.pad(cube, [(0, max(edge - n, 0)) for n in cube.shape[:2]] + [(0, 0)], "symmetric")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="CAVE scenes (default: a sample, repeated)")
    parser.add_argument("--scene", type=int, default=0, help="which of them, counting from 0")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each job (default: 5)")
    arguments = parser.parse_args()
    scene = _grown(list(cubes(arguments.folder))[arguments.scene], EDGE + 2 * MARGIN)
    many_bands = _grown(samples.load("indian_pines").data.transpose(1, 2, 0), 145)

    def job(task: str, **options: Any) -> functools.partial:
        case = degraded(task, scene, EDGE)
        return functools.partial(run, task, case.image, **case.given, **options)

    jobs = {
        "denoise": job("denoise"),
        "denoise, fast": job("denoise", quality="fast"),
        "denoise, best": job("denoise", quality="best"),
        "denoise, 128 x 128 region": job("denoise", region=np.s_[192:320, 192:320]),
        "denoise, one core": job("denoise", threads=1),
        "denoise, one core, one tile": job("denoise", threads=1, tile=EDGE),
        "denoise, 145 x 145 x 200": functools.partial(run, "denoise", many_bands),
        "destripe": job("destripe"),
        "super_resolve": job("super_resolve"),
    }
    jobs["denoise, fast"]()  # Compilation isn't timed.
    times = dict(zip(jobs, median_seconds(list(jobs.values()), arguments.repeats), strict=True))
    print("| Job | Seconds | Against the first |\n|---|---|---|")
    for name, seconds in times.items():
        print(f"| {name} | {seconds:.2f} | {seconds / times['denoise']:.2f} |")
    overhead = times["denoise, one core"] / times["denoise, one core, one tile"] - 1
    print(f"\nhalos and Dask: {overhead:.0%}\n")
    print_split(jobs["denoise, one core"])


if __name__ == "__main__":
    main()

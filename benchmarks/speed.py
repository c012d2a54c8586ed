"""The time of denoising: against another checkout of the project, on one core, and at each quality."""

import argparse
import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cases import cubes, noisy
from real_data import pairs, psnr, scan
from tables import print_head, print_row

import napari_wlrtr as wlrtr

SIGMA = 20
FRAME_EDGE = 2048
_WORKER = """
import json, sys, time, warnings
import dask, numpy as np, napari_wlrtr as wlrtr
warnings.simplefilter("ignore")
print(flush=True)
for line in sys.stdin:
    path, threads, options = json.loads(line)
    image, start = np.load(path), time.perf_counter()
    with dask.config.set(num_workers=threads):
        restored = wlrtr.denoise(image, **options).restored
    seconds = time.perf_counter() - start
    np.save(path + ".out", restored)
    print(seconds, flush=True)
"""


class Worker:
    """A process that stays warm, and denoises a file when asked. It starts with nothing compiled."""

    def __init__(self, source: Path, scratch: Path) -> None:
        self._path = Path(tempfile.mkdtemp(dir=scratch)) / "image.npy"
        self._process = subprocess.Popen(
            [sys.executable, "-c", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(self._path.parent)},
        )
        self._wait()

    def take(self, image: np.ndarray) -> None:
        np.save(self._path, image)

    def denoise(self, threads: int = 2, **options: object) -> float:
        """Returns the seconds that it took."""
        print(json.dumps([str(self._path), threads, options]), file=self._process.stdin, flush=True)
        return float(self._wait())

    def result(self) -> np.ndarray:
        return np.load(f"{self._path}.out.npy")

    def _wait(self) -> str:
        if not (answer := self._process.stdout.readline()):
            raise RuntimeError("A worker failed. Its error is above.")
        return answer


def scenes(folder: Path) -> Iterator[tuple[str, np.ndarray, str]]:
    exposures = [reference for name, _, reference in pairs(folder) if name.startswith("fmd")]
    side = FRAME_EDGE // len(exposures[0])
    yield (
        "Frame",
        np.block([[exposures[(y * side + x) % len(exposures)] for x in range(side)] for y in range(side)]),
        "YX",
    )
    yield "Volume", np.ascontiguousarray(scan(folder, "colin27").T[40:136]), "ZYX"
    yield "Cube", np.concatenate(list(cubes(folder / "cave"))[:2]), "YXC"


def print_compilation(workers: list[Worker]) -> None:
    for worker in workers:
        worker.take(noisy(np.zeros((32, 32)), SIGMA))
    other, this = (worker.denoise(sigma=SIGMA) for worker in workers)
    print(f"The first run compiles for {this:.1f} s, and the other's for {other:.1f} s.")


def print_times(workers: list[Worker], folder: Path, repeats: int) -> None:
    headings = "Times as fast as the other", "Change of PSNR (dB)", "Two cores over one"
    print_head("Image", "`fast` (s)", "`balanced` (s)", "`best` (s)", *headings)
    for name, clean, axes in scenes(folder):
        for worker in workers:
            worker.take(noisy(clean, SIGMA))
        theirs, ours = (functools.partial(worker.denoise, axes=axes, sigma=SIGMA) for worker in workers)
        variants = [functools.partial(ours, quality=quality) for quality in ("fast", "best")]
        jobs = [*variants, functools.partial(ours, threads=1), ours, theirs]
        fast, best, one_core, balanced, other = np.median(
            [[job() for job in jobs] for _ in range(repeats)], axis=0
        )
        before, after = (psnr(worker.result(), clean, fitted=False) for worker in workers)
        title = f"{name}, {' × '.join(map(str, clean.shape))}"
        print_row(
            title, fast, balanced, best, other / balanced, f"{after - before:+.2f}", one_core / balanced
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder that real_data.py describes")
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each job (default: 3)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sources = arguments.other / "src", Path(wlrtr.__file__).parents[1]
        workers = [Worker(source, Path(scratch)) for source in sources]
        print_compilation(workers)
        print_times(workers, arguments.data, arguments.repeats)


if __name__ == "__main__":
    main()

"""The time of denoising with no settings, against that of another checkout of the project.

On white noise both estimate the level. On real data the other is told the level that this one measures.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from real_data import real_images, with_white_noise
from timing import median_seconds

import napari_wlrtr as wlrtr

_WORKER = """
import sys, warnings
import numpy as np, napari_wlrtr as wlrtr
warnings.simplefilter("ignore")
for line in sys.stdin:
    case = np.load(line.strip())
    sigma = case["sigma"] if sys.argv[1] == "told" and case["sigma"].size else None
    wlrtr.denoise(case["image"], axes=str(case["axes"]), sigma=sigma)
    print(flush=True)
"""


class Worker:
    """A process that stays warm, and denoises a file when asked."""

    def __init__(self, source: Path, role: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _WORKER, role],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(source)},
        )

    def denoise(self, path: Path) -> None:
        print(path, file=self._process.stdin, flush=True)
        if not self._process.stdout.readline():
            raise RuntimeError(f"Denoising {path} failed.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder that real_data.py describes")
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each job (default: 5)")
    arguments = parser.parse_args()
    workers = Worker(arguments.other / "src", "told"), Worker(Path(wlrtr.__file__).parents[1], "blind")
    print("| Image | The other (s) | This (s) | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.npz"
        for images, is_real in (
            (with_white_noise(arguments.data), False),
            (real_images(arguments.data), True),
        ):
            for name, image, axes in images:
                sigma = wlrtr.measure_noise(image, axes=axes).sigma if is_real else []
                np.savez(path, image=image, axes=axes, sigma=sigma)
                jobs = [lambda worker=worker: worker.denoise(path) for worker in workers]
                other, this = median_seconds(jobs, arguments.repeats)
                print(f"| {name} | {other:.2f} | {this:.2f} | {this / other:.2f} |", flush=True)


if __name__ == "__main__":
    main()

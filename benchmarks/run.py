"""Quality, time and peak memory of all four tasks, beside the peers that are installed."""

import argparse
import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from cases import Case, make_cases
from matplotlib.figure import Figure
from methods import METHODS
from tables import print_head, print_row

import napari_wlrtr as wlrtr


class Score(NamedTuple):
    psnr: float
    ssim: float
    seconds: float
    megabytes: float


def measure(task: str, name: str, cases: list[Case]) -> Score:
    """Runs in a process of its own, so that the peak memory is this method's."""
    warnings.simplefilter("ignore")
    function, settings = METHODS[task][name]
    function(cases[0].corner(), settings[0])  # Imports and compilation aren't timed.
    peak = [0]
    threading.Thread(target=_watch_memory, args=(peak,), daemon=True).start()
    rows = []
    for case in cases:
        tries = []
        for setting in settings:
            start = time.perf_counter()
            restored = function(case, setting)
            seconds = time.perf_counter() - start
            found = wlrtr.compare(restored, case.truth, axes=case.axes, peak=255)
            tries.append((found.psnr, found.ssim, seconds))
        rows.append(max(tries))
    return Score(*np.mean(rows, axis=0).tolist(), peak[0] / 1e6)


def _watch_memory(peak: list[int]) -> None:
    process = psutil.Process()
    while True:
        peak[0] = max(peak[0], process.memory_info().rss)
        time.sleep(0.02)


def plot(scores: dict[str, dict[str, Score]], path: Path) -> None:
    """A panel a task. A peer looks the same in all of them."""
    columns = min(len(scores), 3)
    rows = -(-len(scores) // columns)
    figure = Figure(figsize=(3.4 * columns + 2.6, 3 * rows), layout="constrained")
    peers = dict.fromkeys(name for task in scores.values() for name in task if not name.startswith("WLRTR"))
    styles = {name: f"C{1 + i % 9}{'s^vDPX<>'[i % 8]}" for i, name in enumerate(peers)}
    lines, times = {}, [score.seconds for task in scores.values() for score in task.values()]
    for number, (task, methods) in enumerate(scores.items(), start=1):
        axes = figure.add_subplot(rows, columns, number, xscale="log")
        axes.set(title=task.replace("_", " "), xlabel="seconds", ylabel="PSNR (dB)")
        own = [score for name, score in methods.items() if name not in peers]
        (lines["WLRTR fast, balanced, best"],) = axes.plot(
            [s.seconds for s in own], [s.psnr for s in own], "o-"
        )
        for name in (name for name in methods if name in peers):
            (lines[name],) = axes.plot(methods[name].seconds, methods[name].psnr, styles[name])
        axes.xaxis.set_minor_formatter("")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(min(times) / 2, max(times) * 2)
    figure.legend(lines.values(), lines, loc="outside right center", fontsize=9)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help="the data folder that real_data.py describes (default: the samples)",
    )
    parser.add_argument("--size", type=int, default=96, help="edge of the central crop (default: 96)")
    parser.add_argument("--scenes", type=int, help="use only the first so many scenes")
    parser.add_argument("--tasks", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument(
        "--skip", nargs="+", default=[], metavar="WORD", help="leave out methods with this in 'TASK METHOD'"
    )
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw quality against time")
    arguments = parser.parse_args()
    context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    context.set_forkserver_preload(["napari_wlrtr", "matplotlib.figure", "skimage.restoration"])
    scores: dict[str, dict[str, Score]] = {}
    for task in arguments.tasks:
        cases = make_cases(task, arguments.folder, arguments.size)[: arguments.scenes]
        if not cases:
            continue
        print(f"\n{task}: {len(cases)} of {' x '.join(map(str, cases[0].truth.shape))}")
        print_head("Method", "Settings tried", "PSNR (dB)", "SSIM", "Seconds each", "Peak (MB)")
        for name in (n for n in METHODS[task] if not any(word in f"{task} {n}" for word in arguments.skip)):
            with ProcessPoolExecutor(1, context) as pool:
                try:
                    score = pool.submit(measure, task, name, cases).result()
                except ImportError:
                    print_row(name, "not installed")
                    continue
            scores.setdefault(task, {})[name] = score
            tried = str(len(METHODS[task][name][1]))
            print_row(name, tried, score.psnr, f"{score.ssim:.4f}", score.seconds, f"{score.megabytes:.0f}")
    if arguments.plot:
        plot(scores, arguments.plot)


if __name__ == "__main__":
    main()

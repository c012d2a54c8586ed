"""Where balanced denoising spends its time, and what cores, halos and Dask do to it."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import numba
import numpy as np
import threadpoolctl
from cases import make_cases
from llvmlite import ir
from numba.core import cgutils

import napari_wlrtr as wlrtr
from napari_wlrtr.prior import hosvd, recipe, shrinkage
from napari_wlrtr.prior.compilation import subroutine

STAGES = {
    "eigensolves": ("leading_eigenvectors", "orthonormalise"),
    "products": ("multiply", "row_gram"),
    "gathering and aggregation": ("gather", "scatter"),
}
# Clock ticks of each stage, and last the products' floating-point operations.
COUNTERS = np.zeros(len(STAGES) + 1, np.int64)


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


@numba.extending.intrinsic
def ticks(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter"), [])

    return numba.int64(), generate


@numba.extending.intrinsic
def count(_: Any, slot: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word = ir.IntType(64)
        counter = builder.gep(builder.inttoptr(word(COUNTERS.ctypes.data), word.as_pointer()), [values[0]])
        builder.store(builder.add(builder.load(counter), values[1]), counter)

    return numba.void(numba.int64, numba.int64), generate


def clocked(function: Any, slot: int) -> Any:
    last = len(STAGES)
    operations = subroutine(
        {
            "multiply": lambda a: 2 * a[3] * a[4] * a[5],
            "row_gram": lambda a: a[2] * (a[2] + 1) * a[3],
        }.get(function.__name__, lambda a: 0)
    )

    def wrapper(*arguments: Any) -> Any:
        start = ticks()
        result = function(*arguments)
        count(slot, ticks() - start)
        count(last, operations(arguments))
        return result

    return subroutine(wrapper)


def split(job: Callable[[], object]) -> None:
    """Recompiles the kernel with a clock around each stage, and runs it on one thread."""
    for slot, names in enumerate(STAGES.values()):
        for module, name in ((m, n) for m in (hosvd, shrinkage) for n in names if hasattr(m, n)):
            setattr(module, name, clocked(getattr(module, name), slot))
    shrinkage._shrink_groups = numba.njit(shrinkage._shrink_groups.py_func, error_model="numpy", _nrt=False)
    now, original, matching = numba.njit(lambda: ticks()), recipe.match, []

    def timed_match(*arguments: Any) -> Any:
        start, matches = now(), original(*arguments)
        matching.append(now() - start)
        return matches

    recipe.match = timed_match
    job()
    COUNTERS[:], matching[:], start = 0, [], now()
    elapsed = seconds(job, 1)
    total = now() - start
    shares = dict(zip(("matching", *STAGES), np.r_[sum(matching), COUNTERS[:-1]] / total, strict=True))
    for stage, share in (shares | {"the rest": 1 - sum(shares.values())}).items():
        print(f"{stage}: {share:.0%}")
    square = np.ones((2000, 2000), np.float32)
    with threadpoolctl.threadpool_limits(1):
        peak = 2 * len(square) ** 3 / seconds(lambda: square @ square)
    rate = COUNTERS[-1] / (shares["products"] * elapsed)
    print(f"products: {rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of BLAS's {peak / 1e9:.0f} on one core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="CAVE scenes (default: a sample, repeated)")
    parser.add_argument("--scene", type=int, default=0, help="which of them, counting from 0")
    arguments = parser.parse_args()
    image = make_cases("denoise", arguments.folder, 512)[arguments.scene].image
    image = np.pad(image, [(0, 512 - n) for n in image.shape[:2]] + [(0, 0)], mode="symmetric")

    def job(**options: Any) -> Callable[[], object]:
        return lambda: wlrtr.denoise(image, axes="YXC", sigma=30, **options)

    with dask.config.set(num_workers=2):
        two = seconds(job())
    with dask.config.set(num_workers=1):
        one, untiled = seconds(job()), seconds(job(tile=512))
        print(f"two cores: {two:.2f} s; one: {one:.2f} s ({one / two:.2f} times)")
        print(f"one core, untiled: {untiled:.2f} s (halos and Dask cost {one / untiled - 1:.0%})")
        split(job())


if __name__ == "__main__":
    main()

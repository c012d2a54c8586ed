"""Where denoising spends its time, from a clock around each stage of the kernels."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import threadpoolctl
from llvmlite import ir
from numba.core import cgutils
from timing import median_seconds

from napari_wlrtr.prior import hosvd, recipe, shrinkage
from napari_wlrtr.prior.compilation import subroutine

STAGES = {
    "eigensolves": ("leading_eigenvectors", "orthonormalise"),
    "products": ("multiply", "row_gram"),
    "gathering and aggregation": ("gather", "scatter"),
}
# Clock ticks of each stage, and last the products' floating-point operations.
COUNTERS = np.zeros(len(STAGES) + 1, np.int64)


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


def print_split(job: Callable[[], object]) -> None:
    """Recompiles the kernel for good, so this goes last. `job` must run on one thread."""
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
    (elapsed,) = median_seconds([job], repeats=1)
    total = now() - start
    shares = dict(zip(("matching", *STAGES), np.r_[sum(matching), COUNTERS[:-1]] / total, strict=True))
    print("| Stage | Share |\n|---|---|")
    for stage, share in (shares | {"the rest": 1 - sum(shares.values())}).items():
        print(f"| {stage} | {share:.0%} |")
    square = np.ones((2000, 2000), np.float32)
    with threadpoolctl.threadpool_limits(1):
        peak = 2 * len(square) ** 3 / median_seconds([lambda: square @ square], repeats=9)[0]
    rate = COUNTERS[-1] / (shares["products"] * elapsed)
    print(f"\nproducts: {rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of BLAS's {peak / 1e9:.0f} on one core")

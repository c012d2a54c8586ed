"""Times that can be compared on a machine whose speed drifts."""

import time
from collections.abc import Callable, Sequence

import numpy as np


def median_seconds(jobs: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The jobs take turns, so that a slow minute falls on all of them."""
    times = np.empty((repeats, len(jobs)))
    for repeat, number in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[number]()
        times[repeat, number] = time.perf_counter() - start
    return np.median(times, axis=0).tolist()

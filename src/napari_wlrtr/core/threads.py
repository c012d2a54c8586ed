"""Spreads the work on a sample over the cores of this process."""

import contextvars
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import dask
from dask.system import CPU_COUNT

from .cancellation import checkpoint

Given = TypeVar("Given")
Made = TypeVar("Made")

_is_shared = contextvars.ContextVar("is_shared", default=False)


def local_threads() -> int:
    return dask.config.get("num_workers", None) or CPU_COUNT


def in_threads(function: Callable[[Given], Made], items: Sequence[Given]) -> list[Made]:
    """The results in order. It pays only for NumPy's work on large arrays, which needs no GIL."""
    threads = 1 if _is_shared.get() else min(local_threads(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    pool, results = ThreadPoolExecutor(threads, "wlrtr-sample", lambda: _is_shared.set(True)), []
    try:
        for result in pool.map(function, items):
            checkpoint()
            results.append(result)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return results

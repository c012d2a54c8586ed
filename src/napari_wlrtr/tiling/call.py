"""One task for Dask: a function that can be cancelled, and that reports when it is done."""

import functools
import queue
import uuid
from collections.abc import Callable

import dask
from dask.delayed import Delayed

from ..core import Json, checkpoint, is_cancelled
from .blas import one_blas_thread

# Runs in this process by id. Tasks carry the id alone, so that they can be pickled.
finished_tasks: dict[str, queue.SimpleQueue[bool]] = {}


class Call:
    """A function with the Dask tasks that give its arguments."""

    def __init__(self, function: Callable, *arguments: Delayed) -> None:
        self.function, self.arguments = function, arguments

    def then(self, function: Callable) -> "Call":
        return Call(functools.partial(_compose, function, self.function), *self.arguments)

    def delayed(self, run_id: str | None = None) -> Delayed:
        supervised = _Supervised(self.function, run_id)
        return dask.delayed(supervised, name=f"wlrtr-{uuid.uuid4().hex}", traverse=False)(*self.arguments)


def _compose(outer: Callable, inner: Callable, *arguments: object) -> object:
    return outer(inner(*arguments))


class _Supervised:
    __name__ = "wlrtr"

    def __init__(self, function: Callable, run_id: str | None) -> None:
        self.function, self.run_id = function, run_id

    def __getstate__(self) -> Json:
        return {"function": self.function, "run_id": None}  # The run is unknown in another process.

    def __call__(self, *arguments: object) -> object:
        token = is_cancelled.set(lambda: self.run_id is not None and self.run_id not in finished_tasks)
        try:
            checkpoint()
            with one_blas_thread():
                result = self.function(*arguments)
        finally:
            is_cancelled.reset(token)
        if finished := finished_tasks.get(self.run_id or ""):
            finished.put(True)
        return result

"""Lets long kernels notice that their run was cancelled."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar

# Set by hand. About a tenth of a second of arithmetic.
_OPERATIONS_PER_BATCH = 500_000_000

# Set by the tiler around each task.
is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(Exception):
    """The run was cancelled."""


def checkpoint() -> None:
    if is_cancelled.get()():
        raise Cancelled


def batches(count: int, operations_each: int) -> Iterator[slice]:
    """Split `count` items into short stretches of work, with a checkpoint before each."""
    size = max(_OPERATIONS_PER_BATCH // operations_each, 1)
    for start in range(0, count, size):
        checkpoint()
        yield slice(start, start + size)

"""Holds BLAS to one thread while tiles fill the cores.

Some BLAS libraries have a limit for each thread, and others one for the process. threadpoolctl
lets only the thread that set the latter lift it again, and the first tile to start is seldom the
last to end. So a thread of its own holds that limit for as long as anyone needs it.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import threadpoolctl

_lock = threading.Lock()
_process_limit = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            holder = _process_limit.enter_context(ThreadPoolExecutor(1, "wlrtr-blas"))
            held = contextlib.ExitStack()
            holder.submit(lambda: held.enter_context(_limit())).result()
            _process_limit.callback(holder.submit, held.close)
        _users += 1
    try:
        with _limit():
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _process_limit.close()


def _limit() -> contextlib.AbstractContextManager:
    return _libraries().limit(limits=1)


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")

"""Runs tasks on the active Dask scheduler, with progress and cancellation."""

import contextlib
import itertools
import math
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Any

import dask

from ..core import Item, is_cancelled, local_threads, warn
from .blas import one_blas_thread
from .call import Call, finished_tasks

if TYPE_CHECKING:
    from distributed import Client

# Set by hand. The progress callback is the only way to cancel, so it is called at least this often.
HEARTBEAT_SECONDS = 0.25
CANCEL_WAIT_SECONDS = 1.0
CLUSTER_POLL_SECONDS = 0.02
WORKER_POLL_SECONDS = 1.0
# A worker that is restarted comes back within seconds.
NO_WORKER_SECONDS = 30.0
# Tasks go to Dask a wave at a time, which bounds memory whatever order Dask takes them in.
WAVE_TASKS_PER_THREAD = 8

Progress = Callable[[int, int], object]


class _WorkerWatch:
    """Dask waits for ever on a cluster without workers. That is right only until a queue gives the first."""

    def __init__(self) -> None:
        self._looked, self._last_seen, self._has_warned = -math.inf, math.inf, False

    def look(self, client: "Client") -> None:
        if (now := time.monotonic()) - self._looked < WORKER_POLL_SECONDS:
            return
        self._looked = now
        if client.nthreads():
            self._last_seen = now
        elif now - self._last_seen > NO_WORKER_SECONDS:
            raise ConnectionError(
                f"The cluster has had no worker for {NO_WORKER_SECONDS:g} s. Start one, and run the same "
                "again: a streamed run goes on from its finished tiles."
            )
        elif not self._has_warned:
            self._has_warned = True
            warn("The cluster has no worker, so the run waits for one.")


class Runner:
    """Runs the tasks of one call, and tells `progress` how many of the counted ones are done."""

    def __init__(self, progress: Progress | None = None, total: int = 1) -> None:
        self.done, self.total, self.counted_seconds = 0, total, 0.0
        self._progress, self._reported = progress, -HEARTBEAT_SECONDS
        # Dask blocks its caller, and keeps a pool for each calling thread: so one thread for all waves.
        self._scheduler = ThreadPoolExecutor(1, "wlrtr-scheduler")
        self._watch = _WorkerWatch()

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        self._reported = time.monotonic()
        if self._progress is not None:
            self._progress(self.done, self.total)

    def pulse(self) -> None:
        """Give the caller a chance to cancel."""
        if time.monotonic() - self._reported >= HEARTBEAT_SECONDS:
            self.advance(0)

    @contextlib.contextmanager
    def supervising(self) -> Iterator[None]:
        """Within this, checkpoints in the calling thread reach the progress callback too."""
        token = is_cancelled.set(lambda: bool(self.pulse()))  # type: ignore[func-returns-value]
        try:
            with one_blas_thread():
                yield
        finally:
            is_cancelled.reset(token)

    def each(
        self, calls: Iterable[Call], counted: bool = False, per_thread: int = WAVE_TASKS_PER_THREAD
    ) -> Iterator[Any]:
        """The results in order, computed a wave at a time."""
        for wave in waves(calls, per_thread):
            yield from self.run(wave, counted)

    def run(self, calls: list[Call], counted: bool = False) -> list[Any]:
        self.pulse()
        client, start = _active_client(), time.monotonic()
        if client is None:
            results = self._run_here(calls, counted)
        else:
            results = self._run_there(client, calls, counted)
        self.counted_seconds += counted * (time.monotonic() - start)
        return results

    def _run_there(self, client: "Client", calls: list[Call], counted: bool) -> list[Any]:
        self._watch.look(client)
        futures = client.compute([call.delayed() for call in calls], optimize_graph=False)
        try:
            waiting = list(futures)
            while waiting:
                time.sleep(CLUSTER_POLL_SECONDS)
                self.pulse()
                self._watch.look(client)
                for future in [future for future in waiting if future.done()]:
                    future.result()  # Raises a task's error without waiting for the others.
                    waiting.remove(future)
                    self.advance(counted)
            return client.gather(futures)
        except BaseException:
            client.cancel(futures)
            raise

    def _run_here(self, calls: list[Call], counted: bool) -> list[Any]:
        run_id, goal = uuid.uuid4().hex, self.done + counted * len(calls)
        finished = finished_tasks[run_id] = queue.SimpleQueue()
        tasks = [call.delayed(run_id) for call in calls]
        # Called from another thread than the main one, Dask would start more threads than there are cores.
        threads = local_threads()
        outcome = self._scheduler.submit(dask.compute, *tasks, optimize_graph=False, num_workers=threads)
        outcome.add_done_callback(lambda _: finished.put(False))
        try:
            while True:
                try:
                    if not finished.get(timeout=HEARTBEAT_SECONDS):
                        break
                    if counted and self.done < goal:
                        self.advance()
                except queue.Empty:
                    pass
                self.pulse()
            results = list(outcome.result())
        finally:
            del finished_tasks[run_id]  # Running tasks see this at their next checkpoint.
            wait([outcome], CANCEL_WAIT_SECONDS)
        while self.done < goal:  # Tasks in other processes can't report by themselves.
            self.advance()
        return results


def waves(items: Iterable[Item], per_thread: int = WAVE_TASKS_PER_THREAD) -> Iterator[list[Item]]:
    remaining = iter(items)
    while wave := list(itertools.islice(remaining, per_thread * thread_count())):
        yield wave


def thread_count() -> int:
    if (client := _active_client()) is not None:
        return max(sum(client.nthreads().values()), 1)
    return local_threads()


def _active_client() -> "Client | None":
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "nthreads") else None

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import threadpoolctl
from dask.system import CPU_COUNT
from hypothesis import given
from hypothesis import strategies as st

from napari_wlrtr.core.axes import Layout
from napari_wlrtr.core.cancellation import Cancelled, checkpoint
from napari_wlrtr.tiling.blas import one_blas_thread
from napari_wlrtr.tiling.call import Call
from napari_wlrtr.tiling.execute import Runner
from napari_wlrtr.tiling.grid import Grid
from napari_wlrtr.tiling.plan import Plan, Tiling, assemble_in_memory, assemble_lazily
from napari_wlrtr.tiling.source import Source


@given(st.permutations("TCZYX"), st.integers(3, 12), st.integers(0, 9), st.integers(0, 9), st.integers(0, 3))
def test_tiles_that_change_nothing_blend_to_the_input(order, edge, halo, overlap, start):
    axes = "".join(order)
    layout = Layout(axes, tuple({"T": 2, "C": 2, "Z": 4, "Y": 9, "X": 7}[a] for a in axes))
    image = np.random.default_rng(0).random(layout.shape, np.float32)
    region = tuple(slice(min(start, n - 1), n) for n in layout.shape)
    grid = Grid(layout.whole, layout.along_space(region, None), [edge] * 3, [halo] * 3, [overlap] * 3)
    source = Source(image, layout)
    plan = Plan(
        Tiling(layout, region, grid, {"same": (1, 1, 1)}),
        lambda frame: lambda tile: Call(lambda window: {"same": window}, source.window(frame, tile.outer)),
    )
    eager = assemble_in_memory(plan, Runner())["same"]
    np.testing.assert_allclose(eager, image[region], atol=1e-6)
    np.testing.assert_array_equal(assemble_lazily(plan)["same"].compute(), eager)


def test_cancelling_reaches_a_running_tile():
    started, stopped = threading.Event(), threading.Event()

    def endless():
        started.set()
        try:
            while not stopped.wait(0.01):
                checkpoint()
        except Cancelled:
            stopped.set()

    def progress(*_):
        if started.is_set():
            raise KeyError("stop")

    with pytest.raises(KeyError, match="stop"):
        Runner(progress).run([Call(endless)])
    assert stopped.wait(30)


def blas_threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}


def test_tiles_run_side_by_side_with_one_blas_thread_each():
    barrier, before = threading.Barrier(2, timeout=30), blas_threads()
    with dask.config.set(num_workers=2):
        inside = Runner().run([Call(lambda: (barrier.wait(), blas_threads())[1]) for _ in range(2)])
    assert all(threads <= {1} for threads in inside)
    assert blas_threads() == before


def test_no_more_tiles_run_at_once_than_there_are_cores():
    def own_thread():
        time.sleep(0.05)  # While this thread is busy, a pool that may grow starts another.
        return threading.get_ident()

    assert len(set(Runner().run([Call(own_thread) for _ in range(3 * CPU_COUNT)]))) <= CPU_COUNT


def test_blas_is_given_back_though_the_first_user_leaves_first():
    before, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(blas_threads).result() <= {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == before
        with one_blas_thread():
            assert blas_threads() <= {1}

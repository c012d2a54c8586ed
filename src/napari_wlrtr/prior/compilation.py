"""How kernels are compiled: without the GIL, cached on disk, and with a word to the user."""

import gc
import logging
from collections.abc import Callable

import numba
from numba.core import event

from ..core import Json

logger = logging.getLogger("napari_wlrtr")

# Kernels allocate nothing, so they go without Numba's runtime and its atomic reference counts.
_OPTIONS: Json = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def kernel(function: Callable) -> Callable:
    """Compile a function that Python calls."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**_OPTIONS)(function)


def subroutine(function: Callable) -> Callable:
    """Compile a function that only kernels call; it is cached as a part of them."""
    # Unlike `njit`, this compiles once for all whole-number constants that callers pass.
    return numba.extending.register_jitable(**_OPTIONS)(function)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, compilation: event.Event) -> None:
        if _is_ours(compilation) and not self.announced:
            self.announced = True
            logger.warning("Compiling WLRTR for this computer. This takes up to 20 seconds, once.")

    def on_end(self, compilation: event.Event) -> None:
        pass


class _CollectorPause(event.Listener):
    """Looking for garbage among the compiler's many objects would take a tenth of its time."""

    paused_for: object = None

    def on_start(self, compilation: event.Event) -> None:
        if _is_ours(compilation) and gc.isenabled():
            self.paused_for = compilation.data["dispatcher"]
            gc.disable()

    def on_end(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


def _is_ours(compilation: event.Event) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("napari_wlrtr")


event.register("numba:compile", _Announcer())
event.register("numba:compile", _CollectorPause())

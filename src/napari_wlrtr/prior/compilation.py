"""How kernels are compiled: without the GIL, cached on disk, and with a word to the user."""

import logging
from collections.abc import Callable

import numba
from numba.core import event

from ..core import Json

logger = logging.getLogger("napari_wlrtr")

# Kernels allocate nothing, so they go without Numba's runtime and its atomic reference counts.
_OPTIONS: Json = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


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
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("napari_wlrtr") and not self.announced:
            self.announced = True
            logger.warning("Compiling WLRTR for this computer. This takes up to 30 seconds, once.")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())

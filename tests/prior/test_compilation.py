import gc
import logging

import numba

from napari_wlrtr.prior import compilation


def twice(x):
    return 2 * x


def test_compiles_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", lambda _: open("/"))  # noqa: SIM115
    assert compilation.kernel(twice)(4) == 8


def test_compilation_is_announced(caplog, monkeypatch):
    monkeypatch.setattr(twice, "__module__", "napari_wlrtr.prior")
    with (
        numba.core.event.install_listener("numba:compile", compilation._Announcer()),
        caplog.at_level(logging.WARNING),
    ):
        numba.njit(twice)(1.0)
    assert "Compiling" in caplog.text
    assert gc.isenabled()

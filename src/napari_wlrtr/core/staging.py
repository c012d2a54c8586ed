"""Writing files so that a stop, a full disk or a second run leaves either the old ones or the new."""

import contextlib
import errno
import filecmp
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from .files import refuse_existing

_PARTIAL = ".wlrtr-partial"
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class BusyError(FileExistsError):
    """Another run writes to the same place."""


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """The sole right to write `path`. The system ends it with the process, however that ends."""
    marker = path.with_name(f".{path.name}.wlrtr-lock")
    lock = FileLock(marker, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError(f"Another run is writing {path}. Wait for it, or choose another name.") from None
    except PermissionError:
        raise PermissionError(f"You may not write to {path.parent}. Choose another folder.") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows can't remove it while it is held.
            marker.unlink()
        lock.release()


@contextlib.contextmanager
def uninterrupted(notice: Callable[[], object] = lambda: None) -> Iterator[None]:
    """A first Ctrl-C waits until this is done, and a second one doesn't."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def put_off(*_: object) -> None:
        signal.signal(signal.SIGINT, usual)
        notice()

    signal.signal(signal.SIGINT, put_off)
    try:
        yield
    finally:
        was_pressed = signal.signal(signal.SIGINT, usual) is not put_off
    if was_pressed:
        usual(signal.SIGINT, None)


@contextlib.contextmanager
def staged(
    path: Path, overwrite: bool, stale: Iterable[Path] = (), guard: Callable[[Path], object] = lambda _: None
) -> Iterator[Path]:
    """A temporary path to write to. It, and any files beside it, move into place on success.

    The `stale` files are then removed. `guard` is asked about each file that would be replaced.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    _remove_abandoned(path.parent)
    folder = path.with_name(f".{path.name}{_PARTIAL}")
    with claimed(path):
        refuse_existing(path, overwrite)
        try:
            folder.mkdir()
            yield folder / path.name
            _move_into_place(folder, path, overwrite, stale, guard)
        except OSError as error:
            if error.errno not in DISK_FULL:
                raise
            mend = "Nothing was changed. Free some, or write to another disk."
            raise OSError(error.errno, f"No space is left on the disk for {path}. {mend}") from error
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _move_into_place(
    folder: Path, path: Path, overwrite: bool, stale: Iterable[Path], guard: Callable[[Path], object]
) -> None:
    written = sorted(folder.iterdir(), key=lambda file: file.name == path.name)
    moves = {file: path.with_name(file.name) for file in written}
    removed = [file for file in stale if file not in moves.values()]
    # Two images of one name share their sidecars, which is no conflict while those agree.
    moves = {file: to for file, to in moves.items() if to == path or not _is_same(file, to)}
    for target in (*moves.values(), *removed):
        guard(target)
        refuse_existing(target, overwrite)
    with uninterrupted():
        for file in removed:
            file.unlink(missing_ok=True)
        for file, target in moves.items():
            if target.is_dir():
                os.replace(target, folder / f"{target.name}.replaced")
            os.replace(file, target)


def _is_same(file: Path, other: Path) -> bool:
    return other.is_file() and filecmp.cmp(file, other, shallow=False)


def _remove_abandoned(parent: Path) -> None:
    """What a killed run left half written."""
    for folder in parent.glob(f".?*{_PARTIAL}"):
        with contextlib.suppress(OSError), claimed(parent / folder.name[1 : -len(_PARTIAL)]):
            shutil.rmtree(folder)

"""The `napari-wlrtr` command."""

import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

from ..core import explained
from . import batch, demo, report
from .arguments import build_parser

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    commands = {"demo": demo.run, "info": report.info, "compare": report.comparison}
    with warnings.catch_warnings(action="always", category=UserWarning), _stopping_tidily():  # For each file.
        warnings.showwarning = _show_warning
        try:
            return commands.get(arguments.command, batch.run)(arguments)
        except KeyboardInterrupt:
            print("Stopped. Repeat the command, and a streamed run goes on where it was.", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:  # The reader, such as `head`, has seen enough.
            return 0
        except Exception as error:
            print(f"error: {explained(error)}", file=sys.stderr)
            return 1


@contextlib.contextmanager
def _stopping_tidily() -> Iterator[None]:
    """A queue ends a job with SIGTERM, which by itself would leave half-written files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)

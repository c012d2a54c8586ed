"""The `napari-wlrtr` command."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..core import explained
from . import batch, demo, report
from .arguments import build_parser

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    commands = {"demo": demo.run, "info": report.info, "compare": report.comparison}
    with warnings.catch_warnings(action="always", category=UserWarning):  # For each file of a batch.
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


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)

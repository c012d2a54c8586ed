"""The tasks by name, for the widgets and the command line."""

from collections.abc import Callable

from ..restoration import Restoration
from .deblur import deblur
from .denoise import denoise
from .destripe import destripe
from .super_resolve import super_resolve

TASKS: dict[str, Callable[..., Restoration]] = {
    task.__name__: task for task in (denoise, destripe, deblur, super_resolve)
}
PARTICIPLES = {
    "denoise": "denoised",
    "destripe": "destriped",
    "deblur": "deblurred",
    "super_resolve": "super-resolved",
}

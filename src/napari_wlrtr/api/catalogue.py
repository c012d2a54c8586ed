"""The tasks by name, for the widgets and the command line."""

from collections.abc import Callable

from ..restoration import Restoration
from .denoise import denoise

TASKS: dict[str, Callable[..., Restoration]] = {"denoise": denoise}
PARTICIPLES = {"denoise": "denoised", "destripe": "destriped", "deblur": "deblurred", "super_resolve": "super-resolved"}

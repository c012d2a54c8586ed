"""Restores image cubes and volumes by weighted low-rank tensor recovery."""

from . import psf
from .api.compare import Comparison, compare
from .api.deblur import deblur
from .api.denoise import denoise
from .api.destripe import destripe
from .api.measure import estimate_noise, measure_noise
from .api.super_resolve import super_resolve
from .cube import Cube
from .io.formats import read, write
from .noise.model import Noise
from .noise.poisson import Poisson
from .restoration import Restoration
from .settings import VERSION as __version__
from .settings import load_settings, save_settings

__all__ = [
    "Comparison",
    "Cube",
    "Noise",
    "Poisson",
    "Restoration",
    "__version__",
    "compare",
    "deblur",
    "denoise",
    "destripe",
    "estimate_noise",
    "load_settings",
    "measure_noise",
    "psf",
    "read",
    "save_settings",
    "super_resolve",
    "write",
]

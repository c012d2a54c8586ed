"""Checks of the keywords that all tasks share."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from ..axes import SPACE, Layout
from ..cube import Cube
from ..noise.level_map import GivenMap
from ..noise.model import Noise
from ..noise.poisson import Poisson
from ..noise.storage import MeasuredSigma, noise_keywords
from ..prior.patches import Triple
from .inputs import aligned, as_array
from .measure import fitted_to

NOISE_KINDS = ("auto", "gaussian", "poisson", "rician")
MAX_PATCH_VOXELS = 512
MAX_GROUP_SIZE = 256
MAX_SEARCH_RADIUS = 128


def checked_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def checked_count(name: str, value: Any, least: int, most: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        span = f"of {least} or more" if most == np.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {span}, or None to choose it, not {value!r}.")
    return int(value)


def checked_strength(strength: Any) -> float:
    if not isinstance(strength, numbers.Real) or not 0 <= float(strength) < np.inf:
        raise ValueError(f"strength must be a number of 0 or more (1 is normal), not {strength!r}.")
    return float(strength)


def checked_sigma(sigma: Any, bands: int, name: str = "sigma") -> np.ndarray | None:
    if sigma is None:
        return None
    try:
        values = np.asarray(sigma, float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a number, one a band, or None to estimate it, not {sigma!r}."
        ) from None
    if values.ndim > 1 or values.size not in (1, bands):
        raise ValueError(f"{name} has {values.size} values for {bands} bands. Give one, or one a band.")
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise ValueError(f"{name} must be finite and 0 or more, not {sigma!r}.")
    return np.broadcast_to(values, bands).copy()


def checked_switch(name: str, value: Any, word: str) -> bool | str:
    """True, False or one word."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str) or value != word:
        raise ValueError(f"{name} must be True, False or {word!r}, not {value!r}.")
    return value


def checked_noise(
    noise: Any, sigma: Any, layout: Layout
) -> tuple[str | Poisson | Noise, np.ndarray | GivenMap | None]:
    """The kind of noise and its level. A `Noise` was measured before, and has no level beside it."""
    if isinstance(noise, Noise):
        if sigma is not None:
            raise ValueError("A measured noise has its own levels. Give either noise or sigma.")
        noise, sigma = noise_keywords(noise).values()
    if isinstance(noise, Poisson):
        if any(
            np.size(values) not in (1, layout.bands)
            for values in (noise.gain, noise.offset, noise.read_noise)
        ):
            raise ValueError(f"noise={noise} needs one value, or one for each of the {layout.bands} bands.")
    elif checked_choice("noise", noise, NOISE_KINDS) == "auto" and isinstance(sigma, MeasuredSigma):
        return fitted_to(sigma.noise, layout), None
    if sigma is not None and (isinstance(noise, Poisson) or noise == "poisson"):
        raise ValueError(
            "Photon noise has no one sigma. Leave sigma out, or give noise=Poisson(gain, offset, read_noise)."
        )
    if isinstance(sigma, Cube) or _axis_count(sigma) > 1:
        if as_array(sigma).dtype.kind not in "iuf":
            raise TypeError(f"A sigma map must hold real numbers, not {as_array(sigma).dtype}.")
        return noise, GivenMap(aligned(as_array(sigma), layout, "The sigma map"), layout)
    return noise, checked_sigma(sigma, layout.bands)


def _axis_count(values: Any) -> int:
    """Without reading a lazy array, or tripping over a ragged list."""
    if isinstance(values, list | tuple):
        return 1 + _axis_count(values[0]) if values else 1
    return len(getattr(values, "shape", ()))


def checked_sizes(name: str, value: Any, layout: Layout, least: int, most: int) -> Triple:
    """A number, or one a spatial axis in the image's order, as ZYX."""
    letters = layout.spatial_axes
    values = list(value) if np.ndim(value) else [value] * len(letters)
    if len(values) != len(letters):
        raise ValueError(f"{name} has {len(values)} values, but needs one, or one for each of {letters}.")
    by_letter = {a: checked_count(name, v, least, most) for a, v in zip(letters, values, strict=True)}
    z, y, x = (by_letter.get(letter, least) for letter in SPACE)
    return z, y, x


def in_user_order(sizes: Triple, layout: Layout) -> tuple[int, ...]:
    return tuple(sizes[SPACE.index(letter)] for letter in layout.spatial_axes)

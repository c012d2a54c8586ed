"""A `Noise` in plain words."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .model import Noise

# A weaker correlation along an axis isn't mentioned.
NOTABLE_CORRELATION = 0.15
_KINDS = {"poisson": "is photon noise", "rician": "is Rician"}


def number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def span(values: object) -> str:
    low, high = number(np.min(values)), number(np.max(values))  # type: ignore[call-overload]
    return low if low == high else f"{low} to {high}"


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def describe(noise: "Noise") -> str:
    """The rest of a sentence that begins "The noise"."""
    if not noise.sigma.any():
        return "has a level of 0"
    parts = [f"has a level of {span(noise.sigma[noise.sigma > 0])}"]
    if noise.kind in _KINDS:
        parts.append(_KINDS[noise.kind])
    elif noise.is_white:
        parts.append("is white")
    changes = {
        "brightness": noise.curves and noise.kind != "poisson",
        "position": noise.map,
        "the frame": noise.drift,
    }
    if any(changes.values()):
        parts.append(f"changes with {listed([name for name, part in changes.items() if part])}")
    if noise.spectrum is not None:
        correlation = noise.spectrum.neighbour_correlation()
        notable = correlation >= min(NOTABLE_CORRELATION, correlation.max())
        axes = [axis for axis, is_notable in zip("XYZ", notable[::-1], strict=True) if is_notable]
        parts.append(f"is correlated along {listed(axes)}")
    if noise.shared is not None:
        parts.append("is shared between neighbouring bands")
    return listed(parts)

"""Makes a complex image from a magnitude and a phase, in whatever unit the scanner stored that."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import as_dask
from ..cube import Cube, transposed
from ..tiling.execute import Runner
from ..tiling.sample import survey_blocks
from .inputs import as_cube, as_source

# Neighbours that differ by this share of the phase's range have wrapped around, if that many do.
WRAP_SHARE = 0.9
LEAST_WRAPS = 10
# A sample's range falls short of the whole turn by less than this share.
RANGE_TOLERANCE = 0.02
# Whole turns as scanners store them: radians, degrees, milliradians, and 12 bits signed or not.
KNOWN_TURNS = (2 * np.pi, 360, 2000 * np.pi, 4096, 8192)
# Phase that never wraps is taken for radians up to this size.
MAX_UNWRAPPED = 100


def with_phase(magnitude: Cube, phase: Any) -> Cube:
    if magnitude.data.dtype.kind == "c":
        raise ValueError("The image is complex, so it has a phase of its own. Leave phase out.")
    if (
        isinstance(phase, Cube)
        and sorted(phase.axes) == sorted(magnitude.axes)
        and phase.layout.shape != magnitude.layout.shape
    ):
        phase = transposed(phase, magnitude.axes)
    data = phase.data if isinstance(phase, Cube) else phase
    if not isinstance(data, str) and np.shape(data) != magnitude.layout.shape:
        raise ValueError(
            f"phase has shape {np.shape(data)}, but needs the image's, {magnitude.layout.shape}."
        )
    angles = as_cube(data, magnitude.axes, "phase")
    radians = np.float32(2 * np.pi / _turn(angles))
    parts = magnitude.data, angles.data
    # Only arrays that are in memory already are combined at once.
    size, angle = parts if all(type(part) is np.ndarray for part in parts) else map(as_dask, parts)
    return replace(
        magnitude, data=(size * np.exp(1j * radians * angle.astype(np.float32))).astype(np.complex64)
    )


def _turn(phase: Cube) -> float:
    """The value of a whole turn."""
    blocks = [block.values for block in survey_blocks(as_source(phase, None), Runner())]
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    span = float(np.ptp(values)) if values.size else 0.0
    wraps = sum(
        np.sum(np.abs(np.diff(block, axis=axis)) > WRAP_SHARE * span) for block in blocks for axis in (2, 3)
    )
    if wraps >= LEAST_WRAPS:
        return next((turn for turn in KNOWN_TURNS if abs(span / turn - 1) < RANGE_TOLERANCE), span)
    if span > MAX_UNWRAPPED:
        raise ValueError(
            f"The phase runs from {values.min():g} to {values.max():g} and never wraps around, so its "
            "unit can't be told. Convert it to radians."
        )
    return 2 * np.pi

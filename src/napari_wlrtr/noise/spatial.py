"""Measures the parts of a noise that show within a band: curve, map, drift and spectrum.

Each part hides the others, so the spectrum and the levels are fitted in turns.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core import Block, Layout
from .levels import AMID_TEXTURE, CLEAR_OF_TEXTURE, Levels, fit_levels
from .model import Drift, Noise
from .probe import Probe
from .regression import REGRESSION_BANDS, Regression
from .spectrum import Spectrum, cell_spectrum
from .spectrum_fit import RESAMPLED_COLOUR, fit_spectrum
from .survey import VOLUME_CELL, Powers, Survey, cell_shape, frequency_sets

# Fitted on 22 photographs with planted noise, and the frames and scans of docs/benchmarks.md.
LEAST_CELLS = 24
# An image with few small cells gets overlapping large ones, and with very few, overlapping small ones.
# With too few large ones, the small ones show the spectrum.
FEW_CELLS = 5000
VERY_FEW_CELLS = 1000
LEAST_LARGE_CELLS = 150
# The cells above this quantile of brightness give the spectrum if theirs has this many times the colour.
SUBJECT_QUANTILE = 0.4
SUBJECT_COLOUR = 1.5
# A first spectrum with this much colour stands even if the second look can't confirm it.
STRONG_COLOUR = 0.5
# Keeps the logarithm of a cell's power finite, as a share of its other powers.
LEAST_POWER_SHARE = 1e-6


def fit_spatial_parts(
    blocks: Sequence[Block],
    layout: Layout,
    live: np.ndarray,
    regressions: Sequence[Regression],
    is_complex: bool,
    is_patched: bool,
) -> Noise:
    """`live` marks the bands that vary. The result's levels by band hold for few bands only.

    `is_patched` says that many gaps were filled with copies, which add texture and some colour.
    """
    probe = Probe(blocks, layout.space, live, regressions)
    small, large = cell_shape(layout.space), cell_shape(layout.space, large=True)
    survey = probe.survey(small)
    if len(survey.band) < LEAST_CELLS:
        return Noise(live.astype(float))
    wide = probe.survey(large, overlapping=len(survey.band) < FEW_CELLS)
    if len(survey.band) < VERY_FEW_CELLS:
        survey = probe.survey(small, overlapping=True)
    if len(wide.band) < LEAST_LARGE_CELLS:
        wide, large = survey, small
    is_predicted = bool(regressions) and not is_patched
    is_clear = is_predicted or (layout.space[0] >= VOLUME_CELL[0] and not is_patched)
    caution = CLEAR_OF_TEXTURE if is_clear else AMID_TEXTURE
    own_curves = len(live) < REGRESSION_BANDS and layout.band_letter == "C" and not is_complex
    terms = ["curve"] * (not is_complex) + ["map"] + ["drift"] * bool(np.ptp(survey.frame))

    def levels_for(spectrum: Spectrum | None) -> Noise:
        powers = survey.power @ frequency_sets(small, cell_spectrum(spectrum, small))
        powers = np.maximum(powers, LEAST_POWER_SHARE * powers.mean(axis=1, keepdims=True) + 1e-30)
        variances = Powers(*powers.T * probe.units[survey.band] ** 2)
        levels = fit_levels(survey, variances, layout.space, own_curves, terms, caution)
        return _as_noise(levels, survey, live, layout)

    def spectrum_of(power: np.ndarray, start: Spectrum | None) -> Spectrum | None:
        found = fit_spectrum(power, large, is_predicted, is_clear, start)
        return None if found is None or (is_patched and found.colour_strength < STRONG_COLOUR) else found

    first = spectrum_of(_in_band_units(wide), None)
    if first is None and large != small:
        # In a scene full of edges only small cells are quiet. They are believed if they show much colour.
        found = fit_spectrum(_in_band_units(survey), small, is_predicted, is_clear)
        if found is not None and found.colour_strength > STRONG_COLOUR:
            first, wide, large = found, survey, small
    noise = levels_for(first)
    if first is None and noise.is_white:
        return noise
    even = wide.power * (probe.units[wide.band] ** 2 / _variances_at(noise, wide)).astype(np.float32)[:, None]
    spectrum = spectrum_of(even, first)
    # The air around a head has more fine noise than the head, whose spectrum is then far more coloured.
    overall = 0 if spectrum is None else spectrum.colour_strength
    if overall < RESAMPLED_COLOUR:
        bright = wide.brightness >= wide.band_quantiles(wide.brightness, SUBJECT_QUANTILE)
        subject = spectrum_of(even[bright], first)
        if subject is not None and subject.colour_strength > SUBJECT_COLOUR * overall:
            spectrum = subject
    if spectrum is None and first is not None and (is_clear or first.colour_strength > STRONG_COLOUR):
        spectrum = first
    return noise if spectrum is first is None else replace(levels_for(spectrum), spectrum=spectrum)


def _in_band_units(survey: Survey) -> np.ndarray:
    """Each cell's power against that of its band's quieter cells."""
    return survey.power / (survey.band_quantiles(survey.power.sum(axis=1), 0.25)[:, None] + 1e-30)


def _as_noise(levels: Levels, survey: Survey, live: np.ndarray, layout: Layout) -> Noise:
    """Bands that weren't surveyed take after their neighbours."""
    bands, every = np.unique(survey.band), np.arange(len(live))
    scale = live * np.sqrt(np.interp(every, bands, levels.band))
    curves = levels.curves
    if len(curves) > 1:
        curves = tuple(curves[i] for i in np.minimum(np.searchsorted(bands, every), len(bands) - 1))
    drift = None
    if levels.drift is not None:
        drift = Drift(math.prod(layout.frame_shape), np.unique(survey.frame), np.sqrt(levels.drift))
    return Noise(scale, curves=curves, map=levels.map, drift=drift)


def _variances_at(noise: Noise, survey: Survey) -> np.ndarray:
    variances = (noise.scale[survey.band] * noise.gain_at(survey.position, survey.frame)) ** 2
    for bands, curve in noise.by_curve(len(noise.sigma)):
        own = (survey.band >= bands.start) & (survey.band < bands.stop)
        variances[own] *= curve.variance_at(survey.brightness[own])
    return variances

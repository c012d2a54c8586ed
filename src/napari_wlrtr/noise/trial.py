"""Reaches a result's verdict from a sample of what was removed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core import Box, Mend, Verdict, per_band, pooled, valid_spreads
from .model import MEASURED, Noise
from .wording import describe

# Fitted: midway between what good and planted bad runs gave on the images of docs/benchmarks.md.
# An assumed level is too low below this share of the measured one, in this share of the image.
LOW_LEVEL = 0.65
LOW_AREA = 0.25
HIGH_LEVEL = 1.6
HIGH_STRENGTH = 2.1
# In units of the noise: a residual that is stronger than this holds scene, and so does one whose sums
# over squares are, as white noise keeps its level in those. A weaker one than the last left noise behind.
STRONG_RESIDUAL = 1.3
STRONG_SQUARES = 1.35
SQUARE_EDGE = 4
WEAK_RESIDUAL = 0.4
# Removing less than this of correlated noise means that its smooth part stayed.
WEAK_CORRELATED_RESIDUAL = 0.8
# No model of an instrument is exact: a misfit of this share of the scene's spread counts as noise.
MODEL_ERROR = 0.02
# Allowance for chance, in standard errors.
CHANCE = 4.0
# Noise below this share of the scene's spread is rounding.
ROUNDING_SHARE = 1e-6
# Set by hand: how far a mend moves a strength that is already on the right side of 1.
STRENGTH_STEP = 1.5
_MEASURE_IT = "give no noise level (sigma) or type, so that it is measured"
_MEASURING = Mend("Measure the noise", {"noise": MEASURED.name, "sigma": None})


@dataclass(frozen=True)
class Evidence:
    """A CZYX block's residual, and the level that was assumed there, in units of the measured noise."""

    residual: np.ndarray
    assumed: np.ndarray
    shows_noise: bool = True


@dataclass(frozen=True)
class Remarks:
    """Sentences from a task's own model: what users should know, and why its result can't be trusted.

    `mend` is for the `faults`. `disagreement` takes the place of the task's own.
    """

    notes: Sequence[str] = ()
    faults: Sequence[str] = ()
    mend: Mend | None = None
    disagreement: str | None = None


@dataclass(frozen=True)
class Trial:
    """`measured` is the image's own noise, and `used` what the task worked with, at this `strength`.

    `disagreement` says what a residual with structure means, for a task that models an instrument.
    """

    used: Noise
    measured: Noise
    strength: float
    disagreement: str | None = None
    remarks: Remarks = Remarks()

    def weigh(self, residual: np.ndarray, signal: np.ndarray, frame: int, box: Box, bands: slice) -> Evidence:
        """From CZYX blocks of these `bands`, at a place in the image."""
        assumed = self.used.level_at(signal, frame, box, bands)
        if self.used.kind.bias is not None:  # It is no noise, and no scene either.
            sigma = replace(self.used, kind=MEASURED).level_at(signal, frame, box, bands)
            bias = self.used.kind.bias.mean(signal, sigma)
            residual, assumed = residual - bias, np.sqrt(np.maximum(assumed**2 - bias**2, 0))
        level = self.measured.level_at(signal, frame, box, bands) if self._is_given else assumed
        spread = per_band(valid_spreads([signal.real]), signal)
        shows_noise = bool(np.any(level > ROUNDING_SHARE * spread))
        if self.disagreement is not None:
            # The result must fit the image to within both the measured and the given noise.
            level = np.hypot(np.minimum(level, assumed), MODEL_ERROR * spread)
        level = np.where((level > 0) & np.isfinite(residual), level, np.nan)
        return Evidence((residual.real / level).astype(np.float32), assumed / level, shows_noise)

    def verdict(self, evidence: Sequence[Evidence]) -> Verdict:
        if self.remarks.faults:
            return Verdict(False, " ".join([*self.remarks.faults, *self.remarks.notes]), self.remarks.mend)
        found = self._of_residual(evidence)
        return replace(found, message=" ".join([found.message, *self.remarks.notes]))

    def _of_residual(self, evidence: Sequence[Evidence]) -> Verdict:
        if not self.used.sigma.any() and self.disagreement is None:
            return Verdict(True, "No noise was found or assumed, so none was removed.")
        residual = _finite([part.residual for part in evidence])
        if not residual.size:
            return Verdict(True, "The image shows no noise to judge the result by.")
        shows_noise = any(part.shows_noise for part in evidence)
        found = f"The noise {describe(self.measured)}" if shows_noise else "The noise is too weak to measure"
        if self.strength == 0 and self.disagreement is None:
            return Verdict(True, f"{found}, and it was left in the image, as asked.")
        squares = _finite([pooled(_whitened(part.residual, self.measured), SQUARE_EDGE) for part in evidence])
        holds_scene = _exceeds(residual, STRONG_RESIDUAL) or _exceeds(squares, STRONG_SQUARES)
        if self.disagreement is not None:
            if holds_scene:
                advice = self.remarks.disagreement or self.disagreement
                mend = self._weaker if self.strength > 1 else None
                return Verdict(False, f"{found}, but the residual holds more than that: {advice}.", mend)
            return Verdict(
                True, f"{found}, and the result fits the image{' to within that noise' * shows_noise}."
            )
        if fault := self._fault(_finite([part.assumed for part in evidence]), _rms(residual), holds_scene):
            return Verdict(False, f"{found}, {fault[0]}.", fault[1])
        return Verdict(True, f"{found}, and what was removed looks like noise alone.")

    def _fault(self, assumed: np.ndarray, removed: float, holds_scene: bool) -> tuple[str, Mend] | None:
        """`assumed` and `removed` are in units of the measured noise."""
        boost, typical = max(self.strength, 1), np.median(assumed)
        if self._is_given and np.mean(assumed * boost < LOW_LEVEL) > LOW_AREA:
            return f"which is more than was assumed, so too little was removed: {_MEASURE_IT}", _MEASURING
        if self._is_given and typical > HIGH_LEVEL:
            return f"which is less than was assumed, so too much was removed: {_MEASURE_IT}", _MEASURING
        if holds_scene or boost * typical > HIGH_STRENGTH:
            is_misjudged = self._is_given and boost == 1
            advice, mend = (_MEASURE_IT, _MEASURING) if is_misjudged else ("lower the strength", self._weaker)
            return f"but too much was removed, and detail with it: {advice}", mend
        share = removed / min(self.strength, 1)
        if self._overlooks_correlation and share < WEAK_CORRELATED_RESIDUAL:
            return f"which wasn't allowed for, so too little was removed: {_MEASURE_IT}", _MEASURING
        if share < WEAK_RESIDUAL:
            return (
                "but too little of it could be told from the scene and removed: raise the strength",
                self._stronger,
            )
        return None

    @property
    def _weaker(self) -> Mend:
        return _at_strength(min(1, self.strength / STRENGTH_STEP))

    @property
    def _stronger(self) -> Mend:
        return _at_strength(max(1, self.strength * STRENGTH_STEP))

    @property
    def _is_given(self) -> bool:
        return self.used is not self.measured

    @property
    def _overlooks_correlation(self) -> bool:
        measured, used = self.measured, self.used
        return bool((measured.spectrum and not used.spectrum) or (measured.shared and not used.shared))


def _at_strength(strength: float) -> Mend:
    return Mend(f"Use strength {round(strength, 2):g}", {"strength": round(strength, 2)})


def _exceeds(values: np.ndarray, limit: float) -> bool:
    return bool(values.size and _rms(values) > limit + CHANCE / np.sqrt(2 * values.size))


def _whitened(residual: np.ndarray, noise: Noise) -> np.ndarray:
    if noise.spectrum is None:
        return residual
    return np.where(np.isnan(residual), np.nan, noise.spectrum.whiten(np.nan_to_num(residual)))


def _finite(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(array[np.isfinite(array)] for array in arrays)])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))

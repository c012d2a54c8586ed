"""The one loop that solves min ½‖y - T(x)‖² + prior(x), for any measurement T."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core import Float32, Mask

# Takes an image, the level of its noise and the round's number to a denoised image.
Prior = Callable[[Float32, float, int], Float32]


class DataTerm(Protocol):
    """What ties an estimate to a measurement y."""

    def predict(self, estimate: Float32) -> Float32:
        """T(estimate): what the instrument would have measured."""

    def pull(self, guess: Float32, penalty: float) -> Float32:
        """argmin ‖y - T(x)‖² + penalty ‖x - guess‖²."""


@dataclass(frozen=True)
class Schedule:
    """The prior's noise level in each round. The data step's penalty is `penalty` / level².

    `momentum` is the share of ADMM's multiplier that is carried on, and `inertia` that of the last change.
    """

    levels: Sequence[float]
    penalty: float = 1.0
    momentum: float = 0.0
    inertia: float = 0.0


def alternate(term: DataTerm, prior: Prior, start: Float32, schedule: Schedule, strength: float) -> Float32:
    """The paper's Algorithms 3 and 4."""
    estimate = previous = start
    multiplier: np.ndarray | float = 0.0
    for number, level in enumerate(schedule.levels if strength else ()):
        guess = estimate
        if schedule.inertia and number > 1:
            guess = estimate + schedule.inertia * (estimate - previous)
        # Equation 24a, or 29a with 29b: the data step.
        pulled = term.pull(guess - multiplier, schedule.penalty / level**2) + multiplier
        # Equations 24b and 24c, or 29c and 29d: the prior.
        previous, estimate = estimate, prior(pulled, level * max(strength, 1), number)
        # Equation 27 or 32: the multiplier. The penalty grows as the level falls.
        if schedule.momentum:
            multiplier = schedule.momentum * (pulled - estimate)
    if strength < 1:  # A weaker prior would let the noise of the data steps pile up.
        return start + strength * (estimate - start)
    return estimate


@dataclass(frozen=True)
class GapTerm:
    """The data term of filling in: every voxel is known exactly, but for the `gaps`."""

    measured: Float32
    gaps: Mask

    def predict(self, estimate: Float32) -> Float32:
        return estimate

    def pull(self, guess: Float32, penalty: float = 0.0) -> Float32:
        return np.where(self.gaps, guess, self.measured)

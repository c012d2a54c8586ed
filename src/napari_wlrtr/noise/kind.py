"""What sets one kind of noise apart from the others."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Bias(Protocol):
    """How a noise shifts the mean. Each method takes `sigma`, the noise's own parameter."""

    def mean(self, signal: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The mean of measurement minus signal."""

    def rms(self, signal: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The RMS of measurement minus signal."""

    def undo(self, mean: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The signal whose measurements have this mean."""


@dataclass(frozen=True)
class NoiseKind:
    """`name` is its value of `noise=`, `label` stands in the docks, and `words` follow "The noise"."""

    name: str
    label: str
    words: str = ""
    bias: Bias | None = None


MEASURED = NoiseKind("auto", "Automatic")

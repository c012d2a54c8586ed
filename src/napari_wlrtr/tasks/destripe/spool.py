"""Room for a frame's stripes, which in a large volume or movie would outgrow memory."""

import math
import tempfile
from collections.abc import Sequence

import numpy as np

# Set by hand: about what one tile takes.
MOST_BYTES_IN_MEMORY = 32_000_000


def spooled_zeros(shape: Sequence[int]) -> np.ndarray:
    """A large array lives in a temporary file, which goes when the array does."""
    if 4 * math.prod(shape) <= MOST_BYTES_IN_MEMORY:
        return np.zeros(shape, np.float32)
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, np.float32, "w+", shape=tuple(shape)))

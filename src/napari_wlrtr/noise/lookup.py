"""A rising function as a table whose rows are found without a search, several times quicker."""

import numpy as np

# Rows are even in asinh(x), so that they are as fine, relative to x, everywhere. With this many to a
# unit, a function and its inverse undo each other to about float32's precision.
ROWS_PER_UNIT = 256


class Lookup:
    """Through the points (`x`, `y`), and constant beyond them. It is finest within `unit` of `origin`."""

    def __init__(self, x: np.ndarray, y: np.ndarray, origin: float, unit: float) -> None:
        self._origin, self._unit = float(origin), float(unit)
        self._first, last = np.arcsinh((x[[0, -1]] - origin) / unit).tolist()
        rows = self._first + np.arange(int((last - self._first) * ROWS_PER_UNIT) + 2) / ROWS_PER_UNIT
        self._values = np.interp(origin + unit * np.sinh(rows), x, y)
        self._steps = np.diff(self._values, append=self._values[-1])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """NaN stays NaN."""
        places = np.arcsinh(((x - self._origin) / self._unit).astype(np.float32)).astype(np.float64)
        places = np.clip((places - self._first) * ROWS_PER_UNIT, 0, len(self._values) - 1)
        rows = np.fmax(places, 0).astype(np.intp)
        return self._values[rows] + (places - rows) * self._steps[rows]

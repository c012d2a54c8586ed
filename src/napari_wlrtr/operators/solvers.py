"""Conjugate gradients for many independent systems at once, which SciPy's solves one by one."""

from collections.abc import Callable

import numpy as np

from ..core import checkpoint


def conjugate_gradients(
    apply: Callable[[np.ndarray, np.ndarray], np.ndarray],
    residual: np.ndarray,
    steps: int,
    least_gain: np.ndarray | float,
    precondition: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> np.ndarray:
    """For each row, the x with apply(row numbers, x) = residual, where `apply` is positive definite.

    A row is done once a step lowers its quadratic by no more than `least_gain`.
    """
    solution, rows = np.zeros_like(residual), np.arange(len(residual))
    direction = precondition(residual)
    power = np.vecdot(residual, direction)[:, None]
    tiny, least = np.finfo(residual.dtype).tiny, np.broadcast_to(least_gain, len(rows))
    for _ in range(steps):
        checkpoint()
        image = apply(rows, direction)
        length = power / np.maximum(np.vecdot(direction, image)[:, None], tiny)
        solution[rows] += length * direction
        going = (length * power)[:, 0] > least[rows]
        if not going.any():
            break
        rows, residual, previous = rows[going], (residual - length * image)[going], power[going]
        descent = precondition(residual)
        power = np.vecdot(residual, descent)[:, None]
        direction = descent + power / previous * direction[going]
    return solution

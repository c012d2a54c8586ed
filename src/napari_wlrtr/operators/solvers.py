"""Conjugate gradients for many independent systems at once, which SciPy's solves one by one."""

from collections.abc import Callable

import numpy as np

from ..cancellation import checkpoint


def conjugate_gradients(
    apply: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    residual: np.ndarray,
    steps: int,
    tolerance: float,
) -> np.ndarray:
    """Solve a positive definite system for each row, from `start`, whose residual is given."""
    solution, direction = start, residual
    power = first = np.vecdot(residual, residual)[:, None]
    tiny = np.finfo(residual.dtype).tiny
    for _ in range(steps):
        if np.all(power <= tolerance**2 * first):
            break
        checkpoint()
        image = apply(direction)
        length = power / np.maximum(np.vecdot(direction, image)[:, None], tiny)
        solution, residual = solution + length * direction, residual - length * image
        previous, power = power, np.vecdot(residual, residual)[:, None]
        direction = residual + power / np.maximum(previous, tiny) * direction
    return solution

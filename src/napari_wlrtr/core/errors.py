"""Errors and warnings as users see them."""

import inspect
import warnings
from collections.abc import Collection
from typing import TypeVar

import numpy as np

Value = TypeVar("Value")


def explained(error: BaseException) -> str:
    """Errors of these kinds are worded for users; any other is a fault, and is named."""
    expected = isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in this package the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("napari_wlrtr", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, level)


def checked_choice(name: str, value: object, choices: Collection[Value]) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    for choice in choices:
        if isinstance(value, type(choice)) and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")

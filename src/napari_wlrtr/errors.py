"""Errors as users see them."""


def explained(error: BaseException) -> str:
    """Errors of these kinds are worded for users; any other is a fault, and is named."""
    expected = isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError)
    return str(error) if expected else f"{type(error).__name__}: {error}"

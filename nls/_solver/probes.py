"""Calls of a user's function at points that only a check or a search has chosen."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np

#: What a function may raise to say that it is undefined there. LinAlgError is a ValueError.
UNDEFINED = (ArithmeticError, ValueError, RuntimeError)


def call_at_probe(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's value, without NumPy's warnings; None if it is undefined there."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except BrokenExecutor:  # a RuntimeError that says nothing of the point
        raise
    except UNDEFINED:
        return None

"""The error for what cannot be traced, and the advice that goes with it."""

import traceback
from pathlib import Path

import numpy as np
import scipy

BRANCH = "Write np.where(condition, a, b), np.maximum or np.clip, with & and | for 'and' and 'or'."
NUMBER = "Use NumPy's functions, such as np.exp, in place of math's, and leave out float and int."
ARRAY = "Leave out the conversion: x and the parameters are real numbers already."
ACROSS = (
    "A value may depend on its own point alone. Compute any other outside the function, "
    "or fit the function without nls.trace."
)
MASK = "Write np.where(condition, a, b) in place of indexing by a condition."
COMPLEX = "Write the real and imaginary parts apart, or fit the function without nls.trace."
UNKNOWN = "Write it with NumPy's elementwise functions, or fit the function without nls.trace."

_LIBRARIES = (Path(__file__).parents[2], Path(np.__file__).parent, Path(scipy.__file__).parent)


class UntraceableError(TypeError):
    """What was done with a placeholder, and what to write instead."""

    def __init__(self, deed: str, advice: str = UNKNOWN) -> None:
        super().__init__(f"{deed} cannot be traced. {advice}")


def explained(name: str, error: Exception) -> TypeError:
    """The error from tracing a function, with the last line of the user's that it came through."""
    # NumPy answers the refusal to become a number with an error of its own.
    cause = error.__cause__ if isinstance(error.__cause__, UntraceableError) else error
    reason = str(cause)
    if not isinstance(cause, UntraceableError):
        reason = f"On placeholders it raises {cause!r}, which on numbers it does not. {UNKNOWN}"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not any(Path(frame.filename).is_relative_to(folder) for folder in _LIBRARIES)
    ]
    if not frames:
        return TypeError(f"In {name}: {reason}")
    line = f"\n  {frames[-1].line}" if frames[-1].line else ""
    return TypeError(
        f"In {name}, at line {frames[-1].lineno} of {frames[-1].filename}: {reason}{line}"
    )

"""Keeps standard output for the one object that --json prints."""

import atexit
import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator


def _flush() -> None:
    """Empty Python's buffer and C's, which holds what printf wrote to a pipe or a file."""
    sys.stdout.flush()
    with contextlib.suppress(OSError, AttributeError):  # no C library can be found
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextlib.contextmanager
def output_to_stderr() -> Iterator[None]:
    """Keep standard output clear, of what compiled code and child processes write too."""
    _flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


def divert_output_at_exit() -> None:
    """Fortran and C++ have buffers of their own, which they empty only as the process ends.

    Call this last, so that it also comes before the exit handlers of the user's code.
    """
    atexit.register(os.dup2, 2, 1)

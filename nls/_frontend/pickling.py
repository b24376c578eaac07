"""Who is pickling an object, which decides how the functions in it can be stored."""

import pickle
import sys
from typing import Any

_BY_VALUE = ("cloudpickle", "distributed.protocol", "dill")


def pickler() -> Any:
    """cloudpickle or dill, if it or Dask is at work: only they can store a lambda. Else pickle."""
    frame: Any = sys._getframe()
    while frame := frame.f_back:
        module = frame.f_globals.get("__name__", "")
        if found := next((name for name in _BY_VALUE if name in module), None):
            return sys.modules.get("dill" if found == "dill" else "cloudpickle", pickle)
    return pickle

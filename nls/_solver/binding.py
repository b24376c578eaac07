"""The C core, given SciPy's BLAS and LAPACK, Python's streams, and Python's Ctrl-C."""

import ctypes
import sys
import threading
from importlib import import_module
from types import TracebackType
from typing import Any

from nls._solver.build import built_extensions

__all__ = [
    "all_finite_if_short",
    "answer_residuals",
    "defer",
    "deferred",
    "doubles",
    "ffi",
    "host",
    "interrupted",
    "lib",
    "open_capsule",
    "raise_deferred",
    "text",
]

_core, _evaluation = built_extensions()
ffi, lib = _core.ffi, _core.lib
all_finite_if_short, answer_residuals = (
    _evaluation.all_finite_if_short,
    _evaluation.answer_residuals,
)

# An exception cannot pass through C. It waits here, by thread, until the core returns.
deferred: dict[int, BaseException] = {}


_DOUBLES = ffi.typeof("double[]")


def doubles(array: Any) -> Any:
    """The address of a contiguous array of doubles, which it keeps alive; NULL for None."""
    return ffi.NULL if array is None else ffi.from_buffer(_DOUBLES, array)


def text(characters: Any) -> str:
    """A C string as text."""
    return str(ffi.string(characters), "utf-8", "replace")


def raise_deferred() -> None:
    """Raise the exception that this thread met while it was in the core, if it met one."""
    if deferred and threading.get_ident() in deferred:
        raise deferred.pop(threading.get_ident())


def defer(_: type, error: BaseException, __: TracebackType) -> None:
    """Keep an exception from a function that the core called."""
    deferred.setdefault(threading.get_ident(), error)


def _print(unit: int, line: Any) -> None:
    print(text(line), file=sys.stdout if unit == 6 else sys.stderr, flush=True)


def interrupted() -> bool:
    """Whether an exception waits. Merely entering Python runs any signal handler that is due."""
    return threading.get_ident() in deferred


def open_capsule(capsule: object) -> tuple[str, Any]:
    """The signature and the address of a function that Cython has exported."""
    read_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    read_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = read_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = read_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return signature.decode(), ffi.cast("void (*)(void)", address)


def _routine(name: str) -> Any:
    """The address of a BLAS or LAPACK routine, from the capsules that SciPy offers to Cython."""
    modules = (import_module(f"scipy.linalg.cython_{part}") for part in ("blas", "lapack"))
    capsule = next(each.__pyx_capi__[name] for each in modules if name in each.__pyx_capi__)
    signature, address = open_capsule(capsule)
    arguments = signature.removeprefix("void (").removesuffix(")").split(", ")
    if not all(each in ("char *", "int *") or each.endswith("_d *") for each in arguments):
        raise ImportError(
            "nls needs a SciPy whose BLAS and LAPACK for Cython take 32-bit integers (LP64), but "
            f"its {name} is {signature!r}. Install SciPy from PyPI, or build it with "
            "-Dcython-blas-abi=lp64."
        )
    return address


def _make_host() -> Any:
    ffi.def_extern("python_print", onerror=defer)(_print)
    ffi.def_extern("python_interrupted", error=True, onerror=defer)(interrupted)
    made = ffi.new("Host *", {"print": lib.python_print, "interrupted": lib.python_interrupted})
    number = 0
    while name := lib.host_routine_name(number):
        lib.host_set_routine(made, number, _routine(text(name)))
        number += 1
    return made


host = _make_host()

"""A drop-in for GALAHAD's Python module: ``from nls import galahad as nls``.

The calls come in the order `initialize`, `load`, `solve`, `information`, `terminate`. As in
GALAHAD, the module holds one problem at a time; `nls.Solver` has no such limit.
"""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls._solver.arrays import Array, as_size, describe
from nls._solver.control import Control
from nls._solver.control_table import BLOCKS, suggestion
from nls._solver.pattern import Pattern, format_name
from nls._solver.solver import Binary, Solver, Unary

__all__ = ["information", "initialize", "load", "solve", "terminate"]

_INNER = "subproblem_options"
_HONOURED_BLOCKS = {"glrt_options": "GLRT", "rqs_options": "RQS", "psls_options": "PSLS"}


@dataclasses.dataclass
class _State:
    solver: Solver = dataclasses.field(default_factory=Solver)
    sizes: tuple[int, int] | None = None  # n and m of the loaded problem
    counts: tuple[int, ...] = ()  # how many values J, H and P take


_state = _State()


def initialize() -> dict[str, Any]:
    """Start again, and return the default options, to be changed and passed to `load`."""
    global _state
    _state = _State()
    control = Control()
    options = _values(control, "NLS") | _empty_blocks()
    for name, title in _HONOURED_BLOCKS.items():
        options[name] |= _values(getattr(control, name), title)
    options[_INNER] = _values(control.subproblem_control, "NLS-INNER") | _empty_blocks()
    return options


def load(
    n: int,
    m: int,
    J_type: str,
    J_ne: int | None,
    J_row: ArrayLike | None,
    J_col: ArrayLike | None,
    J_ptr: ArrayLike | None,
    H_type: str | None = None,
    H_ne: int | None = None,
    H_row: ArrayLike | None = None,
    H_col: ArrayLike | None = None,
    H_ptr: ArrayLike | None = None,
    P_type: str | None = None,
    P_ne: int | None = None,
    P_row: ArrayLike | None = None,
    P_col: ArrayLike | None = None,
    P_ptr: ArrayLike | None = None,
    w: ArrayLike | None = None,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Describe a problem with `n` unknowns and `m` residuals, whose weights are `w`.

    Each of J (m by n), H (n by n, its lower triangle) and P (n by m) has a format, a number of
    entries that only ``"coordinate"`` reads, and the index arrays that the format uses. The others
    may be None, and surplus entries are ignored. `options` may be any part of what `initialize`
    returned; an unknown key gives a warning.
    """
    global _state
    _state = _State()
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict; got {describe(options)}.")
    n, m = as_size("n", n), as_size("m", m)
    solver = Solver(**_controls(options or {}))
    base = int(solver.control.f_indexing)
    J, j_count = _pattern("J", (m, n), base, J_type, J_ne, J_row, J_col, J_ptr)
    H, h_count = _pattern("H", (n, n), base, H_type, H_ne, H_row, H_col, H_ptr)
    P, p_count = _pattern("P", (n, m), base, P_type, P_ne, P_row, P_col, P_ptr)
    solver.import_(n, m, J, H, P, _cut(w, m))
    _state = _State(solver, (n, m), (j_count, h_count, p_count))


def solve(
    n: int,
    m: int,
    x: ArrayLike,
    eval_c: Unary,
    J_ne: int | None,
    eval_j: Unary,
    H_ne: int | None = None,
    eval_h: Binary | None = None,
    P_ne: int | None = None,
    eval_hprod: Binary | None = None,
) -> tuple[Array, Array, Array]:
    """Solve from `x`, and return the best point, its residuals c and its gradient J'Wc.

    ``eval_c(x)`` gives the residuals, and ``eval_j(x)``, ``eval_h(x, y)`` and ``eval_hprod(x, v)``
    the values of J, H and P in the order of their patterns, which also decide the entry counts.

    As in GALAHAD, an `x` that is an array of doubles is overwritten and returned. A solve that does
    not converge gives a RuntimeWarning, and `information` has its status.
    """
    state = _state
    if state.sizes is None:
        raise RuntimeError("There is no problem to solve. Call load() first.")
    if (n, m) != state.sizes:
        raise ValueError(f"n and m must be those given to load, {state.sizes}; got {(n, m)}.")
    functions = map(_cutting, (eval_c, eval_j, eval_h, eval_hprod), (m, *state.counts))
    result = state.solver.solve_with_mat(x, *functions)
    if not result.success:
        warnings.warn(f"Status {result.status:d}. {result.message}", RuntimeWarning, stacklevel=2)
    if isinstance(x, np.ndarray) and x.dtype == np.float64 and x.flags.writeable and x.ndim == 1:
        x[:] = result.x
        return x, result.c, result.g
    return result.x, result.c, result.g


def information() -> dict[str, Any]:
    """The report of the last solve: the fields of `nls.Inform`, and GALAHAD's nested reports.

    The counts in the nested reports are totals over the solve.
    """
    inform = _state.solver.information()
    return dataclasses.asdict(inform) | {
        "status": int(inform.status),
        "rqs_inform": {
            "factorizations": inform.factorizations,
            "max_entries_factors": inform.max_entries_factors,
        },
        "glrt_inform": {"iter": inform.cg_iter},
        "psls_inform": {},
        "bsc_inform": {},
        "roots_inform": {},
        "subproblem_inform": {"iter": inform.inner_iter},
    }


def terminate() -> None:
    """Free the problem. `information` still gives the last solve."""
    _state.solver.terminate()
    _state.sizes = None


def _empty_blocks() -> dict[str, Any]:
    """GALAHAD's nest of dicts, so that a program can assign into any of them."""
    return {
        "rqs_options": {"sls_options": {"nodend_options": {}}, "ir_options": {}},
        "glrt_options": {},
        "psls_options": {"sls_options": {"nodend_options": {}}},
        "bsc_options": {},
        "roots_options": {},
    }


def _values(group: object, title: str) -> dict[str, Any]:
    return {
        name: int(getattr(group, name)) if entry.enum else getattr(group, name)
        for name, entry in BLOCKS[title].entries.items()
    }


def _applicable(options: Any, name: str, title: str) -> dict[str, Any]:
    """The options that are controls of one block, without Fortran's padding."""
    if not isinstance(options, Mapping):
        raise TypeError(f"{name} must be a dict; got {describe(options)}.")
    return {
        key: value.rstrip(" ") if isinstance(value, str) else value
        for key, value in options.items()
        if key in BLOCKS[title].entries
    }


def _warn_of_unknown(options: Mapping[str, Any], name: str, known: list[str]) -> None:
    for key in options:
        if key not in known:
            message = f"Skipped the unknown {name}[{key!r}].{suggestion(str(key), known)}"
            warnings.warn(message, stacklevel=4)


def _controls(options: Mapping[str, Any]) -> dict[str, Any]:
    controls = _applicable(options, "options", "NLS")
    for name, title in (_HONOURED_BLOCKS | {_INNER: "NLS-INNER"}).items():
        controls[name] = _applicable(options.get(name, {}), f"options[{name!r}]", title)
    _warn_of_unknown(options, "options", [*BLOCKS["NLS"].entries, *_empty_blocks(), _INNER])
    inner = [*BLOCKS["NLS-INNER"].entries, *_empty_blocks()]
    _warn_of_unknown(options.get(_INNER, {}), f"options[{_INNER!r}]", inner)
    return controls


def _cut(values: Any, count: int) -> Any:
    """The first `count` entries of a vector. Anything else is left for the solver to check."""
    if isinstance(values, np.ndarray):
        return values[:count] if values.ndim == 1 else values
    if isinstance(values, list | tuple) and len(values) > count and np.ndim(values[0]) == 0:
        return values[:count]
    return values


def _cutting(function: Callable[..., Any] | None, count: int) -> Any:
    if not callable(function):
        return function
    return lambda *arguments: _cut(function(*arguments), count)


def _indices(name: str, given: Any, count: int) -> Any:
    if given is None and count == 0:
        return []
    if np.size(given) < count or given is None:
        found = "None" if given is None else np.size(given)
        raise ValueError(f"{name} must have at least {count} entries; got {found}.")
    return _cut(given, count)


def _pattern(
    name: str, shape: tuple[int, int], base: int, form: Any, ne: Any, row: Any, col: Any, ptr: Any
) -> tuple[Pattern | None, int]:
    """The pattern of the matrix `name`, and how many values it takes."""
    if form is None:
        return None, 0
    if not isinstance(form, str):
        raise TypeError(f"{name}_type must be the name of a format; got {describe(form)}.")
    rows, columns = shape
    match format_name(form):
        case "coordinate":
            count = as_size(f"{name}_ne", ne, or_zero=True)
            row, col = _indices(f"{name}_row", row, count), _indices(f"{name}_col", col, count)
            return Pattern(form, row, col), count
        case "sparse_by_rows" | "sparse_by_columns" as layout:
            lines, member, index = (rows, "col", col) if "rows" in layout else (columns, "row", row)
            ptr = _indices(f"{name}_ptr", ptr, lines + 1)
            count = as_size(f"The end of {name}_ptr", ptr[-1], or_zero=True) - base
            arrays = {"ptr": ptr, member: _indices(f"{name}_{member}", index, count)}
            return Pattern(form, **arrays), count
        case "diagonal":
            return Pattern(form), rows
        case "scaled_identity":
            return Pattern(form), 1
        case _:
            return Pattern(form), rows * (rows + 1) // 2 if name == "H" else rows * columns

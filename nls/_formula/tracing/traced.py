"""`nls.trace`, and the recording of a function that it has marked."""

import functools
import pickle
import sys
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from nls._formula.expression import CACHE_SIZE, Expression
from nls._formula.graph import Node, names_in, substitute, symbol, value_by_numpy
from nls._formula.tracing.placeholder import Placeholder, Recording, Shape
from nls._formula.tracing.refusal import UntraceableError, explained
from nls._formula.tracing.variables import traced_x
from nls._frontend.pickling import pickler
from nls._solver.arrays import Array, describe

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: Of the largest value. Kernels differ in their last bits, and a model may magnify that.
_AGREEMENT = 1e-9


class Traced:
    """A function that is to be compiled when it is fitted, and is otherwise as it was."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __get__(self, instance: Any, owner: type | None = None) -> "Traced":
        bind = getattr(self.function, "__get__", None)
        return self if instance is None or bind is None else Traced(bind(instance, owner))

    def __repr__(self) -> str:
        return f"nls.trace({self.function!r})"

    def __reduce__(self) -> str | tuple[Any, ...]:
        """As a decorator it has taken the function's name, by which pickle would look that up.

        A script's function goes by value where it can, since another process has not the script.
        """
        name: str = getattr(self, "__qualname__", "")
        found: Any = sys.modules.get(self.__module__)
        for part in name.split("."):
            found = getattr(found, part, None)
        by_name = found is self and (self.__module__ != "__main__" or pickler() is pickle)
        return name if by_name else (trace, (self.function,))


def trace(f: _Function) -> _Function:
    """Mark a model ``f(x, a, b, ...)`` to be compiled, so that it fits as fast as a formula.

    `fit`, `fit_many` and `curve_fit` then run `f` once on placeholders, and fit what that recorded,
    in C and with exact derivatives. Values that `f` reads from outside are read at each fit. The
    result can still be called as `f` was, and `trace` serves as a decorator:

        @nls.trace
        def decay(t, a, k, c):
            return a * np.exp(-k * t) + c

    `f` may use arithmetic, comparisons, the elementwise functions of NumPy and `scipy.special`,
    `np.where`, `np.select`, `np.clip`, `np.polyval`, arrays with a value for each point, loops of
    fixed length, and other such functions. A fit raises a `TypeError`, with the line and what to
    write instead, at what cannot be traced: ``if k > 0``, ``math.exp(k)`` or ``x.sum()``. It does
    so too if the recording and `f` disagree at the start.
    """
    if not callable(f):
        raise TypeError(f"f must be a function; got {describe(f)}. A formula needs no tracing.")
    return cast(_Function, f if isinstance(f, Traced) else Traced(f))


trace.__module__ = "nls"  # for pickles


class Trace(NamedTuple):
    """A function at one x. The symbols of its expression are parameters and columns."""

    expression: Expression
    columns: dict[str, Array]  #: each a vector with a value for each point
    variables: list[str]  #: those columns that are parts of x: views of it, where they can be

    def at(self, points: Any) -> "Trace":
        """At some of the points, which an index picks out."""
        return self._replace(columns={name: v[points] for name, v in self.columns.items()})

    def renamed(self, names: dict[str, str]) -> "Trace":
        """With new names for some columns. Those that get one name become one column."""
        root = substitute(self.expression.root, {old: symbol(new) for old, new in names.items()})
        columns = {names.get(name, name): column for name, column in self.columns.items()}
        variables = dict.fromkeys(names.get(name, name) for name in self.variables)
        return Trace(_expression(self.expression.text, root), columns, [*variables])

    def places_among(self, arrays: Sequence[Array]) -> dict[str, int]:
        """Which of these arrays each variable is, if it is one of them. See `marks`."""
        return {
            name: place
            for name in self.variables
            for place, array in enumerate(arrays)
            if np.array_equal(self.columns[name], array)
        }


def marks(count: int, m: int) -> Array:
    """Rows of values that are all different, so that a trace shows where each row of x has gone."""
    return np.arange(count * m, dtype=np.float64).reshape(count, m) + np.pi


@lru_cache(CACHE_SIZE)
def _expression(text: str, root: Node) -> Expression:
    return Expression(text, root, tuple(names_in([root])))


def record(
    name: str,
    call: Callable[..., Any],
    x: Any,
    points: Shape,
    parameters: Sequence[str],
) -> Trace:
    """Run ``call(x, *parameters)`` on placeholders. It should be known to run on numbers."""
    recording = Recording(points)
    arguments = [Placeholder(recording, symbol(each), varies=True) for each in parameters]
    try:
        value = call(traced_x(recording, x), *arguments)
        if isinstance(value, list | tuple):
            raise UntraceableError("A list of values", "Return one array.")
        result = recording.lift(value)
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        raise explained(name, error) from None
    expression = _expression(name, result.node)
    columns = {key: v for key, v in recording.columns.items() if key in expression.symbols}
    return Trace(expression, columns, [key for key in recording.variables if key in columns])


def _first_disagreement(got: Any, wanted: Array) -> int | None:
    with np.errstate(all="ignore"):
        gaps = np.abs(got - wanted)
        tolerance = _AGREEMENT * np.abs(wanted).max(where=np.isfinite(wanted), initial=0)
        agrees = (gaps <= tolerance) | (got == wanted) | (np.isnan(got) & np.isnan(wanted))
    return None if agrees.all() else int(agrees.argmin())


def compare(trace: Trace, parameters: dict[str, float], wanted: Array) -> None:
    """Raise a TypeError unless the trace has these values, which the function gave.

    A function may magnify rounding without limit. So before it is refused, its graph is evaluated
    by NumPy too, which rounds as the function did.
    """
    inputs, expression = trace.columns | parameters, trace.expression
    gaps = np.asarray(expression.value(inputs))
    with np.errstate(all="ignore"):  # the usual case, with no further array as long as the data
        gaps = np.subtract(gaps, wanted, out=gaps if gaps.shape == wanted.shape else None)
        if gaps @ gaps < _AGREEMENT**2 * (wanted @ wanted) / len(wanted) < np.inf:
            return
    if _first_disagreement(expression.value(inputs), wanted) is None:
        return
    got = np.broadcast_to(value_by_numpy(expression.root, inputs), wanted.shape)
    if (point := _first_disagreement(got, wanted)) is not None:
        raise TypeError(
            f"{expression.text} cannot be traced: at the start it gives {float(wanted[point])!r} "
            f"at point {point}, and its trace gives {float(got[point])!r}. It may draw random "
            "numbers, keep a state, change an array in place, compute in single precision, or ask "
            "what type its arguments are. Mend that, or fit the function without nls.trace."
        )

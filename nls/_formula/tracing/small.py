"""Small arrays of a fixed shape, whose entries are known only as nodes.

A `SmallArray` is an array of objects, so NumPy itself does all that only moves entries about:
indexing, stacking, reshaping. Ufuncs are applied entry by entry, and so sums and products of
matrices unroll into scalar operations.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from nls._formula.functions import where
from nls._formula.graph import Node, number
from nls._formula.tracing import refusal
from nls._formula.tracing.refusal import UntraceableError
from nls._formula.tracing.ufuncs import ON_TRUTHS, PREDICATES, builder

_NUMBER = (
    "Use NumPy's functions, such as np.sin, in place of math's, and leave out float and int. "
    "Build an array by np.array([a, b]) with no dtype, or fill one from np.zeros(3, like=argument)."
)
_BRANCH = f"{refusal.BRANCH} To compare an array, build it by np.stack, and not by np.array."
_INDEX = "Look the value up outside the function, and pass it as data; or write np.where."
_UNKNOWN = "Write it with arithmetic and NumPy's elementwise functions."


def _refuse(deed: str, advice: str) -> Callable[..., NoReturn]:
    def method(*_: Any, **__: Any) -> NoReturn:
        raise UntraceableError(deed, advice)

    return method


def _apply_ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    (out,) = options.pop("out", (None,))
    options.pop("dtype", None)
    if options.pop("where", True) is not True or method == "at":
        raise UntraceableError(f"{ufunc.__name__} at some of the entries", refusal.MASK)
    if not ufunc.signature:  # for products of matrices, NumPy has loops over objects
        ufunc = np.frompyfunc(_on_entries(ufunc), ufunc.nin, 1, identity=ufunc.identity)
    result = small(getattr(ufunc, method)(*map(_plain, inputs), **options))
    if not isinstance(out, np.ndarray) or out.dtype != object:
        return result  # after ``total += ...`` the name is bound to this, in place of the numbers
    out[...] = result
    return out


def _apply_function(self: Any, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
    if func in _FUNCTIONS:
        return _FUNCTIONS[func](*args, **kwargs)
    if func.__module__ == "numpy.linalg" and func.__name__ not in _PRODUCTS:
        raise UntraceableError(f"np.linalg.{func.__name__}", _UNKNOWN)
    implementation = getattr(func, "_implementation", None)
    if implementation is None:  # np.zeros(3, like=...), and the like
        return small(func(*args, **kwargs | {"dtype": object}), filling=0.0)
    result = implementation(*_viewed(args), **kwargs)
    return type(result)(map(_typed, result)) if type(result) in (list, tuple) else _typed(result)


class Scalar(NDArrayOperatorsMixin):
    """A number that is known only as a node. It never changes."""

    __slots__ = ("is_truth", "node")
    shape, ndim, size = (), 0, 1

    def __init__(self, node: Node, is_truth: bool = False) -> None:
        self.node, self.is_truth = node, is_truth

    def __repr__(self) -> str:
        return "<placeholder>"

    __bool__ = _refuse("A branch on an argument", _BRANCH)
    __float__ = __int__ = __complex__ = __round__ = item = _refuse(
        "Making a plain number of an argument", _NUMBER
    )
    __index__ = _refuse("Indexing by an argument", _INDEX)
    __array_function__ = _apply_function

    def __iter__(self) -> NoReturn:
        raise TypeError("A number is not iterable.")

    def __getitem__(self, key: Any) -> Any:
        return small(_plain(self)[key])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options and all(type(x) in _LONE for x in inputs):
            return _on_entries(ufunc)(*inputs)
        return _apply_ufunc(self, ufunc, method, *inputs, **options)

    def __getattr__(self, name: str) -> Any:
        """NumPy applies a ufunc to a plain array of objects by calling the method of that name."""
        if not name.startswith("_"):
            if isinstance(ufunc := getattr(np, name, None), np.ufunc):
                return lambda *others: ufunc(self, *others)
            if hasattr(np.ndarray, name):
                return getattr(_plain(self).view(SmallArray), name)
        raise AttributeError(f"A placeholder has no attribute {name!r}.")


_LONE = (Scalar, float, int)


class SmallArray(np.ndarray[Any, Any]):
    """An array of `Scalar` and plain numbers."""

    __array_ufunc__ = _apply_ufunc
    __array_function__ = _apply_function

    def __getitem__(self, key: Any) -> Any:
        return _typed(super().__getitem__(_known(key)))

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(_known(key), value)

    def clip(self, min: Any = None, max: Any = None) -> Any:  # type: ignore[override]
        return _clip(self, min, max)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if np.dtype(dtype) not in (np.float64, object):
            raise UntraceableError(f"A conversion to {np.dtype(dtype)}", refusal.ARRAY)
        return _each(lambda entry: Scalar(entry.node), self)


def _known(key: Any) -> Any:
    if any(isinstance(x, Scalar | SmallArray) for x in (key if type(key) is tuple else [key])):
        raise UntraceableError("Indexing by an argument", _INDEX)
    return key


def _plain(value: Any) -> Any:
    """A plain array of objects, which NumPy will not hand back to this module."""
    return np.asarray(value, dtype=object)


def _viewed(arguments: Iterable[Any]) -> list[Any]:
    return [_plain(x).view(SmallArray) if isinstance(x, Scalar) else x for x in arguments]


def _typed(value: Any) -> Any:
    return small(value) if isinstance(value, np.ndarray) and value.dtype == object else value


def small(value: Any, filling: Any = None) -> Any:
    """A `SmallArray`, or its entry if it has no dimensions. `filling` replaces any None."""
    array = _plain(value)
    if filling is not None:
        array[np.array([x is None for x in array.flat], bool).reshape(array.shape)] = filling
    return array.view(SmallArray) if array.ndim else array.item()


def as_scalar(value: Any) -> Scalar:
    if type(value) is Scalar:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_scalar(value.item())
    if isinstance(value, complex | np.complexfloating):
        raise UntraceableError("A complex number", "Write the real and imaginary parts apart.")
    if not isinstance(value, float | int | np.number | np.bool_):
        raise UntraceableError(f"Arithmetic with a {type(value).__name__}", _UNKNOWN)
    return Scalar(number(float(value)), isinstance(value, bool | np.bool_))


def _without_zeros(name: str, nodes: list[Node]) -> Node | None:
    """Constant matrices, and sums that begin at 0, bring many zeros. They are taken to be exact."""
    first, last = nodes[0], nodes[-1]
    if name in ("add", "subtract") and last.value == 0:
        return first
    if name == "add" and first.value == 0:
        return last
    return number(0) if name == "multiply" and 0 in (first.value, last.value) else None


def _on_entries(ufunc: np.ufunc) -> Callable[..., Scalar]:
    def on_entries(*entries: Any) -> Scalar:
        name, parts = ufunc.__name__, [as_scalar(each) for each in entries]
        if name in ON_TRUTHS and all(part.is_truth for part in parts):
            name = ON_TRUTHS[name]
        if (build := PREDICATES.get(name) or builder(ufunc)) is None:
            raise UntraceableError(name, _UNKNOWN)
        nodes = [part.node for part in parts]
        return Scalar(_without_zeros(name, nodes) or build(*nodes), name in PREDICATES)

    return on_entries


def _each(function: Callable[..., Scalar], *arrays: Any) -> Any:
    on_entries = np.frompyfunc(lambda *x: function(*map(as_scalar, x)), len(arrays), 1)
    return small(on_entries(*map(_plain, arrays)))


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        raise UntraceableError("np.where with one argument", refusal.MASK)

    def choose(test: Scalar, a: Scalar, b: Scalar) -> Scalar:
        return Scalar(where(test.node, a.node, b.node), a.is_truth and b.is_truth)

    return _each(choose, condition, *choices)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


def _sinc(x: Any) -> Any:
    """Near zero the quotient's derivatives cancel, and the series is short."""
    angle, series = np.pi * x, 1.0
    for k in range(14, 0, -2):
        series = 1 - series * angle**2 / (k * (k + 1))
    return _where(abs(angle) < 0.5, series, np.sin(angle) / angle)


def _full_like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    filled = np.empty(np.shape(a) if shape is None else shape, object)
    filled[...] = fill_value
    return small(filled)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = _plain(x).view(SmallArray)
    is_vector = np.size(axis) == 1 if axis is not None else x.ndim <= 1
    if ord in (None, "fro") or (is_vector and ord == 2):
        return np.sqrt((x * x).sum(axis, keepdims=keepdims))
    if not is_vector or not ord > 0:
        raise UntraceableError(f"np.linalg.norm with ord={ord!r}", _UNKNOWN)
    if ord == np.inf:
        return abs(x).max(axis, keepdims=keepdims)
    return (abs(x) ** ord).sum(axis, keepdims=keepdims) ** (1 / ord)


def _cross(a: Any, b: Any, **options: Any) -> Any:
    return small(np.cross(_plain(a), _plain(b), **options))


def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    return small(np.einsum(subscripts, *map(_plain, operands)))


def _determinant(rows: list[list[Any]]) -> Any:
    """By cofactors, which needs no pivots, and so no branches."""
    if not rows:
        return 1.0
    minors = (_determinant([row[:j] + row[j + 1 :] for row in rows[1:]]) for j in range(len(rows)))
    terms = [entry * minor for entry, minor in zip(rows[0], minors, strict=True)]
    return sum(terms[::2]) - sum(terms[1::2])


def _square_rows(name: str, a: Any) -> list[list[Any]]:
    a = _plain(a)
    if a.ndim != 2 or not len(a) == a.shape[1] <= _LARGEST_BY_COFACTORS:
        deed = f"np.linalg.{name} of an argument with shape {a.shape}"
        raise UntraceableError(deed, f"It must be square, of order up to {_LARGEST_BY_COFACTORS}.")
    return [list(row) for row in a]


def _inverse(a: Any, name: str = "inv") -> Any:
    rows = _square_rows(name, a)

    def cofactor(i: int, j: int) -> Any:
        minor = _determinant([row[:j] + row[j + 1 :] for row in rows[:i] + rows[i + 1 :]])
        return -minor if (i + j) % 2 else minor

    order = range(len(rows))
    return small([[cofactor(j, i) for j in order] for i in order]) / _determinant(rows)


def _solve(a: Any, b: Any) -> Any:
    is_known = not any(isinstance(entry, Scalar) for entry in _plain(a).flat)
    return (np.linalg.inv(_plain(a).astype(float)) if is_known else _inverse(a, "solve")) @ b


_LARGEST_BY_COFACTORS = 4
_PRODUCTS = ("matmul", "matrix_power", "matrix_transpose", "multi_dot", "outer", "trace", "vecdot")
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.sinc: _sinc,
    np.cross: _cross,
    np.einsum: _einsum,
    np.polyval: lambda p, x: functools.reduce(lambda total, each: total * x + each, p, 0.0),
    np.full_like: _full_like,
    np.empty_like: functools.partial(_full_like, fill_value=np.nan),
    np.zeros_like: functools.partial(_full_like, fill_value=0.0),
    np.ones_like: functools.partial(_full_like, fill_value=1.0),
    np.linalg.norm: _norm,
    np.linalg.det: lambda a: _determinant(_square_rows("det", a)),
    np.linalg.inv: _inverse,
    np.linalg.solve: _solve,
}

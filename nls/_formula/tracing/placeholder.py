"""Stands in for x or for a parameter, and records what a function does with it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from nls._formula.expression import as_column
from nls._formula.functions import where
from nls._formula.graph import Node, applied, number, symbol
from nls._formula.operations import UFUNCS
from nls._formula.partials import rule_for
from nls._formula.tracing import refusal
from nls._formula.tracing.refusal import UntraceableError
from nls._formula.tracing.ufuncs import ON_TRUTHS, PREDICATES, builder
from nls._solver.arrays import Array

Shape = tuple[int, ...]

#: A loop that makes more operations than this would take many seconds to compile.
MOST_OPERATIONS = 100_000
#: The ufuncs that are one operation with all its derivatives, and give no truth value.
_PLAIN = {ufunc: name for name, ufunc in UFUNCS.items() if name not in PREDICATES}


class Recording:
    """One run of a function on placeholders, and the arrays that it has read."""

    def __init__(self, points: Shape) -> None:
        self.points, self.size = points, math.prod(points)
        self.columns: dict[str, Array] = {}
        self.variables: list[str] = []  #: the columns that are parts of x
        self.operations = 0
        self._seen: dict[int, str] = {}

    def shape_for(self, shape: Shape) -> Shape | None:
        """The shape, with a value for each point, that an array of this shape stands for."""
        if math.prod(shape) == self.size:
            return shape
        pairs = zip(shape[::-1], self.points[::-1], strict=False)
        spreads = len(shape) <= len(self.points) and all(
            given in (1, size) for given, size in pairs
        )
        return self.points if spreads else None

    def column(self, array: Any, shape: Shape, is_variable: bool = False) -> "Placeholder":
        """An array from outside is copied, since the function may go on to change it."""
        values = as_column(array.astype(np.float64, copy=not is_variable), shape).reshape(-1)
        name = None if is_variable else self._seen.get(id(array))
        if name is None or not np.array_equal(self.columns[name], values):
            name = f"#{len(self.columns)}"
            self.columns[name] = values
            if is_variable:
                self.variables.append(name)
            else:
                self._seen[id(array)] = name
        return Placeholder(self, symbol(name), shape, is_truth=array.dtype == bool)

    def lift(self, value: Any) -> "Placeholder":
        """A number or an array as a placeholder."""
        if isinstance(value, Placeholder):
            if value.recording is not self:
                advice = "The function must not keep values that depend on its arguments."
                raise UntraceableError("A value from an earlier call", advice)
            return value
        if isinstance(value, float):
            return Placeholder(self, number(value))
        array = np.asarray(value)
        if array.dtype == object and array.size == 1 and isinstance(array.item(), Placeholder):
            return self.lift(array.item())
        if array.dtype.kind == "c":
            raise UntraceableError("A complex number", refusal.COMPLEX)
        if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
            raise UntraceableError(f"Arithmetic with a whole {type(value).__name__}")
        if array.size == 1:
            return Placeholder(self, number(array.item()), is_truth=array.dtype == bool)
        if (shape := self.shape_for(array.shape)) is None:
            advice = f"An array must have a value for each point, in shape {self.points}."
            raise UntraceableError(f"Arithmetic with an array of shape {array.shape}", advice)
        return self.column(array, shape)

    def plain(self, operation: str, operands: Sequence[Any]) -> "Placeholder | None":
        """What `combine` would make, quickly, if the operands are numbers or are of one shape."""
        nodes, varies = [], False
        shape: Shape = ()
        for each in operands:
            if type(each) is Placeholder:
                is_odd = each.shape and shape and each.shape != shape
                if is_odd or each.is_truth or each.recording is not self:
                    return None
                nodes.append(each.node)
                shape, varies = shape or each.shape, varies or each.varies
            elif type(each) is float or type(each) is int:
                nodes.append(number(each))
            else:
                return None
        if self.operations >= MOST_OPERATIONS:
            return None
        self.operations += 1
        return Placeholder(self, applied(operation, tuple(nodes)), shape, False, varies)

    def combine(
        self, build: Callable[..., Node], parts: Sequence["Placeholder"], is_truth: bool = False
    ) -> "Placeholder":
        shapes = {part.shape for part in parts} - {()}
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
        if shape and math.prod(shape) != self.size:
            raise UntraceableError(f"Broadcasting to the shape {shape}", refusal.ACROSS)
        self.operations += 1
        if self.operations > MOST_OPERATIONS:
            advice = "Fit the function without nls.trace."
            raise UntraceableError(f"A function of over {MOST_OPERATIONS} operations", advice)
        node = build(*[part.node for part in parts])
        return Placeholder(self, node, shape, is_truth, any(part.varies for part in parts))


def _refuse(deed: str, advice: str) -> Callable[..., NoReturn]:
    def method(*_: Any, **__: Any) -> NoReturn:
        raise UntraceableError(deed, advice)

    return method


def _operator(ufunc: np.ufunc, is_reflected: bool = False) -> Any:
    """It spares the usual operands their way through NumPy."""

    def method(self: "Placeholder", *other: Any) -> Any:
        operands = (*other, self) if is_reflected else (self, *other)
        result = self.recording.plain(_PLAIN[ufunc], operands)
        return ufunc(*operands) if result is None else result

    return method


class Placeholder(NDArrayOperatorsMixin):
    """A number, or an array with a value for each point, that is known only as a node."""

    def __init__(
        self,
        recording: Recording,
        node: Node,
        shape: Shape = (),
        is_truth: bool = False,
        varies: bool = False,
    ) -> None:
        self.recording, self.node, self.shape, self.is_truth = recording, node, shape, is_truth
        self.varies = varies  #: whether it depends on a parameter

    def __repr__(self) -> str:
        return f"<placeholder of shape {self.shape}>"

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __neg__ = _operator(np.power), _operator(np.negative)

    __bool__ = _refuse("A branch on x or on a parameter", refusal.BRANCH)
    __float__ = __int__ = __index__ = __complex__ = item = tolist = _refuse(
        "Making a plain number of x or of a parameter", refusal.NUMBER
    )
    __iter__ = _refuse("A loop over the points", refusal.ACROSS)
    __setitem__ = _refuse("Assigning to some of the points", refusal.MASK)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, recording = ufunc.__name__, self.recording
        if method != "__call__" or ufunc.signature:
            raise UntraceableError(f"{name}.{method}".removesuffix(".__call__"), refusal.ACROSS)
        is_plain = ufunc in _PLAIN and not options
        if is_plain and (result := recording.plain(_PLAIN[ufunc], inputs)) is not None:
            return result
        parts = [recording.lift(each) for each in inputs]
        if name in ON_TRUTHS and all(part.is_truth for part in parts):
            name = ON_TRUTHS[name]
        if (build := PREDICATES.get(name) or builder(ufunc)) is None:
            raise UntraceableError(name)
        result = recording.combine(build, parts, name in PREDICATES)
        _check_derivatives(result.node, parts)
        return result._deliver(name, **options) if options else result

    def _deliver(self, name: str, out: Any = None, where: Any = True, **options: Any) -> Any:
        """An array changes in place, as with ``y += ...``; a parameter is a number, and cannot."""
        if np.dtype(options.pop("dtype", None)) != np.float64 or options:
            raise UntraceableError(f"{name} with these keywords", "Leave them out.")
        result = self if where is True else select(where, self, out[0] if out else math.nan)
        if out is None or not isinstance(out[0], Placeholder) or not out[0].shape:
            return result
        out[0].node, out[0].varies, out[0].is_truth = result.node, result.varies, result.is_truth
        return out[0]

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](*arguments, **options)
        advice = {np.piecewise: refusal.BRANCH, np.atleast_2d: refusal.ARRAY}
        raise UntraceableError(f"np.{function.__name__}", advice.get(function, refusal.ACROSS))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """``np.asarray`` gets the placeholder in a box, on which arithmetic works as before."""
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise UntraceableError(f"Making an array of {np.dtype(dtype)}", refusal.ARRAY)
        box = np.empty(1, object)
        box[0] = self.copy()
        return box.reshape(())

    def __getattr__(self, name: str) -> Any:
        """NumPy applies a ufunc to a box by calling the method of that name."""
        if isinstance(ufunc := None if name.startswith("_") else getattr(np, name, None), np.ufunc):
            return lambda *others: ufunc(self, *others)
        if not name.startswith("_") and hasattr(np.ndarray, name):
            raise UntraceableError(f"An array's {name}", refusal.ACROSS)
        raise AttributeError(f"A placeholder has no attribute {name!r}.")

    def __getitem__(self, key: Any) -> "Placeholder":
        keys = key if isinstance(key, tuple) else (key,)
        if any(isinstance(each, Placeholder) for each in keys):
            raise UntraceableError("Indexing by x or by a parameter", refusal.MASK)
        if not all(each is ... or (type(each) is slice and each == slice(None)) for each in keys):
            raise UntraceableError("Picking out some of the points", refusal.ACROSS)
        return self

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("A parameter has no len().")
        return self.shape[0]

    ndim = property(lambda self: len(self.shape))
    size = property(lambda self: math.prod(self.shape))
    dtype = property(lambda self: np.dtype(bool if self.is_truth else float))
    real = values = property(lambda self: self)

    def reshape(self, *shape: Any) -> "Placeholder":
        new = np.broadcast_to(0, self.shape).reshape(*shape).shape
        return Placeholder(
            self.recording, self.node, new if self.shape else (), self.is_truth, self.varies
        )

    def ravel(self) -> "Placeholder":
        return self.reshape(-1)

    def copy(self) -> "Placeholder":
        return Placeholder(self.recording, self.node, self.shape, self.is_truth, self.varies)

    flatten, to_numpy = ravel, copy

    def astype(self, dtype: Any, copy: bool = True) -> "Placeholder":
        if np.dtype(dtype) != np.float64 and not (self.is_truth and np.dtype(dtype).kind in "if"):
            raise UntraceableError(f"A conversion to {np.dtype(dtype)}", refusal.ARRAY)
        return Placeholder(self.recording, self.node, self.shape, False, self.varies)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)


def _check_derivatives(node: Node, parts: Sequence[Placeholder]) -> None:
    if node.arguments != tuple(part.node for part in parts):
        return
    for place, part in enumerate(parts):
        if part.varies and rule_for(node.operation, place) is None:
            deed = f"{node.operation}, with a parameter in its argument {place + 1},"
            advice = "Its derivative is not known here: fit the function without nls.trace."
            raise UntraceableError(deed, advice)


def _lifted(values: Iterable[Any]) -> list[Placeholder]:
    values = list(values)
    recording = next(each.recording for each in values if isinstance(each, Placeholder))
    return [recording.lift(each) for each in values]


def call_on_placeholders(build: Callable[..., Node], values: Sequence[Any]) -> Placeholder | None:
    """Record a function of nodes, if any of the values is a placeholder or a box that holds one."""
    values = [
        each.item()
        if type(each) is np.ndarray and each.dtype == object and each.size == 1
        else each
        for each in values
    ]
    if not any(isinstance(each, Placeholder) for each in values):
        return None
    parts = _lifted(values)
    return parts[0].recording.combine(build, parts)


def select(condition: Any, *choices: Any) -> Any:
    """``np.where``."""
    if not choices:
        raise UntraceableError("np.where with one argument", refusal.MASK)
    if not any(isinstance(each, Placeholder) for each in (condition, *choices)):
        return np.where(condition, *choices)
    parts = _lifted([condition, *choices])
    return parts[0].recording.combine(where, parts, parts[1].is_truth and parts[2].is_truth)


def _select_first(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = select(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for limit, ufunc in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
        a = a if limit is None else ufunc(a, limit)
    return a


def _polyval(p: Any, x: Any) -> Any:
    total: Any = np.zeros_like(x)
    for coefficient in p:
        total = total * x + coefficient
    return total


def _full_like(a: Placeholder, fill_value: Any, dtype: Any = None) -> Placeholder:
    filled = a.recording.combine(lambda _, fill: fill, _lifted([a, fill_value]))
    filled.varies = getattr(fill_value, "varies", False)
    return filled.astype(dtype)


def _sinc(x: Any) -> Any:
    """Near zero the quotient's derivatives cancel, and the series is short."""
    angle = math.pi * x
    terms = [(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8))]
    return select(abs(angle) < 0.5, _polyval(terms, angle**2), np.sin(angle) / angle)


def _nan_to_num(x: Any, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    choices = nan, largest if posinf is None else posinf, -largest if neginf is None else neginf
    return _select_first([np.isnan(x), x == math.inf, x == -math.inf], choices, x)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: select,
    np.select: _select_first,
    np.clip: _clip,
    np.polyval: _polyval,
    np.sinc: _sinc,
    np.nan_to_num: _nan_to_num,
    np.full_like: _full_like,
    np.zeros_like: lambda a, dtype=None: _full_like(a, 0.0, dtype),
    np.ones_like: lambda a, dtype=None: _full_like(a, 1.0, dtype),
    np.copy: Placeholder.copy,
    np.ravel: Placeholder.ravel,
    np.reshape: Placeholder.reshape,
    np.real: lambda a: a,
    np.atleast_1d: lambda a: a,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a: a.size,
    np.iscomplexobj: lambda a: False,
}

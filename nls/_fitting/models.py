"""A model f(x, *parameters) whose parameters have names, from a function or from a formula."""

import numbers
import string
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from typing import Any, TypeAlias

import numpy as np

from nls._fitting.containers import keys_of, parts_of
from nls._fitting.signature import REQUIRED, signature_of
from nls._formula.expression import CACHE_SIZE, Expression
from nls._formula.graph import substitute, symbol
from nls._formula.parser import parse
from nls._formula.tracing.traced import Traced
from nls._frontend.data import as_numbers, numbers_in
from nls._solver.arrays import Array, describe


def named_in(value: Any) -> list[str] | None:
    """The names by which values are given, in a dict or a labelled series; else None."""
    if not hasattr(value, "keys"):
        return None
    keys, is_series = list(value.keys()), getattr(value, "ndim", None) == 1
    return None if is_series and not all(isinstance(key, str) for key in keys) else keys


def as_column(name: str, value: Any) -> Array:
    """What a formula can compute with."""
    array = numbers_in(value, "biuf")
    if array is None or array.dtype.kind == "c":
        raise TypeError(
            f"{name} must be an array of real numbers; got {describe(value)}. A formula takes no "
            "others, so convert them or write the model as a function."
        )
    return array


@dataclass(slots=True)
class FunctionModel:
    """A user's function. The parameters after the first `in_order` are passed by keyword."""

    function: Callable[..., Any]
    names: list[str]
    in_order: int
    defaults: dict[str, float] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return f"{self.name}({', '.join(['x', *self.names])})"

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", "f"))

    def __call__(self, x: Any, *parameters: Any) -> Any:
        return self.call(self.function, x, parameters)

    def call(self, function: Callable[..., Any], x: Any, parameters: Sequence[Any]) -> Any:
        """Call the model, or a function that takes the same arguments."""
        if self.in_order == len(parameters):
            return function(x, *parameters)
        keywords = zip(self.names[self.in_order :], parameters[self.in_order :], strict=True)
        return function(x, *parameters[: self.in_order], **dict(keywords))


@dataclass(frozen=True, slots=True)
class FormulaModel:
    """A formula. Its x is a dict of arrays, as `columns` finds them in what the user gave."""

    left: Expression | None
    right: Expression
    variables: list[str]
    names: list[str]
    defaults: dict[str, float] = field(default_factory=dict)
    is_trace: bool = False  #: whether it was recorded from a function, which may handle a NaN in x
    per: dict[str, str] = field(default_factory=dict)  #: the column of labels, if one has groups

    @property
    def text(self) -> str:
        return f"{self.left.text} = {self.right.text}" if self.left else self.right.text

    def __call__(self, x: dict[str, Any], *parameters: Any) -> Any:
        return self.right.value(x | dict(zip(self.names, parameters, strict=True)))

    def call(self, function: Callable[..., Any], x: Any, parameters: Sequence[Any]) -> Any:
        """Call a user's `jac`, which may take the variables by name or as an array."""
        try:
            return function(x, *parameters)
        except (TypeError, KeyError, AttributeError, ValueError):
            rows = np.broadcast_arrays(*x.values())
        return function(rows[0] if len(rows) == 1 else np.array(rows), *parameters)

    def columns(self, x: Any) -> dict[str, Any]:
        """The part of x that each variable stands for, as it was given."""
        if keys_of(x) is not None or not self.variables:
            return by_key("x", x, self.variables)
        if len(self.variables) == 1:
            return {self.variables[0]: x}
        if len(rows := _rows(x)) != len(self.variables):
            raise ValueError(
                f"x must have a row for each of {', '.join(self.variables)}, or be a dict of "
                f"them; got {len(rows)} rows."
            )
        return dict(zip(self.variables, rows, strict=True))


Model: TypeAlias = FunctionModel | FormulaModel


def by_key(argument: str, table: Any, names: Sequence[str]) -> dict[str, Any]:
    keys = keys_of(table) or ()
    if missing := [name for name in names if name not in keys]:
        raise ValueError(f"{argument} must be a dict that holds {', '.join(missing)}.")
    return {name: table[name] for name in names}


def _rows(x: Any) -> Any:
    return x if parts_of(x) is not None or np.ndim(x) else []


def _variables(names: list[str], x: Any, given: Collection[str], by_name: bool) -> list[str]:
    """Which of a formula's names stand for x."""
    if (keys := keys_of(x)) is not None:
        return [key for key in keys if key in names]
    others = [name for name in names if name not in given]
    if "x" in others:
        return ["x"]
    count = len(_rows(x))
    for first in (1, 0) if 0 < count <= len(others) and any(map(np.ndim, x)) else ():
        if set(rows := [f"x{first + k}" for k in range(count)]) <= set(others):
            return rows
    if by_name and len(others) <= 1:
        return others
    if "t" in others:
        return ["t"]
    raise ValueError(
        f"It is not clear which of the formula's names ({', '.join(others)}) x stands for. "
        "Call it x, or give x as a dict by name."
    )


def parameters_of(right: Expression, variables: Collection[str]) -> list[str]:
    """In order of appearance; but if all are of one series, such as b1, b2, ..., in its order."""
    names = [name for name in right.names if name not in variables]
    stems = {name.rstrip(string.digits) for name in names}
    is_series = len(stems) == 1 and stems.isdisjoint(names)
    return sorted(names, key=lambda name: (len(name), name)) if is_series else names


def without_labels(right: Expression) -> tuple[Expression, dict[str, str]]:
    """With a for each a[run], and the column of labels that each such parameter has."""
    bases = {name: name.partition("[")[0] for name in right.symbols}
    per = {base: name[len(base) + 1 : -1] for name, base in bases.items() if name != base}
    if not per:
        return right, per
    for name, base in bases.items():
        if base in per and name != (labelled := f"{base}[{per[base]}]"):
            raise ValueError(f"The formula has both {name} and {labelled}. Give one a new name.")
    root = substitute(right.root, {name: symbol(base) for name, base in bases.items()})
    return Expression(right.text, root, tuple(bases.values())), per


def _from_formula(text: str, x: Any, given: Sequence[str], by_name: bool) -> FormulaModel:
    left, right, _ = parse(text, [*given, *(keys_of(x) or ())], labels=True)
    right, per = without_labels(right)
    for base, column in per.items():
        if column not in (keys_of(x) or ()) or base in (keys_of(x) or ()):
            raise ValueError(
                f"{base}[{column}] asks for a parameter {base} for each label in {column}, "
                f"so x must be a dict or a frame that holds {column}, and not {base}. For anything "
                "else use round brackets, and give each variable a name of its own."
            )
    variables = _variables(right.names, x, given, by_name)
    names = parameters_of(right, variables)
    if left is not None and not left.names:
        raise ValueError(f"The left side of the formula must name the data; got {left.text!r}.")
    if left is not None and (both := [name for name in left.names if name in names]):
        raise ValueError(
            f"{both[0]} stands on both sides of the formula. The left side may only hold data, "
            "and the parameters belong on the right."
        )
    return FormulaModel(left, right, variables, names, per=per)


@lru_cache(CACHE_SIZE)
def _remembered(
    text: str, keys: tuple[Any, ...] | None, given: tuple[str, ...], by_name: bool
) -> FormulaModel:
    """For x that is a dict with these keys, or else one vector."""
    return _from_formula(text, np.zeros(1) if keys is None else dict.fromkeys(keys), given, by_name)


def restored_formula(text: str, variables: list[str], names: list[str]) -> FormulaModel:
    left, right, _ = parse(text, [*variables, *names], labels=True)
    right, per = without_labels(right)
    if sorted([*variables, *names]) != sorted(right.names):
        raise ValueError("its variables and parameters are not those of its formula")
    return FormulaModel(left, right, variables, names, per=per)


def _is_number(value: Any) -> bool:
    return value is not REQUIRED and isinstance(value, numbers.Real) and not isinstance(value, bool)


def from_function(function: Any, count: int | None, given: Sequence[str] = ()) -> FunctionModel:
    """`count` is the number of starts in order, and `given` the names that the caller used.

    An argument whose default is not a number is an option, as are all that follow it and those
    that are keyword-only, unless they are named or the function has no other parameters.
    """
    plain = function.function if isinstance(function, Traced) else function
    positional, keyword_only, in_order, rest, takes_any_keyword = signature_of(plain, given)
    is_plain = in_order == len(positional) and not (keyword_only or rest or takes_any_keyword)
    if is_plain and all(value is REQUIRED for value in positional.values()):  # the usual case
        return FunctionModel(function, [*positional], in_order)
    every = positional | keyword_only
    defaults = {name: float(value) for name, value in every.items() if _is_number(value)}
    needed = [name for name, value in every.items() if value is REQUIRED or name in given]
    if count is None:
        chosen = [
            *needed,
            *takewhile([*needed, *defaults].__contains__, positional or keyword_only),
        ]
        extra = [name for name in dict.fromkeys(given) if name not in every]
        extra = extra if rest or takes_any_keyword else []
    else:
        spare = (name for name in every if name in positional or (name in defaults and not rest))
        chosen = [*dict.fromkeys([*needed, *spare])][: max(count, len(needed))]
        extra = [f"{rest}{k}" for k in range(count - len(chosen))] if rest else []
    names = [name for name in positional if name in chosen]
    gapless = next((k for k, name in enumerate(positional) if name not in chosen), len(names))
    in_order = min(in_order, gapless) + (len(extra) if rest else 0)
    names += [*extra, *(name for name in keyword_only if name in chosen)]
    return FunctionModel(function, names, in_order, defaults)


def as_model(model: Any, x: Any, p0: Any, fixed: Any = None, others: Sequence[str] = ()) -> Model:
    """The model, with its parameters named. The other arguments help to tell which they are."""
    started = named_in(p0)
    given = (*(started or ()), *(named_in(fixed) or ()), *others)
    given = tuple(dict.fromkeys(str(name).partition("[")[0] for name in given)) if given else ()
    named: Model
    if isinstance(model, FormulaModel):
        named = model
    elif isinstance(model, str) and type(x) is np.ndarray and x.ndim == 1 and x.dtype.kind == "f":
        named = _remembered(model, None, given, started is not None)
    elif isinstance(model, str) and type(x) is dict:
        named = _remembered(model, tuple(x), given, started is not None)
    elif isinstance(model, str):
        named = _from_formula(model, x, given, started is not None)
    elif callable(model):
        in_order = p0 is not None and started is None
        count = (as_numbers("p0", p0).shape or (1,))[-1] if in_order else None
        named = from_function(model, count, given)
    else:
        raise TypeError(f"model must be a function or a formula; got {describe(model)}.")
    if not named.names:
        advice = "" if isinstance(model, str) else " Write it as f(x, a, b, ...), or give p0."
        raise ValueError(f"The model has no parameters to fit.{advice}")
    return named

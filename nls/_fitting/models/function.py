"""A user's function f(x, a, b, ...), whose signature names the parameters."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, ClassVar, Self

from nls._fitting.models.called import CalledModel
from nls._fitting.models.model import Values
from nls._fitting.models.signature import REQUIRED, signature_of


@dataclass(eq=False)
class FunctionModel(CalledModel):
    """The arguments after the first `in_order` are passed by keyword."""

    kind: ClassVar[str] = "function"
    function: Callable[..., Any]
    names: list[str]
    in_order: int
    jac: Callable[..., Any] | None = None
    defaults: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.has_slopes = self.jac is not None

    @property
    def text(self) -> str:
        return f"{self.name}(x, {', '.join(self.names)})"

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", "f"))

    @property
    def positional(self) -> Callable[..., Any] | None:
        return self.function if self.in_order == len(self.names) else None

    def _call(self, function: Any, x: Any, arguments: Values) -> Any:
        keywords = zip(self.names[self.in_order :], arguments[self.in_order :], strict=True)
        return function(x, *arguments[: self.in_order], **dict(keywords))

    def call(self, x: Any, arguments: Values) -> Any:
        if self.in_order == len(arguments):
            return self.function(x, *arguments)
        return self._call(self.function, x, arguments)

    def call_slopes(self, x: Any, arguments: Values) -> Any:
        return self._call(self.jac, x, arguments)

    def stored(self) -> dict[str, Any]:
        code = {"function": self.function, "jac": self.jac}
        return {"names": self.names, "in_order": self.in_order, "code": code}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        code = state["code"]
        return cls(code["function"], state["names"], state["in_order"], code.get("jac"))


def _is_number(value: Any) -> bool:
    return value is not REQUIRED and isinstance(value, numbers.Real) and not isinstance(value, bool)


def parameters_of_function(
    function: Any, count: int | None, given: Sequence[str]
) -> tuple[list[str], int, dict[str, float]]:
    """Their names, how many of them are passed in order, and their defaults.

    `count` is the number of starts in order, and `given` the names that the caller used.

    An argument whose default is not a number is an option, as are all that follow it and those
    that are keyword-only, unless they are named or the function has no other parameters.
    """
    positional, keyword_only, in_order, rest, takes_any_keyword = signature_of(function, given)
    is_plain = in_order == len(positional) and not (keyword_only or rest or takes_any_keyword)
    if is_plain and all(value is REQUIRED for value in positional.values()):  # the usual case
        return [*positional], in_order, {}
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
    return names, in_order, defaults

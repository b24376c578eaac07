"""Which names in a formula are variables, which are parameters, and which have groups."""

import string
from collections.abc import Collection
from typing import Any

import numpy as np

from nls._fitting.data.containers import keys_of, parts_of
from nls._formula.expression import Expression
from nls._formula.graph import substitute, symbol


def rows_in(x: Any) -> Any:
    return x if parts_of(x) is not None or np.ndim(x) else []


def variables_of(names: list[str], x: Any, given: Collection[str], by_name: bool) -> list[str]:
    """Which of a formula's names stand for x."""
    if (keys := keys_of(x)) is not None:
        return [key for key in keys if key in names]
    others = [name for name in names if name not in given]
    if "x" in others:
        return ["x"]
    count = len(rows_in(x))
    for first in (1, 0) if 0 < count <= len(others) and any(map(np.ndim, x)) else ():
        if set(rows := [f"x{first + k}" for k in range(count)]) <= set(others):
            return rows
    if not others or (by_name and len(others) == 1):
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

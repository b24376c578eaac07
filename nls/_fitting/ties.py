"""Parameters that are formulas in other parameters."""

import numbers
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from nls._formula.expression import Expression
from nls._formula.graph import names_in, substitute
from nls._formula.parser import parse
from nls._solver.arrays import Array, describe
from nls._solver.control_table import suggestion


def listing(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def of_parameters(
    text: str, places: Mapping[str, Any], argument: str, advice: str = ""
) -> Expression:
    """A formula whose names are all single parameters."""
    left, right, _ = parse(text, places, labels=True)
    if left is not None:
        raise ValueError(f"{argument} must be a formula with no '='; got {text!r}.")
    for name in right.names:
        if isinstance(places.get(name), slice):
            raise ValueError(f"In {argument}, {name} has groups. Name one, as in {name}[label].")
        if name not in places:
            names = [key for key, place in places.items() if not isinstance(place, slice)]
            raise ValueError(
                f"{name!r} in {argument} is not a parameter of the model, which has "
                f"{listing(names)}.{suggestion(name, names[:100])}{advice}"
            )
    return right


def as_texts(tie: Any) -> dict[str, str]:
    if not isinstance(tie, Mapping | None):
        raise TypeError(f'tie must be a dict such as {{"t": "1.5*s"}}; got {describe(tie)}.')
    for name, text in (tie or {}).items():
        if not (isinstance(name, str) and isinstance(text, str | numbers.Real)):
            raise TypeError(f"tie[{name!r}] must be a formula; got {describe(text)}.")
    return {name: str(text) for name, text in (tie or {}).items()}


def substituted(expression: Expression, others: Mapping[str, Expression]) -> Expression:
    """With these in place of the symbols that they are named for."""
    root = substitute(expression.root, {name: each.root for name, each in others.items()})
    return Expression(expression.text, root, tuple(names_in([root])))


class Ties:
    """`formulas` gives each tied parameter in those that are not tied."""

    def __init__(self, texts: dict[str, str], places: Mapping[str, Any]) -> None:
        self.texts, self._places = texts, places
        advice = " To make it one, give it a start or bounds."
        given = {k: of_parameters(v, places, f"tie[{k!r}]", advice) for k, v in texts.items()}
        uses = {name: [k for k in each.names if k in given] for name, each in given.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise ValueError(f"The ties are circular: {circle}.") from None
        self.rows = [places[name] for name in texts]  #: where the tied ones are
        self.formulas: dict[str, Expression] = {}
        for name in order:
            self.formulas[name] = substituted(
                given[name], {k: self.formulas[k] for k in uses[name]}
            )

    @staticmethod
    def names_in(text: str) -> list[str]:
        return parse(text, labels=True).right.names

    def _inputs(self, formula: Expression, values: Array) -> dict[str, Any]:
        return {name: values[self._places[name]] for name in formula.symbols}

    def apply(self, values: Array) -> Array:
        """Set the tied ones among the values of all the parameters."""
        for name, formula in self.formulas.items():
            values[self._places[name]] = formula.value(self._inputs(formula, values))
        return values

    def slopes(self, values: Array) -> list[tuple[int, int, float]]:
        """The place of a tied parameter, that of another, and the first's derivative by it."""
        entries = []
        for name, formula in self.formulas.items():
            found = np.ravel(formula.layers(self._inputs(formula, values), formula.symbols))[1:]
            row, columns = self._places[name], (self._places[k] for k in formula.symbols)
            entries += [(row, *pair) for pair in zip(columns, found.tolist(), strict=True)]
        return entries

"""Which of a fit's parameters a model reads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nls._fitting.data.labels import MISSING, Labels
from nls._fitting.parameters.places import Places, span_of
from nls._frontend.data import Flags
from nls._solver.arrays import Array


class Arguments:
    """The arguments of one model. At each point, one that has `groups` reads its group's parameter.

    `firsts` are the places of the arguments, or of their first groups, among all the parameters. It
    is None if the model reads just those, in their order. The labels are for every point given.
    """

    __slots__ = ("firsts", "groups", "names")

    def __init__(
        self,
        names: list[str],
        firsts: list[int] | None = None,
        groups: Mapping[str, Labels] | None = None,
    ) -> None:
        self.names, self.firsts, self.groups = names, firsts, groups or {}

    @classmethod
    def among(
        cls, places: Places, names: list[str], groups: Mapping[str, Labels] | None = None
    ) -> "Arguments":
        return cls(names, [span_of(places[name]).start for name in names], groups)

    @property
    def count(self) -> int:
        """Of the parameters that it may read."""
        return len(self.names) + sum(len(each.texts) - 1 for each in self.groups.values())

    def with_groups(self, groups: Mapping[str, Labels]) -> "Arguments":
        return Arguments(self.names, self.firsts, groups)

    def at(self, kept: Flags | None) -> "Arguments":
        """For these of the points alone."""
        if kept is None or not self.groups:
            return self
        return self.with_groups({name: each.at(kept) for name, each in self.groups.items()})

    def gaps(self) -> dict[str, Flags]:
        """The points that lack a label."""
        return {
            each.column or f"the label of {name}": each.codes == MISSING
            for name, each in self.groups.items()
        }

    def places(self) -> Sequence[Any]:
        """For each argument, the place of its parameter; or that of each point's."""
        if self.firsts is None or not self.groups:
            return range(len(self.names)) if self.firsts is None else self.firsts
        return [
            first + np.maximum(self.groups[name].codes, 0) if name in self.groups else first
            for name, first in zip(self.names, self.firsts, strict=True)
        ]

    def of(self, values: Array) -> Any:
        """What the model takes, given the values of all the parameters, or a row of them a fit."""
        if self.groups:
            return [values[each] for each in self.places()]
        values = values if self.firsts is None else values[..., self.firsts]
        return values if values.ndim == 1 else values.T[..., np.newaxis]

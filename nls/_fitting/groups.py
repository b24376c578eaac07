"""Parameters that have a value for each label, as in a global fit."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nls._fitting.abscissae import Shape
from nls._fitting.ties import listing
from nls._frontend.data import Flags, mask_of
from nls._solver.arrays import Array, describe

Codes: TypeAlias = NDArray[np.intp]
#: Where each name is among all the parameters. That of a grouped one stands for all its groups.
Places: TypeAlias = Mapping[str, int | slice]
MISSING = -1
MOST_REPORTED = 12  # groups that a report shows in full


def places_in(names: Sequence[str]) -> Places:
    places: dict[str, Any] = {name: j for j, name in enumerate(names)}
    for j, name in enumerate(names):
        if "[" in name:
            span = places.get(base := name.partition("[")[0])
            places[base] = slice(span.start if span else j, j + 1)
    return places


def indices_at(places: Places, names: Iterable[str]) -> list[int]:
    spans = (v if isinstance(v := places[name], slice) else slice(v, v + 1) for name in names)
    return [j for span in spans for j in range(span.start, span.stop)]


def _text(label: Any) -> str:
    """The same for a number or a date, whatever its type."""
    if isinstance(label, datetime.date) and getattr(label, "tzinfo", None) is None:
        label = np.datetime64(label.isoformat())
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto"))
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if is_whole and abs(label) < 1e16 else label).strip()


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas's NA is neither true nor false
        return True


class Factor(NamedTuple):
    labels: list[str]  #: in order
    codes: Codes  #: for each point, the place of its label, or MISSING
    column: str | None = None  #: of x, if the labels came from there


def _as_array(given: Any) -> NDArray[Any]:
    """Long integers stay exact, though NumPy would make floats of them beside a missing one."""
    values = np.asarray(given, object if isinstance(given, list | tuple) else None)
    if values.dtype.kind == "f" and (np.abs(values, dtype=float) >= 2.0**53).any():
        for name in ("to_pylist", "to_list"):
            if hasattr(given, name):
                return np.array(getattr(given, name)(), object)
    return values


def as_factor(name: str, given: Any, column: str | None = None) -> Factor:
    try:
        values = _as_array(given)
        if values.dtype.kind == "O":
            missing = np.frompyfunc(_is_missing, 1, 1)(values)
        else:
            missing = values != values
        known = ~np.asarray(missing, bool) & ~np.asarray(
            False if (m := mask_of(given)) is None else m
        )
        present = values[known]
        if values.dtype.kind == "O" and len(set(map(type, present))) == 1:
            typed = np.array(present.tolist()) if np.isscalar(present[0]) else present
            is_rounded = typed.dtype.kind == "f" and isinstance(present[0], int)
            present = present if is_rounded else typed  # which sorts faster
        try:
            levels, places = np.unique(present, return_inverse=True)
        except TypeError:  # numbers beside text have no order of their own
            levels, places = np.unique(present.astype(str), return_inverse=True)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of labels; got {describe(given)}.") from None
    labels = [_text(level) for level in levels]
    if not labels or len(set(labels)) < len(labels):
        cause = "two of its labels look alike" if labels else "it has no labels"
        raise ValueError(f"{name} cannot name the groups, since {cause}.")
    codes = np.full(values.shape, MISSING)
    codes[known] = places
    return Factor(labels, codes, column)


class Groups:
    """`bases` are the model's own parameters. Each that has a factor stands for several."""

    def __init__(self, bases: Sequence[str], factors: Mapping[str, Factor]) -> None:
        self.bases, self.factors = list(bases), dict(factors)
        sizes = [len(factors[base].labels) if base in factors else 1 for base in bases]
        self.ends = np.cumsum([0, *sizes]).tolist()

    @cached_property
    def names(self) -> list[str]:
        names = []
        for base in self.bases:
            factor = self.factors.get(base)
            names += [f"{base}[{label}]" for label in factor.labels] if factor else [base]
        return names

    def with_codes(self, codes: Mapping[str, Codes]) -> "Groups":
        factors = {base: each._replace(codes=codes[base]) for base, each in self.factors.items()}
        return Groups(self.bases, factors)

    def over(self, points: Shape) -> "Groups":
        """With a code for each of these points."""
        codes = {}
        for base, (_, given, column) in self.factors.items():
            try:
                is_flat = given.shape == (np.prod(points),)
                codes[base] = given.reshape(points) if is_flat else np.broadcast_to(given, points)
            except ValueError:
                name = column or f"per[{base!r}]"
                raise ValueError(
                    f"{name} must have a label for each point, in shape {points}; "
                    f"got shape {given.shape}."
                ) from None
        return self.with_codes(codes)

    def at(self, kept: Flags | None) -> "Groups":
        if kept is None:
            return self
        return self.with_codes({base: each.codes[kept] for base, each in self.factors.items()})

    def relabelled(self, labels: Mapping[str, Any]) -> "Groups":
        """For other points, whose labels must be among the known ones."""
        codes = {}
        for base, (known, _, column) in self.factors.items():
            new = as_factor(column or f"per[{base!r}]", labels[base])
            places = {label: place for place, label in enumerate(known)}
            unknown = [label for label in new.labels if label not in places]
            if unknown or (new.codes == MISSING).any():
                what = f"the label {unknown[0]!r}" if unknown else "a missing label"
                raise ValueError(
                    f"{base} has no value for {what}; its labels are {listing(known)}."
                )
            codes[base] = np.array([places[label] for label in new.labels])[new.codes]
        return self.with_codes(codes)

    def gaps(self) -> dict[str, Flags]:
        return {
            each.column or f"the label of {base}": each.codes == MISSING
            for base, each in self.factors.items()
        }

    def members(self) -> list[Any]:
        """For each base, the place among the names of the parameter that each point uses."""
        return [
            first + np.maximum(self.factors[base].codes, 0) if base in self.factors else first
            for base, first in zip(self.bases, self.ends, strict=False)
        ]

    def spread(self, values: Array) -> list[Any]:
        """What the model is called with, given the values of all the parameters."""
        return [values[places] for places in self.members()]

    def cells(self) -> Codes:
        """A number for each point, which those with the same labels share."""
        cells = np.zeros((), np.intp)
        for each in self.factors.values():
            joint = cells * (len(each.labels) + 1) + each.codes
            cells = np.unique(joint, return_inverse=True)[1].reshape(joint.shape)
        return cells

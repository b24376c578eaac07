"""Compares a matrix with the differences of a function, entry by entry."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nls._checking.slopes import Ladder
from nls._solver.arrays import Array

_SHOWN = 20


class WrongEntry(NamedTuple):
    """An entry of a derivative that differences contradict. Indices count as the patterns' do."""

    matrix: str  #: "J", "H" or "P"; or "Jv", "J'v" or "Hv" for the J or H that products imply
    row: int
    column: int
    given: float
    estimate: float


@dataclass(slots=True)
class DerivativeReport:
    """What `check_derivatives` found. It is true if all is right, and prints as a table."""

    checked: list[str] = field(default_factory=list)  #: named as in `WrongEntry.matrix`
    wrong: list[WrongEntry] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)  #: what could not be checked, and why

    def __bool__(self) -> bool:
        return not self.wrong and not self.unchecked

    def __str__(self) -> str:
        lines = []
        for name in self.checked:
            wrong = [entry for entry in self.wrong if entry.matrix == name]
            count = f"{len(wrong)} wrong {'entry' if len(wrong) == 1 else 'entries'}"
            lines.append(f"{name}: {count if wrong else 'right'}")
            lines += [
                f"  {name[0]}[{row}, {column}] is {given:.8g}, but differences give {estimate:.8g}"
                for _, row, column, given, estimate in wrong[:_SHOWN]
            ]
            if len(wrong) > _SHOWN:
                lines.append(f"  and {len(wrong) - _SHOWN} more")
        return "\n".join(lines + self.unchecked)


def sizes(matrix: Any) -> tuple[Array, Array]:
    """Sizes of the rows and columns, whose products bound the finite entries."""
    entries = sparse.coo_array(matrix)
    values = np.where(np.isfinite(entries.data), np.abs(entries.data), 0)
    rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    np.maximum.at(columns, entries.col, values)
    np.maximum.at(rows, entries.row, values / np.maximum(columns[entries.col], 1e-300))
    return rows, columns


class Checker:
    """Compares matrices with the differences of functions at one point."""

    def __init__(self, x: Array, bounds: tuple[Array, Array], tolerance: float, base: int) -> None:
        self._x, self._bounds, self._tolerance, self._base = x, bounds, tolerance, base
        self.report = DerivativeReport()

    def _contradictions(
        self, function: Callable[[Array], Array], matrix: Any
    ) -> Iterator[tuple[int, int, float, float]]:
        value = function(self._x)
        noise, still = np.zeros_like(value), []
        for j, bounds in enumerate(zip(*self._bounds, strict=True)):
            if bounds[0] == bounds[1]:
                continue
            claim = matrix[:, [j]].toarray().ravel()
            column = Ladder(function, self._x, value, j, bounds, claim, self._tolerance).climb()
            remark = (
                f"Nothing was checked along x[{j + self._base}]: it is undefined on both sides."
            )
            if column.reach == 0 and remark not in self.report.unchecked:
                self.report.unchecked.append(remark)
            wrong = column.wrong | ~np.isfinite(claim)
            yield from ((int(i), j, claim[i], column.estimate[i]) for i in np.flatnonzero(wrong))
            noise = np.maximum(noise, column.noise)
            unmoved = np.flatnonzero(~wrong & (column.noise == 0) & (claim != 0))
            still += [(int(i), j, claim[i], column.reach) for i in unmoved]
        # An entry that never moved is wrong if the claimed change would have stood above the noise.
        noise = np.maximum(np.where(noise > 0, noise, noise.max()), np.spacing(np.abs(value)))
        for i, j, given, reach in still:
            if abs(given) * reach > 100 * noise[i]:
                yield i, j, given, 0.0

    def compare(self, name: str, function: Callable[[Array], Array], matrix: Any) -> None:
        """Record where `matrix` is not the Jacobian of `function`."""
        report = self.report
        if name not in report.checked:
            report.checked.append(name)
        found = {entry[1:3]: entry for entry in report.wrong if entry.matrix == name}
        rows, columns = sizes(matrix)
        for i, j, given, estimate in self._contradictions(function, sparse.csc_array(matrix)):
            if abs(given - estimate) <= 1e-12 * rows[i] * columns[j]:  # as in cos(pi / 2)
                continue
            if name == "P" or (name == "H" and i < j):
                i, j = j, i
            place = i + self._base, j + self._base
            found.setdefault(place, WrongEntry(name, *place, float(given), float(estimate)))
        others = [entry for entry in report.wrong if entry.matrix != name]
        report.wrong = others + sorted(found.values())

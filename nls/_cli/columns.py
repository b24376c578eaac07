"""Decides which names in a formula are columns of a table, and which are parameters."""

import warnings
from collections.abc import Collection, Sequence
from typing import Any

from nls._cli.table.cells import is_missing
from nls._cli.table.formats import AnyTable
from nls._cli.table.headings import closest, nearly
from nls._cli.table.npy import ArrayTable
from nls._cli.table.text import TableError, shown

_EXACT, _OTHER_CASE = 3, 1
_MOST_LISTED = 12


def _number(text: str) -> int | float:
    """An integer stays exact, as a long serial number must."""
    if "_" in text:  # which Python would pass over
        raise ValueError(text)
    try:
        return int(text)
    except ValueError:
        return float(text)


class Columns:
    """A name with a start or a fixed value is a parameter, unless a heading is just that name."""

    def __init__(self, table: AnyTable, names: Sequence[str], declared: Collection[str]) -> None:
        self._table, self._declared = table, declared
        self.places: dict[str, int] = {}
        self._in_other_case: list[str] = []
        matches = {name: closest(name, table.headings) for name in names}
        for name, (closeness, places) in sorted(matches.items(), key=lambda item: -item[1][0]):
            if closeness == _EXACT and name in declared:
                raise TableError(f"{name} is a column, so it cannot be a parameter too.")
            rivals = {
                k
                for other in self.places
                if matches[other][0] > closeness
                for k in matches[other][1]
            }
            if (places := [k for k in places if k not in rivals]) and name not in declared:
                self.places[name] = self._only(name, places)
                self._in_other_case += [name] * (closeness == _OTHER_CASE)

    def heading(self, name: str) -> str:
        return self._table.headings[self.places[name]]

    def labels(self, name: str) -> list[Any]:
        """A column as numbers if it holds them, or else as text. A missing label is None."""
        if not (places := closest(name, self._table.headings)[1]):
            self.require(name, "which names the groups")
        cells = self._table.texts(self._only(name, places))
        texts = [None if is_missing(cell) else cell.strip() for cell in cells]
        try:
            numbers = {text: _number(text) for text in dict.fromkeys(texts) if text}
        except ValueError:
            return list(texts)
        spellings: dict[float, str] = {}
        for text, number in numbers.items():
            if (first := spellings.setdefault(number, text)) != text:
                warnings.warn(
                    f"The labels {shown(first)} and {shown(text)} of {name} are the same number, "
                    "so they are one group. To keep them apart, put a letter in a label.",
                    stacklevel=1,
                )
                break
        return [text and numbers[text] for text in texts]

    def require(self, name: str, role: str) -> None:
        if name not in self.places:
            near = nearly(name, self._table.headings)
            hint = f" Did you mean {shown(near)}?" if near else ""
            raise TableError(f"{shown(name)}, {role}, is not a column.{hint} {self.listing()}")

    def add(self, heading: str) -> bool:
        """Take in the column with this heading, if there is one."""
        if places := closest(heading, self._table.headings)[1]:
            self.places[heading] = self._only(heading, places)
        return bool(places)

    def listing(self) -> str:
        headings = [shown(each) for each in self._table.headings if each]
        listed = ", ".join(headings[:_MOST_LISTED]) + ", ..." * (len(headings) > _MOST_LISTED)
        if isinstance(self._table, ArrayTable):
            return f"The array has the columns {listed}."
        if self._table.header_line is None:
            return f"No header was found, so the columns are {listed}."
        return f"Line {self._table.header_line} names the columns {listed} (or col1, col2, ...)."

    def warn_of_doubts(self, names: Sequence[str]) -> bool:
        """Warn of each name that may have been meant otherwise, and say whether there was one."""
        doubts = []
        variables = [name for name in names if name in self.places]
        for name in names:
            if name in self._in_other_case and len(variables) > 1:
                doubts.append(
                    f"{name} is taken for the column {shown(self.heading(name))}. "
                    "If it is a parameter, give it a start."
                )
            elif name not in self.places and name not in self._declared:
                others = [k for k in self._table.headings if k.casefold() != name.casefold()]
                if near := nearly(name, others):
                    doubts.append(
                        f"{name} is not a column, so it is taken for a parameter. Did you mean "
                        f"the column {shown(near)}? If not, give it a start."
                    )
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=1)
        return bool(doubts)

    def _only(self, name: str, places: list[int]) -> int:
        if len(places) > 1:
            rivals = " and ".join(
                f"col{k + 1} ({shown(self._table.headings[k])})" for k in places[:2]
            )
            line = f"line {self._table.header_line}: " if self._table.header_line else ""
            raise TableError(
                f"{line}{name} is ambiguous, as more than one column has "
                f"that name: {rivals}. Write col{places[0] + 1} or col{places[1] + 1} instead."
            )
        return places[0]

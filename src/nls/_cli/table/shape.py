"""What a table's rows look like, judged from its first lines: the separator, and the columns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from nls._cli.table.cells import is_missing, is_number, marks_shown
from nls._cli.table.text import SEPARATORS, SPACES, split


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def _vote(line: str) -> tuple[str, float]:
    """The separator that suits a line, and the share of its cells that are then numbers."""
    for separator in "\t;|":  # no number holds these, so they come first
        cells = split(line, separator) if separator in line else []
        numbers = sum(map(is_number, cells))
        if numbers and filled_width(cells) > 1 and not any(cell.endswith(",") for cell in cells):
            return separator, numbers / len(cells)
    words = split(line, SPACES) if "," in line else []
    numbers = sum(is_number(word) and word.count(",") < 2 for word in words)
    if numbers > 1 and all(is_number(word) or " " in word for word in words if "," in word):
        return SPACES, numbers / len(words)  # and each comma is inside a number
    votes = []
    for separator in (",", SPACES):
        cells = [cell for cell in split(line, separator) if not is_missing(cell)]
        numbers = sum(is_number(cell, spaced=False) for cell in cells)
        if numbers and (len(cells) > 1 or separator == ","):
            votes.append((2 * numbers - len(cells), separator, numbers / len(cells)))
    return max(votes)[1:] if votes else (SPACES, 0.0)


def separator_of(lines: Sequence[str]) -> str:
    votes: dict[str, float] = {SPACES: 0.0}
    for line in lines:
        separator, weight = _vote(line)
        if separator in line or separator == SPACES:
            votes[separator] = votes.get(separator, 0.0) + weight
    return max(votes, key=votes.__getitem__)


@dataclass(frozen=True)
class Shape:
    separator: str
    width: int  #: the cells of a usual row, empty ones included
    numeric: frozenset[int]  #: the columns that hold mostly numbers
    blank: frozenset[int]  #: the columns that are mostly empty
    widest: int  #: the width to which some rows run on with remarks
    decimal_marks: set[str]  #: those that some cell shows beyond doubt
    only_integers: bool  #: no cell has a decimal mark

    @property
    def least_width(self) -> int:
        """The cells up to the last that is mostly filled."""
        return max(set(range(self.width)) - self.blank, default=0) + 1

    @property
    def advice(self) -> str:
        """For a line with the wrong number of cells."""
        hints = {
            ",": " A number that holds a comma needs quotes, or another separator.",
            SPACES: " Write NA for a missing value, and put quotes round text that holds spaces.",
        }
        return f" The separators are {SEPARATORS[self.separator]}.{hints.get(self.separator, '')}"

    def has_number(self, cells: Sequence[str]) -> bool:
        return any(is_number(cells[column]) for column in self.numeric if column < len(cells))

    def is_row(self, cells: Sequence[str]) -> bool:
        """Whether the cells are a faultless row of data."""
        return (
            max(self.numeric) < len(cells)
            and filled_width(cells) <= self.widest
            and self.has_number(cells)
            and all(is_number(cells[k]) or is_missing(cells[k]) for k in self.numeric)
        )


def shape_of(lines: Sequence[str], separator: str) -> Shape | None:
    """None if there are no rows of numbers."""
    rows = [cells for line in lines if any(map(is_number, cells := split(line, separator)))]
    weights: dict[int, float] = {}
    for cells in rows:
        share = sum(map(is_number, cells)) / sum(map(bool, cells))
        weights[len(cells)] = weights.get(len(cells), 0.0) + share**2
    width = max(weights, key=weights.__getitem__, default=0)
    usual = [cells for cells in rows if len(cells) == width]
    numeric, blank = set(), set()
    for column, cells in enumerate(map(list, zip(*usual, strict=True))):
        kinds = Counter(is_number(cell) for cell in cells if not is_missing(cell))
        if kinds[True] and kinds[True] >= kinds[False]:
            numeric.add(column)
        if 2 * cells.count("") > len(cells):
            blank.add(column)
    if not numeric:
        return None
    remarked = (cells for cells in rows if not any(map(is_number, cells[width:])))
    return Shape(
        separator,
        width,
        frozenset(numeric),
        frozenset(blank),
        width if separator == SPACES else max(map(len, remarked)),
        marks_shown([cells[column] for cells in usual for column in numeric]),
        all(cell.lstrip("-+").isdigit() for cells in usual for cell in cells),
    )

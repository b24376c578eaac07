"""A table, and the numbers in the columns that are asked for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nls._cli.table.cells import Column, is_number, marks_shown
from nls._cli.table.layout import Sought, advice_on_width, find_layout
from nls._cli.table.shape import filled_width
from nls._cli.table.text import (
    SPACES,
    TableError,
    comment_in,
    leaves_quote_open,
    lines_of,
    split,
)
from nls._solver.arrays import Array

_MOST_LINES_IN_A_CELL = 100


class Numbers(NamedTuple):
    columns: list[Array]  #: with NaN for a missing value
    lines: list[int]  #: where each row stands in the file, from 1


class Table:
    """Only the columns that are read need hold numbers, but every row must have the right cells."""

    def __init__(self, data: bytes, sought: Sought) -> None:
        self._lines = lines_of(data, [*sought.surely, *sought.perhaps])
        self._layout = find_layout(self._lines, sought)
        self._shape = self._layout.shape
        self.headings = self._layout.headings
        self.remarks = self._layout.remarks
        #: The line of the header, from 1; or None.
        self.header_line = None if self._layout.header is None else self._layout.header + 1

    def read(self, columns: Sequence[int], decimal_mark: str | None = None) -> Numbers:
        cells: list[list[str]] = [[] for _ in columns]
        appends = [(each.append, column) for each, column in zip(cells, columns, strict=True)]
        lines = []
        for line, row in self._rows():
            lines.append(line)
            for append, column in appends:
                append(row[column])
        if not lines:
            raise TableError("there are no rows of numbers.")
        marks = self._shape.decimal_marks or marks_shown([c for each in cells for c in each])
        values = []
        for column, each in zip(columns, cells, strict=True):
            parser = Column(self.headings[column], each, lines)
            values.append(
                parser.numbers(decimal_mark or parser.decimal_mark(marks, self._shape.separator))
            )
        return Numbers(values, lines)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and its cells, of which there is one for every heading."""
        lines, width = self._lines, len(self.headings)
        separator = None if self._shape.separator == SPACES else self._shape.separator
        filler = " \t" + (separator or "")
        indices = iter(self._layout.rows)
        for index in indices:
            line = lines[index]
            bare = line.lstrip(filler)
            if not bare:
                continue
            if bare[0] in "%!/" or '"' in line or "#" in line:
                if comment_in(line) is not None:
                    continue
                cells = split(self._whole_row(index, indices), self._shape.separator)
                if not any(cells):
                    continue
            else:
                cells = line.split(separator)
            if cells:
                yield index + 1, cells if len(cells) == width else self._regular(index, cells)

    def _whole_row(self, index: int, indices: Iterator[int]) -> str:
        """The line, joined to those that its quoted cells run on to."""
        row, separator = self._lines[index], self._shape.separator
        while leaves_quote_open(row, separator):
            following = next(indices, None)
            if (
                following is None
                or following > index + _MOST_LINES_IN_A_CELL
                or self._shape.is_row(self._lines[following].partition('"')[0].split(separator))
            ):
                raise TableError(f"line {index + 1}: a quotation mark is not closed.")
            row += " " + self._lines[following]
        return row

    def _regular(self, index: int, cells: list[str]) -> list[str]:
        """A row may end in empty cells, or lack some text. Any other may have slipped sideways."""
        width, shape = len(self.headings), self._shape
        if len(cells) > width:
            last = cells[width - 1].strip()
            may_be_empty = width - 1 in shape.blank or width - 1 not in shape.numeric
            has_slipped = len(cells) > shape.width and may_be_empty and is_number(last)
            if not (has_slipped or "".join(cells[width:]).strip()):
                return cells
        elif len(cells) > max(shape.numeric) and shape.separator != SPACES:
            return cells + [""] * (width - len(cells))
        count = len(cells) if len(cells) < width else max(filled_width(cells), width + 1)
        raise TableError(
            f"line {index + 1}: this row has {count} cell{'s' * (count != 1)}, but the table has "
            f"{width} columns.{advice_on_width(shape)}"
        )

"""A table, and the numbers in the columns that are asked for."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nls._cli.table.cells import Column, is_number, marks_shown
from nls._cli.table.header import Sought
from nls._cli.table.layout import find_layout
from nls._cli.table.shape import filled_width
from nls._cli.table.text import SPACES, TableError, comment_in, leaves_quote_open, lines_of, split
from nls._solver.arrays import Array

_MOST_LINES_IN_A_CELL = 100
_BATCH = 64  # lines


class Numbers(NamedTuple):
    columns: list[Array]  #: with NaN for a missing value
    lines: list[int]  #: where each row stands in the file, from 1


def _plain_rows(separator: str, width: int, stride: int) -> re.Pattern[str]:
    """Matches rows that are safe to cut at every separator: `width` cells, and then empty ones."""
    if separator == SPACES:
        row = rf'[ \t]*+(?![%!/])(?:[^\s"#]++[ \t]*+){{{width}}}'
    else:
        mark = re.escape(separator)
        cell = rf'(?:"[^"#\n{mark}]*+"|[^"#\n{mark}]*+)'
        row = rf'(?![\s"{mark}]*?[\n%!/]){cell}(?:{mark}{cell}){{{width - 1}}}'
        row += mark * (stride - width)
    return re.compile(rf"(?:{row}\n)++")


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
        lines: list[int] = []
        for indices, run in self._runs():
            lines += range(indices.start + 1, indices.stop + 1)
            for each, column in zip(cells, columns, strict=True):
                each += run[column :: len(run) // len(indices)]
        if not lines:
            raise TableError("there are no rows of numbers.")
        marks = self._shape.decimal_marks or set().union(*map(marks_shown, cells))
        values = []
        for column, each in zip(columns, cells, strict=True):
            parser = Column(self.headings[column], each, lines)
            mark = decimal_mark or parser.decimal_mark(marks, self._shape.separator)
            values.append(parser.numbers(mark))
        return Numbers(values, lines)

    def _runs(self) -> Iterator[tuple[range, list[str]]]:
        """Runs of rows, with all their cells in one list. Plain rows are cut up many at a time."""
        separator, width = self._shape.separator, len(self.headings)
        plain = _plain_rows(separator, width, max(width, self._shape.width))
        index, end = self._layout.rows.start, self._layout.rows.stop
        while index < end:
            batch = range(index, min(index + _BATCH, end))
            text = "\n".join(self._lines[batch.start : batch.stop])
            if plain.fullmatch(text + "\n"):
                text = text.replace('"', "").replace("\n", separator)
                yield batch, text.split(None if separator == SPACES else separator)
                index = batch.stop
            while index < batch.stop:
                first, (cells, index) = index, self._row(index)
                if any(cells):
                    yield range(first, first + 1), self._regular(first, cells)

    def _row(self, index: int) -> tuple[list[str], int]:
        """The cells that begin on a line, and the next line, as a quoted cell may run on."""
        row, separator, following = self._lines[index], self._shape.separator, index + 1
        if not row or comment_in(row) is not None:
            return [], following
        while leaves_quote_open(row, separator):
            if following >= min(
                self._layout.rows.stop, index + _MOST_LINES_IN_A_CELL
            ) or self._shape.is_row(split(self._lines[following].partition('"')[0], separator)):
                raise TableError(f"line {index + 1}: a quotation mark is not closed.")
            row, following = f"{row} {self._lines[following]}", following + 1
        return split(row, separator), following

    def _regular(self, index: int, cells: list[str]) -> list[str]:
        """A row may end in empty cells, or lack some text. Any other may have slipped sideways."""
        width, shape = len(self.headings), self._shape
        if len(cells) >= width:
            may_be_empty = width - 1 in shape.blank or width - 1 not in shape.numeric
            is_long = len(cells) > max(width, shape.width)
            has_slipped = is_long and may_be_empty and is_number(cells[width - 1])
            if not (has_slipped or any(cells[width:])):
                return cells
        elif len(cells) > max(shape.numeric) and shape.separator != SPACES:
            return cells + [""] * (width - len(cells))
        count = len(cells) if len(cells) < width else max(filled_width(cells), width + 1)
        raise TableError(
            f"line {index + 1}: this row has {count} cell{'s' * (count != 1)}, but the table has "
            f"{width} columns.{shape.advice}"
        )

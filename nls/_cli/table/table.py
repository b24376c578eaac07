"""A table, and the numbers in the columns that are asked for."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nls._cli.table.cells import Column, is_number, marks_shown
from nls._cli.table.header import Sought
from nls._cli.table.layout import find_layout
from nls._cli.table.shape import filled_width
from nls._cli.table.text import (
    MOST_LINES_IN_A_CELL,
    SPACES,
    TableError,
    comment_in,
    leaves_quote_open,
    lines_of,
    split,
)
from nls._cli.table.times import DateOrder, Origin, Values, from_stamps, holds_stamps
from nls._cli.table.workbook import is_workbook, read_sheet, with_decimal_commas
from nls._solver.arrays import Array

_BATCH = 64  # lines
_LONGEST_PLAIN = 10_000  # characters in a cell, well within what the csv module takes


class Numbers(NamedTuple):
    columns: list[Array]  #: with NaN for a missing value
    lines: Sequence[int]  #: where each row stands in the file, from 1
    origins: list[Origin | None]  #: of the columns that hold dates or times
    doubts: list[str]

    @staticmethod
    def of(columns: Sequence[Values], lines: Sequence[int]) -> "Numbers":
        doubts = list(dict.fromkeys(doubt for each in columns for doubt in each.doubts))
        return Numbers([k.numbers for k in columns], lines, [k.origin for k in columns], doubts)


def values_of(
    column: Column, mark: str | None, order: DateOrder | None, elsewhere: set[str], separator: str
) -> Values:
    """Given the decimal mark and the order of dates, if named, and the marks shown elsewhere."""
    if holds_stamps(column):
        return from_stamps(column, order)
    return Values(column.numbers(mark or column.decimal_mark(elsewhere, separator)))


def _plain_rows(separator: str, width: int, stride: int) -> re.Pattern[str]:
    """Matches rows that are safe to cut up together: `width` cells, and then empty ones."""
    if separator == SPACES:
        row = rf'[ \t]*+(?![%!/])(?:[^\s"#]++[ \t]*+){{{width}}}'
    else:
        mark = re.escape(separator)
        cell = rf'(?:"[^"#\n]{{0,{_LONGEST_PLAIN}}}+"|[^"#\n{mark}]{{0,{_LONGEST_PLAIN}}}+)'
        row = rf'(?![\s"{mark}]*?[\n%!/]){cell}(?:{mark}{cell}){{{width - 1}}}'
        row += mark * (stride - width)
    return re.compile(rf"(?:{row}\n)++")


class Table:
    """Only the columns that are read need hold numbers, but every row must have the right cells."""

    def __init__(self, data: bytes, sought: Sought, sheet: str | None = None) -> None:
        """The data are text, or a workbook."""
        self._is_sheet = is_workbook(data)
        names = [*sought.surely, *sought.perhaps]
        lines, choice = read_sheet(data, sheet) if self._is_sheet else (lines_of(data, names), [])
        try:
            self._layout = find_layout(lines, sought, self._is_sheet)
        except TableError as error:
            raise TableError(" Note that ".join([str(error), *choice])) from None
        self._lines = self._layout.lines
        self._shape = self._layout.shape
        self.headings = self._layout.headings
        self.remarks = self._layout.remarks
        self.doubts = choice + self._layout.doubts
        #: The line of the header, from 1; or None.
        self.header_line = None if self._layout.header is None else self._layout.header + 1

    def read(
        self,
        columns: Sequence[int],
        decimal_mark: str | None = None,
        date_order: DateOrder | None = None,
    ) -> Numbers:
        if self._is_sheet and decimal_mark == ",":  # which is meant for numbers stored as text
            self._lines = [*map(with_decimal_commas, self._lines)]
        cells, lines = self._cells(columns)
        marks = self._shape.decimal_marks or set().union(*map(marks_shown, cells))
        read = (
            Column(self.headings[k], each, lines) for k, each in zip(columns, cells, strict=True)
        )
        separator = self._shape.separator
        values = [values_of(each, decimal_mark, date_order, marks, separator) for each in read]
        return Numbers.of(values, lines)

    def texts(self, column: int) -> list[str]:
        """Its cells, in the rows that `read` gives."""
        return self._cells([column])[0][0]

    def _cells(self, columns: Sequence[int]) -> tuple[list[list[str]], list[int]]:
        cells: list[list[str]] = [[] for _ in columns]
        lines: list[int] = []
        for indices, run in self._runs():
            lines += range(indices.start + 1, indices.stop + 1)
            for each, column in zip(cells, columns, strict=True):
                each += run[column :: len(run) // len(indices)]
        if not lines:
            raise TableError("there are no rows of numbers.")
        return cells, lines

    def _runs(self) -> Iterator[tuple[range, list[str]]]:
        """Runs of rows, with all their cells in one list. Plain rows are cut up many at a time."""
        separator, width = self._shape.separator, len(self.headings)
        stride = max(width, self._shape.width)
        plain = _plain_rows(separator, width, stride)
        index, end = self._layout.rows.start, self._layout.rows.stop
        while index < end:
            batch = range(index, min(index + _BATCH, end))
            text = "\n".join(self._lines[batch.start : batch.stop])
            if plain.fullmatch(text + "\n"):
                text = text.replace('"', "").replace("\n", separator)
                cells = text.split(None if separator == SPACES else separator)
                if len(cells) > stride * len(batch):  # a quoted cell holds the separator
                    rows = csv.reader(self._lines[batch.start : batch.stop], delimiter=separator)
                    cells = [cell for row in rows for cell in row]
                yield batch, cells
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
                self._layout.rows.stop, index + MOST_LINES_IN_A_CELL
            ) or self._shape.is_row(split(self._lines[following].partition('"')[0], separator)):
                raise TableError(f"line {index + 1}: a quotation mark is not closed.")
            row, following = f"{row} {self._lines[following]}", following + 1
        return split(row, separator), following

    def _regular(self, index: int, cells: list[str]) -> list[str]:
        """A row may end in empty cells, or lack some text. Any other may have slipped sideways,
        except in a sheet, where there may be notes beside the table."""
        width, shape = len(self.headings), self._shape
        if len(cells) >= width:
            may_be_empty = width - 1 in shape.blank or width - 1 not in shape.numeric
            is_long = len(cells) > max(width, shape.width)
            has_slipped = is_long and may_be_empty and is_number(cells[width - 1])
            if self._is_sheet or not (has_slipped or any(cells[width:])):
                return cells
        elif len(cells) > max(shape.numeric) and shape.separator != SPACES:
            return cells + [""] * (width - len(cells))
        count = len(cells) if len(cells) < width else max(filled_width(cells), width + 1)
        raise TableError(
            f"line {index + 1}: this row has {count} cell{'s' * (count != 1)}, but the table has "
            f"{width} columns.{shape.advice}"
        )

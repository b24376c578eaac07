"""Finds the lines on which a table's rows begin and end, and what its columns are called."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nls._cli.table.cells import is_missing, is_number
from nls._cli.table.header import RULE, Sought, find_header, unused_header
from nls._cli.table.shape import Shape, filled_width, separator_of, shape_of
from nls._cli.table.text import (
    SPACES,
    TableError,
    comment_in,
    leaves_quote_open,
    shown,
    split,
)

_SAMPLE = 1000  # lines, not counting comments and empty ones
_SUMMARY = re.compile(
    r"(?i)(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|count)\W*"
)
_UNEVEN_TABS = "the tabs are uneven, so each run of blank space is taken for one separator."


@dataclass(frozen=True)
class Layout:
    shape: Shape
    headings: list[str]
    header: int | None  #: like `rows`, as an index of the lines
    rows: range
    remarks: list[str]  #: on what was skipped or assumed


def _content(lines: Sequence[str], indices: range) -> Iterator[int]:
    """Those of the lines that are neither comments nor empty."""
    return (k for k in indices if lines[k].strip(' \t,;|"') and comment_in(lines[k]) is None)


def _start_under_header(lines: Sequence[str], header: int, first_row: int, shape: Shape) -> int:
    """Passes over units and the like, but not over a faulty row."""
    for index in _content(lines, range(header + 1, first_row)):
        cells = split(lines[index], shape.separator)
        is_void = all(map(is_missing, cells)) and not RULE.fullmatch(lines[index])
        if (
            any(map(is_number, cells))
            or is_void
            or leaves_quote_open(lines[index], shape.separator)
        ):
            return index
    return first_row


def _start_without_header(lines: Sequence[str], first_row: int, shape: Shape) -> int:
    """Takes in any faulty rows above the first sound one."""
    for index in _content(lines, range(first_row - 1, -1, -1)):
        cells = split(lines[index], shape.separator)
        is_like_a_row = len(cells) == shape.width and shape.has_number(cells)
        if cells[0].endswith((":", "=")) or not (is_number(cells[0]) or is_like_a_row):
            break
        first_row = index
    return first_row


def _is_footer(line: str, shape: Shape) -> bool:
    cells = split(line, shape.separator)
    if RULE.fullmatch(line) or any(map(_SUMMARY.fullmatch, cells)):
        return True
    if all(map(is_missing, cells)) or re.match(r"\W*\d", line):
        return False
    return not shape.has_number(cells) or (0 in shape.numeric and len(cells) != shape.width)


def _end(lines: Sequence[str], start: int, shape: Shape) -> int:
    for index in _content(lines, range(len(lines) - 1, start, -1)):
        in_quotes = shape.separator != SPACES and lines[index].count('"') % 2
        if in_quotes or not _is_footer(lines[index], shape):
            return index + 1
    return start + 1


def _skipped(lines: Sequence[str], indices: range, role: str) -> list[str]:
    skipped = [k for k in _content(lines, indices) if not RULE.fullmatch(lines[k])]
    if not skipped:
        return []
    more = f", with {len(skipped) - 1} more" if len(skipped) > 1 else ""
    return [f"line {skipped[0] + 1}: {shown(lines[skipped[0]])} was skipped as {role}{more}."]


def _default_headings(first_row: int, shape: Shape) -> tuple[list[str], list[str]]:
    """x, y, col3, ..., with a remark if there are more than two."""
    filled = [k for k in range(shape.least_width) if k in shape.numeric or k not in shape.blank]
    if shape.separator == "," and shape.only_integers and len(filled) > 2:
        raise TableError(
            f"line {first_row + 1}: without a header, these commas may part {len(filled)} "
            "columns, or mark decimals. Add a line that names the columns."
        )
    names = dict(zip(filled, "xy", strict=False))
    headings = [names.get(k, f"col{k + 1}") for k in range(shape.least_width)]
    listed = ", ".join(headings[k] for k in filled)
    return headings, [f"there is no header, so the columns are {listed}."] * (len(filled) > 2)


def _layout(lines: Sequence[str], sample: list[int], separator: str, sought: Sought) -> Layout:
    shape = shape_of([lines[k] for k in sample], separator)
    sound = (k for k in sample if shape and shape.is_row(split(lines[k], separator)))
    if (first_row := next(sound, None)) is None or shape is None:
        last = f" Line {sample[-1] + 1} is {shown(lines[sample[-1]])}." if sample else ""
        raise TableError(f"there are no rows of numbers.{last}")
    if found := find_header(lines, first_row, shape, sought):
        header, headings = found
        start = _start_under_header(lines, header, first_row, shape)
        remarks = _skipped(lines, range(header + 1, start), "part of the header")
    else:
        header, start = None, _start_without_header(lines, first_row, shape)
        headings, remarks = _default_headings(first_row, shape)
        remarks += _skipped(lines, range(start), "a title") + unused_header(lines, start, shape)
    end = _end(lines, start, shape)
    remarks += _skipped(lines, range(end, len(lines)), "a footer")
    return Layout(shape, headings, header, range(start, end), remarks)


def _is_regular(lines: Sequence[str], sample: list[int], layout: Layout) -> bool:
    """Whether each row has a number or a gap under each heading that has numbers, and no more."""
    rows = (split(lines[k], layout.shape.separator) for k in sample if k in layout.rows)
    return all(
        layout.shape.is_row(cells) and filled_width(cells) <= len(layout.headings) for cells in rows
    )


def find_layout(lines: Sequence[str], sought: Sought) -> Layout:
    sample = list(itertools.islice(_content(lines, range(len(lines))), _SAMPLE))
    separator = separator_of([lines[k] for k in sample])
    if separator != "\t":
        return _layout(lines, sample, separator, sought)
    # Tabs may also be mere blank space, typed until the columns line up.
    layouts, errors = [], []
    for separator in ("\t", SPACES):
        try:
            layouts.append(layout := _layout(lines, sample, separator, sought))
        except TableError as error:
            errors.append(error)
        else:
            if _is_regular(lines, sample, layout):
                layout.remarks.extend([_UNEVEN_TABS] * (separator == SPACES))
                return layout
    if layouts and layouts[0].shape.separator == "\t":
        return layouts[0]
    raise errors[0]

"""Finds the lines on which a table's rows begin and end."""

import re
from collections.abc import Sequence

from nls._cli.table.cells import is_missing, is_number
from nls._cli.table.header import RULE
from nls._cli.table.sample import content
from nls._cli.table.shape import Shape, filled_width
from nls._cli.table.text import MOST_LINES_IN_A_CELL, leaves_quote_open, split

_REACH = 10_000  # lines, which may be rows, that are searched for a word alone above them
_SUMMARY = re.compile(
    r"(?i)(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|count)\W*"
)


def start_under_header(lines: Sequence[str], header: int, first_row: int, shape: Shape) -> int:
    """Passes over units, keys and the like, but not over a faulty row, which one key may be."""
    between = {
        k: split(lines[k], shape.separator) for k in content(lines, range(header + 1, first_row))
    }
    has_keys = sum(map(shape.is_key, between.values())) > 1
    for index, cells in between.items():
        is_void = all(map(is_missing, cells)) and not RULE.fullmatch(lines[index])
        if (
            (any(map(shape.is_value, cells)) and not (has_keys and shape.is_key(cells)))
            or is_void
            or shape.is_dated_row(cells)
            or leaves_quote_open(lines[index], shape.separator)
        ):
            return index
    return first_row


def start_without_header(lines: Sequence[str], first_row: int, shape: Shape) -> int:
    """Takes in any faulty rows above the first sound one."""
    top = next(content(lines, range(first_row + 1)))
    for index in content(lines, range(first_row - 1, -1, -1)):
        cells = split(lines[index], shape.separator)
        may_be_bad_date = index == top and shape.first_column in shape.dated
        is_key = shape.is_key(cells) and not may_be_bad_date
        has_values = shape.has_number(cells) or shape.is_dated_row(cells)
        is_like_a_row = len(cells) == shape.width and has_values and not is_key
        if cells[0].endswith((":", "=")) or not (is_number(cells[0]) or is_like_a_row):
            break
        first_row = index
    return first_row


def _is_footer(line: str, cells: list[str], shape: Shape) -> bool:
    if RULE.fullmatch(line) or any(map(_SUMMARY.fullmatch, cells)):
        return True
    if all(map(is_missing, cells)) or re.match(r"\W*\d", line) or shape.is_dated_row(cells):
        return False
    return not shape.has_number(cells) or (0 in shape.numeric and len(cells) != shape.width)


def _is_in_quotes(lines: Sequence[str], index: int, separator: str) -> bool:
    """Whether a line opens or closes a quoted cell of several lines."""
    near = lines[max(index - MOST_LINES_IN_A_CELL, 0) : index + 1]
    return lines[index].count('"') % 2 == 1 and any(leaves_quote_open(k, separator) for k in near)


def end_of_rows(lines: Sequence[str], start: int, shape: Shape) -> int:
    """Leaves out the footers and keys under the last whole row, and all under a word alone.

    One key straight under the rows is taken for a faulty row, unless there are keys above them.
    """
    end, may_be_row, is_lone_key = len(lines), False, False
    for index in content(lines, range(len(lines) - 1, start, -1)):
        cells = split(lines[index], shape.separator)
        is_footer = _is_footer(lines[index], cells, shape)
        is_whole = shape.is_whole_row(cells) and not is_footer
        if (
            is_whole
            or (may_be_row and end - index > _REACH)
            or _is_in_quotes(lines, index, shape.separator)
        ):
            break
        is_marker = is_footer and filled_width(cells) == shape.first_column + 1
        may_be_row = not is_marker and (may_be_row or not (is_footer or shape.is_key(cells)))
        if not may_be_row:
            end, is_lone_key = index, end == len(lines) and not is_footer
    last = next(content(lines, range(end - 1, start, -1)), start)
    if is_lone_key and end == last + 1 and not _has_keys(lines, range(start), shape):
        return end + 1
    return last + 1


def _has_keys(lines: Sequence[str], indices: range, shape: Shape) -> bool:
    rows = (split(lines[k], shape.separator) for k in content(lines, indices))
    return any(shape.is_key(cells) and shape.has_number(cells) for cells in rows)

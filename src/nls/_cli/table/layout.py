"""Finds a table's header, and the lines on which its rows begin and end.

The header is the line above the rows that has a cell for each column and best matches the names
that the caller seeks. That tells it from a title, a comment, or a row of units.
"""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nls._cli.table.cells import is_missing, is_number
from nls._cli.table.headings import closeness
from nls._cli.table.shape import Shape, filled_width, separator_of, shape_of
from nls._cli.table.text import (
    SEPARATORS,
    SPACES,
    TableError,
    comment_in,
    leaves_quote_open,
    shown,
    split,
)

_SAMPLE = 1000  # lines, not counting comments and empty ones
_PROSE = re.compile(r"\s(?:=|vs\.?|versus|against)\s")
_SPACED_HEADING = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^]]*]|/ \S+))*\S*|\S+)')
_SUMMARY = re.compile(
    r"(?i)(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|count)\W*"
)
_UNEVEN_TABS = "the tabs are uneven, so each run of blank space is taken for one separator."
_RULE = re.compile(r"[-=_+|:;,`*~\s]*")


class Sought(NamedTuple):
    """The names that a header is expected to hold."""

    surely: Collection[str]
    perhaps: Collection[str]

    def found_in(self, headings: Sequence[str]) -> tuple[int, ...]:
        return tuple(
            sum(any(closeness(name, heading) for heading in headings) for name in names)
            for names in self
        )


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


def _holds(line: str, separator: str) -> bool:
    return separator in line or (separator == SPACES and "\t" in line)


def _readings(line: str, shape: Shape) -> Iterator[list[str]]:
    """The ways to cut a line into headings, the likeliest first."""
    has_text = len(shape.numeric | shape.blank) < shape.width
    if shape.separator != SPACES and (shape.separator in line or has_text):
        yield split(line, shape.separator)
        if shape.separator != "\t":
            return
    spaced = [quoted or bare for quoted, bare in _SPACED_HEADING.findall(line)]
    yield from (split(line, other) for other in "\t;," if other in line.strip())
    yield spaced
    yield re.split(r"\s{2,}", line.strip())
    if spaced and spaced[0].endswith(":"):  # as in "Columns: x y"
        yield spaced[1:]


def _as_headings(cells: list[str], shape: Shape) -> list[str] | None:
    """The cells, if there is one for each column."""
    width = max(filled_width(cells), min(len(cells), shape.least_width))
    return cells[:width] if shape.least_width <= width <= shape.widest else None


def _line_above(lines: Sequence[str], index: int, separator: str) -> tuple[str, bool]:
    """A line's text, and whether it is a comment. A heading may hold a line break."""
    line = lines[index]
    if (comment := comment_in(line)) is not None:
        return comment, True
    for earlier in range(index - 1, max(index - 10, -1), -1) if line.count('"') % 2 else ():
        line = f"{lines[earlier]} {line}"
        if leaves_quote_open(lines[earlier], separator) and line.count('"') % 2 == 0:
            return line, False
    return lines[index], False


def _header(
    lines: Sequence[str], first_row: int, shape: Shape, sought: Sought
) -> tuple[int, list[str]] | None:
    candidates, misfits = [], []
    for index in range(max(0, first_row - _SAMPLE), first_row):
        text, is_comment = _line_above(lines, index, shape.separator)
        if _RULE.fullmatch(text):
            continue
        readings = list(_readings(text, shape))
        fitting = next(filter(None, (_as_headings(cells, shape) for cells in readings)), None)
        if _PROSE.search(text) and (shape.separator == SPACES or shape.separator not in text):
            continue
        found = sought.found_in(fitting or readings[0])
        # A line that lacks the names sought must look like a header in every other way.
        is_apart = is_comment or not lines[index + 1].strip() or not _holds(text, shape.separator)
        if fitting and (found[0] or not (is_apart or shape.has_number(fitting))):
            candidates.append((found, not is_comment, index, fitting))
        elif found[0] and (not is_comment or sum(found) >= len(readings[0]) - 1):
            misfits.append((found, index, filled_width(readings[0])))
    if misfits and not any(found[0] for found, *_ in candidates):
        _, index, count = max(misfits)
        raise TableError(
            f"line {index + 1}: the header has {count} names, but the rows, such as line "
            f"{first_row + 1}, have {shape.least_width} cells.{advice_on_width(shape)}"
        )
    return max(candidates)[2:] if candidates else None


def advice_on_width(shape: Shape) -> str:
    advice = {
        ",": " A number that holds a comma needs quotes, or another separator.",
        SPACES: " Write NA for a missing value, and put quotes round text that holds spaces.",
    }
    return f" The separators are {SEPARATORS[shape.separator]}.{advice.get(shape.separator, '')}"


def _start_under_header(lines: Sequence[str], header: int, first_row: int, shape: Shape) -> int:
    """Passes over units and the like, but not over a faulty row."""
    for index in _content(lines, range(header + 1, first_row)):
        cells = split(lines[index], shape.separator)
        is_void = all(map(is_missing, cells)) and not _RULE.fullmatch(lines[index])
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
    if _RULE.fullmatch(line) or any(map(_SUMMARY.fullmatch, cells)):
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
    skipped = [k for k in _content(lines, indices) if not _RULE.fullmatch(lines[k])]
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
    if found := _header(lines, first_row, shape, sought):
        header, headings = found
        start = _start_under_header(lines, header, first_row, shape)
        remarks = _skipped(lines, range(header + 1, start), "part of the header")
    else:
        header, start = None, _start_without_header(lines, first_row, shape)
        headings, remarks = _default_headings(first_row, shape)
        remarks += _skipped(lines, range(start), "a title")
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

"""Finds which of a file's lines are a table's rows, and what its columns are called."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from nls._cli.table import extent
from nls._cli.table.column_numbers import FirstRow, first_row_of
from nls._cli.table.header import RULE, Sought, find_header, unused_header
from nls._cli.table.sample import content, sample_of
from nls._cli.table.shape import Shape, filled_width, separator_of, shape_of
from nls._cli.table.stamps import joinings
from nls._cli.table.text import SPACES, TableError, shown, split

_UNEVEN_TABS = "the tabs are uneven, so each run of blank space is taken for one separator."


@dataclass(frozen=True)
class Layout:
    lines: Sequence[str]  #: the file's, with each stamp made the cells that the header asks for
    shape: Shape
    headings: list[str]
    header: int | None  #: like `rows`, as an index of the lines
    rows: range
    remarks: list[str]  #: on what was skipped or assumed
    doubts: list[str]  #: on what may well be meant otherwise


def _skipped(lines: Sequence[str], indices: range, role: str) -> list[str]:
    skipped = [k for k in content(lines, indices) if not RULE.fullmatch(lines[k])]
    if not skipped:
        return []
    more = f", with {len(skipped) - 1} more" if len(skipped) > 1 else ""
    return [f"line {skipped[0] + 1}: {shown(lines[skipped[0]])} was skipped as {role}{more}."]


def _default_headings(shape: Shape, first: int = 0) -> tuple[list[str], list[str]]:
    """x, y, col3, ..., from a first column on, with a remark if there are more than two."""
    places = range(shape.least_width)
    filled = [k for k in places[first:] if k in shape.numeric or k not in shape.blank]
    names = dict(zip(filled, "xy", strict=False))
    headings = [names.get(k, f"col{k + 1}") for k in places]
    listed = ", ".join(headings[k] for k in filled)
    return headings, [f"there is no header, so the columns are {listed}."] * (len(filled) > 2)


def _without_header(
    lines: Sequence[str], sound: list[int], shape: Shape, is_sheet: bool
) -> tuple[int, list[str], list[str], list[str]]:
    """The first row, the headings, the remarks and the doubts."""
    top = extent.start_without_header(lines, sound[0], shape)
    cells, *rows = (split(lines[k], shape.separator) for k in [top, *sound] if k >= top)
    first_row = first_row_of(cells, rows[top == sound[0] :], shape, is_sheet)
    is_wide = shape.least_width - shape.first_column > 2  # or else x is the index
    has_index = first_row is FirstRow.HEADER_AND_INDEX and is_wide
    headings, remarks = _default_headings(shape, shape.first_column + 1 if has_index else 0)
    is_data = first_row in (FirstRow.DATA, FirstRow.IN_DOUBT)
    if is_data and remarks and shape.separator == "," and shape.only_integers:
        raise TableError(
            f"line {sound[0] + 1}: without a header, these commas may part {len(headings)} "
            "columns, or mark decimals. Add a line that names the columns."
        )
    remarks += _skipped(lines, range(top), "a title") + unused_header(lines, top, shape)
    line, doubts = f"line {top + 1}: {shown(lines[top])}", []
    if first_row is FirstRow.IN_DOUBT:
        doubts.append(
            f"{line} was taken for data, but may be the column numbers that pandas writes. If so, "
            "put names in its place. If not, put names above it."
        )
    elif first_row is FirstRow.HEADER_AND_LABELS and is_wide and shape.first_column in shape.used:
        doubts.append(
            f"{line} seems to stand above an index, which is taken for x. If it is not the "
            "variable, name the columns by their places, such as col2 and col3."
        )
    elif shape.has_word_for_value(cells):
        doubts.append(f"{line} was taken for data, but may be a key with its values.")
    if not is_data:
        index = ", and the first column as an index" * has_index
        remarks.append(f"{line} was skipped as the numbers of the columns{index}.")
    return top + (not is_data), headings, remarks, doubts


def _knowing_use(shape: Shape, headings: list[str], sought: Sought) -> Shape:
    return replace(shape, used=frozenset(sought.columns_in(headings)))


def _start_of_longest_run(lines: Sequence[str], sound: list[int]) -> int:
    """The first of the most sound rows that no other line parts."""
    is_sound = set(sound).__contains__
    runs = itertools.groupby(content(lines, range(sound[0], sound[-1] + 1)), is_sound)
    return max((list(run) for holds, run in runs if holds), key=len)[0]


def _layout(
    lines: Sequence[str], sample: list[int], separator: str, sought: Sought, is_sheet: bool = False
) -> Layout:
    shape = shape_of([lines[k] for k in sample], separator)
    sound = [k for k in sample if shape and shape.is_row(split(lines[k], separator))]
    if not sound or shape is None:
        last = f" Line {sample[-1] + 1} is {shown(lines[sample[-1]])}." if sample else ""
        raise TableError(f"there are no rows of numbers.{last}")
    first_row, remarks, doubts = sound[0], [], list[str]()
    found = find_header(lines, first_row, shape, sought)
    if not (found and sought.found_in(found[1])[0]):
        # Settings above the header may look like rows.
        body = _start_of_longest_run(lines, sound)
        later = find_header(lines, body, shape, sought) if body > first_row else None
        if later and later[0] > first_row and sought.is_sure(sought.found_in(later[1])):
            remarks = _skipped(lines, range(first_row, later[0]), "a setting above the header")
            found, first_row = later, body
    if found:
        header, headings = found
        shape = _knowing_use(shape, headings, sought)
        start = extent.start_under_header(lines, header, first_row, shape)
        remarks += _skipped(lines, range(header + 1, start), "part of the header")
    else:
        header, shape = None, _knowing_use(shape, _default_headings(shape)[0], sought)
        start, headings, remarks, doubts = _without_header(lines, sound, shape, is_sheet)
    end = extent.end_of_rows(lines, start, shape)
    remarks += _skipped(lines, range(end, len(lines)), "a footer")
    return Layout(lines, shape, headings, header, range(start, end), remarks, doubts)


def _is_regular(sample: list[int], layout: Layout) -> bool:
    """Whether each row has a number or a gap under each heading that has numbers, and no more."""
    rows = (split(layout.lines[k], layout.shape.separator) for k in sample if k in layout.rows)
    return all(
        layout.shape.is_row(cells) and filled_width(cells) <= len(layout.headings) for cells in rows
    )


def _misfits(sample: list[int], layout: Layout) -> int:
    """How many rows have too many cells, or too few where blanks would hide a gap."""
    width = len(layout.headings)
    fewest = width if layout.shape.separator == SPACES else 0
    rows = (split(layout.lines[k], layout.shape.separator) for k in sample if k in layout.rows)
    return sum(filled_width(cells) > width or len(cells) < fewest for cells in rows)


def _uses_only_numbers(layout: Layout, sought: Sought) -> bool:
    """Whether the columns sought hold numbers, and so no part of a stamp."""
    return sought.columns_in(layout.headings) <= layout.shape.numeric - layout.shape.dated


def _layout_with_stamps(
    lines: Sequence[str], sample: list[int], separator: str, sought: Sought
) -> Layout:
    """A stamp that holds the separator is several cells or one, whichever suits the header."""
    layouts, errors = [], []
    for each in itertools.chain([lines], joinings(lines, sample, separator)):
        try:
            layout = _layout(each, sample, separator, sought)
        except TableError as error:
            errors.append(error)
            continue
        is_apt = layout.header is not None or each is not lines
        is_apt = is_apt or _uses_only_numbers(layout, sought)
        layouts.append(((not is_apt, _misfits(sample, layout)), layout))
        if layouts[-1][0] == (False, 0):
            break
    if not layouts:
        raise errors[0]
    return min(layouts, key=lambda ranked: ranked[0])[1]


def find_layout(lines: Sequence[str], sought: Sought, is_sheet: bool = False) -> Layout:
    votes = sample_of(lines)
    sample = list(votes)
    if is_sheet:
        return _layout(lines, sample, "\t", sought, is_sheet)
    separator = separator_of(votes.values())
    if separator != "\t":
        return _layout_with_stamps(lines, sample, separator, sought)
    # Tabs may also be mere blank space, typed until the columns line up.
    layouts, errors = [], []
    for separator in ("\t", SPACES):
        try:
            layouts.append(layout := _layout_with_stamps(lines, sample, separator, sought))
        except TableError as error:
            errors.append(error)
        else:
            if _is_regular(sample, layout):
                layout.remarks.extend([_UNEVEN_TABS] * (separator == SPACES))
                return layout
    if layouts and layouts[0].shape.separator == "\t":
        return layouts[0]
    raise errors[0]

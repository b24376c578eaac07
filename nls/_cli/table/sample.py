"""Chooses the lines from which a table's shape is inferred.

An instrument may write more lines of keys and values than rows of data, so these are left out.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nls._cli.table.cells import is_word
from nls._cli.table.shape import Vote, vote
from nls._cli.table.stamps import masked
from nls._cli.table.text import comment_in, split

_SAMPLE = 1000  # lines
_FEWEST, _CHARACTERS = 20, 2_000_000  # so many lines are enough, once they hold so much text
_REACH = 10_000  # lines that are searched for them


class _Kind(NamedTuple):
    begins_with_word: bool
    separator: str
    values: int  #: numbers and stamps


def content(lines: Sequence[str], indices: range) -> Iterator[int]:
    """Those of the lines that are neither comments nor empty."""
    return (k for k in indices if lines[k].strip(' \t,;|"') and comment_in(lines[k]) is None)


def sample_of(lines: Sequence[str]) -> dict[int, Vote]:
    """The first lines, without the keys above and below those of the commonest kind of row."""
    votes: dict[int, Vote] = {}
    kinds: dict[int, _Kind] = {}
    rows: list[int] = []  # a key has one value, and a row more
    size = 0
    for index in itertools.islice(content(lines, range(len(lines))), _REACH):
        line = masked(lines[index])  # a stamp is then one number
        separator, _, values = votes[index] = vote(line)
        first_cell = next(filter(None, split(line, separator)), "")
        kinds[index] = _Kind(is_word(first_cell), separator, values)
        rows += [index] * (values > 1)
        size += len(line)
        if len(rows) == _SAMPLE or (len(rows) >= _FEWEST and size > _CHARACTERS):
            break
    counts = Counter(kinds[index] for index in rows)
    usual = max(counts, key=counts.__getitem__, default=None)
    if usual is None or counts[usual] < 2 + usual.begins_with_word:  # so few may be titles
        return dict(itertools.islice(votes.items(), _SAMPLE))
    first, *_, last = (index for index in rows if kinds[index] == usual)
    return {
        index: votes[index]
        for index, kind in kinds.items()
        if first <= index <= last
        or not kind.begins_with_word
        or (usual.begins_with_word and kind.values > 1)
    }

"""Which column a name stands for."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

_UNIT = re.compile(r"(?<=.)(?:[(\[{<,/]| in ).*", re.DOTALL)
POSITION = re.compile(r"col([1-9][0-9]{0,5})")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)


def _spellings(heading: str) -> set[str]:
    """'Flow rate (l/s)' is Flow_rate, Flowrate, or Flow_rate_l_s."""
    heading = unicodedata.normalize("NFKC", heading)
    bare = _words(_UNIT.sub("", heading))
    return {"_".join(bare), "".join(bare), "_".join(_words(heading))} - {""}


def closeness(name: str, heading: str) -> int:
    """3 if they are the same; 2 if so but for spaces and units; 1 if also for letter case; or 0."""
    if name == heading:
        return 3
    name = unicodedata.normalize("NFKC", name)
    if not name.isidentifier():
        name = "_".join(_words(name))
    spellings = _spellings(heading)
    if name in spellings:
        return 2
    return int(name.casefold() in {each.casefold() for each in spellings})


def closest(name: str, headings: Sequence[str]) -> tuple[int, list[int]]:
    """The best closeness, and the columns that have it. col3 is a name of the third column."""
    scores = [closeness(name, heading) for heading in headings]
    if best := max(scores):
        return best, [column for column, score in enumerate(scores) if score == best]
    if (position := POSITION.fullmatch(name)) and int(position[1]) <= len(headings):
        return 3, [int(position[1]) - 1]
    return 0, []


def nearly(name: str, headings: Sequence[str]) -> str | None:
    """A heading that the name may be a slip for, or short for."""
    name = name.casefold()
    for heading in headings:
        words = _words(_UNIT.sub("", heading.casefold()))
        bare = "_".join(words)
        shorter, longer = sorted((name, bare), key=len)
        if name in words or (len(shorter) >= 3 and longer.startswith(shorter)):
            return heading
        if len(longer) >= 3 and difflib.SequenceMatcher(None, name, bare).ratio() >= 0.75:
            return heading
        if len(shorter) >= 2 and sorted(name) == sorted(bare):
            return heading
    return None

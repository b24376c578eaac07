"""The core's table of controls, and how one control is read and set."""

import difflib
import numbers
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nls._solver import enums
from nls._solver.binding import ffi, lib, text
from nls._solver.enums import Choice

_ENUMS: dict[str, type[Choice]] = {
    "model": enums.Model,
    "globalization": enums.Globalization,
    "linear_solver": enums.LinearSolver,
    "norm": enums.Norm,
    "loss": enums.Loss,
    "differences": enums.Differences,
    "sizing": enums.Sizing,
    "weight_update_strategy": enums.WeightUpdate,
}
_EXPECTED = {
    lib.CONTROL_LOGICAL: "True or False",
    lib.CONTROL_INTEGER: "a whole number",
    lib.CONTROL_REAL: "a number",
    lib.CONTROL_CHOICE: "a name, a number or a member of its own enum",
    lib.CONTROL_TEXT: "a string",
}


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a wrong one, if any is near."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0.5)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


@dataclass(frozen=True)
class Entry:
    """One control."""

    name: str
    keyword: str
    help: str
    kind: int
    enum: type[Choice] | None
    declaration: Any

    def read(self, block: Any) -> object:
        value = getattr(block, self.name)
        if self.kind == lib.CONTROL_TEXT:
            return text(value)
        if self.kind == lib.CONTROL_REAL and self.declaration.size == ffi.sizeof("float"):
            return float(str(np.float32(value)))  # 0.1 as it was set, not 0.10000000149
        return self.enum(value) if self.enum else value

    def write(self, block: Any, value: object) -> None:
        message = ffi.new("char[]", lib.MESSAGE_SIZE)
        if self.kind == lib.CONTROL_TEXT and isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, str) and self.kind in (lib.CONTROL_TEXT, lib.CONTROL_CHOICE):
            word = value.encode()
            valid = lib.control_set_word(self.declaration, block, word, len(word), message)
        else:
            valid = lib.control_set_number(self.declaration, block, self._number(value), message)
        if not valid:
            names = [member.name.lower() for member in self.enum or ()]
            hint = suggestion(value, names) if isinstance(value, str) else ""
            raise ValueError(f"{self.name} {text(message)}; got {value!r}.{hint}")

    def _number(self, value: object) -> float:
        if isinstance(value, bool | np.bool_):
            if self.kind == lib.CONTROL_LOGICAL:
                return float(value)
        elif isinstance(value, Choice):
            if type(value) is self.enum:
                return float(value)
        elif isinstance(value, numbers.Real) and self.kind != lib.CONTROL_TEXT:
            try:
                return float(value)
            except OverflowError:
                return np.nan
        raise TypeError(f"{self.name} must be {_EXPECTED[self.kind]}; got {value!r}.")


@dataclass(frozen=True)
class Block:
    """The controls that share a block of a spec file."""

    title: str
    member: str  # of the C struct; empty for the main block
    entries: dict[str, Entry]


def _rows(table: Any, last_lacks: str) -> Iterator[Any]:
    while getattr(table, last_lacks):
        yield table
        table += 1


def _entry(row: Any) -> Entry:
    name = text(row.name)
    return Entry(name, text(row.keyword), text(row.help), row.type, _ENUMS.get(name), row)


def _block(row: Any) -> Block:
    entries = {entry.name: entry for entry in map(_entry, _rows(row.entries, "name"))}
    return Block(text(row.title), text(row.name).rstrip("."), entries)


BLOCKS = {block.title: block for block in map(_block, _rows(lib.control_blocks(), "title"))}

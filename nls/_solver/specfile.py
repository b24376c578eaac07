"""Reading and writing spec files. The core does the parsing."""

import os
import textwrap
import warnings

from nls._solver.binding import ffi, lib, text
from nls._solver.control import Control
from nls._solver.control_table import BLOCKS, Block, Entry
from nls._solver.enums import Choice

_UNSET = -(2**31)  # no control takes this value, so it shows that a file left one as it was


class SpecfileWarning(UserWarning):
    """Something in a spec file was skipped, such as an unknown keyword."""


def read_specfile(control: Control, path: str | os.PathLike[str], stacklevel: int = 2) -> None:
    """Set the controls that the file names, or raise and leave them all as they are."""
    name = os.fsdecode(path)
    with open(name, "rb") as file:
        contents = file.read(lib.SPECFILE_LIMIT + 1)
    report = ffi.new("SpecfileReport *")
    changed = ffi.new("Control *", control._struct[0])
    changed.maxit = _UNSET
    status = lib.specfile_parse(changed, contents, len(contents), report)
    remarks = [name + text(remark) for remark in report.remarks[0 : report.count]]
    if status < 0:
        raise (MemoryError if status == lib.NLS_OUT_OF_MEMORY else ValueError)(remarks[-1])
    for remark in remarks:
        warnings.warn(remark, SpecfileWarning, stacklevel=stacklevel + 1)
    maxit, changed.maxit = changed.maxit, control.maxit
    control._struct[0] = changed[0]
    if maxit != _UNSET:
        control.maxit = maxit


def value_text(control: Control, block: Block, entry: Entry) -> str:
    """A control's value, as a spec file has it."""
    value = entry.read(getattr(control._struct, block.member) if block.member else control._struct)
    if isinstance(value, Choice):
        return value.name.lower()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        quote = next((each for each in "\"'" if each not in value), "")
        return quote + value + quote
    return repr(value)


def default_text(block: Block, entry: Entry) -> str:
    """A control's default, as a spec file has it."""
    return value_text(Control(), block, entry)


def description(entry: Entry) -> str:
    """A control's help, with its choices if it has any."""
    choices = ", ".join(f"{each.name.lower()} ({each.value})" for each in entry.enum or ())
    return f"{entry.help} One of {choices}." if choices else entry.help


def default_specfile() -> str:
    """A commented spec file of all the defaults."""
    lines = ["! The default controls of nls. Keep the lines that you change, and delete the rest."]
    for block in BLOCKS.values():
        explained = block.title != "NLS-INNER"
        lines.append("")
        if not explained:
            lines.append("! The inner solve of the tensor models has the same controls again.")
            lines.append("! Its model, if left dynamic, is the one that the tensor model names.")
        lines.append(f"BEGIN {block.title} SPECIFICATIONS")
        for entry in block.entries.values():
            if explained:
                lines += [f"  ! {line}" for line in textwrap.wrap(description(entry), 92)]
            lines.append(f"  {entry.keyword:<48}{default_text(block, entry)}")
        lines.append(f"END {block.title} SPECIFICATIONS")
    return "\n".join(lines) + "\n"


def changes_specfile(control: Control) -> str:
    """A spec file of the controls that differ from their defaults, with each default beside it."""
    lines = []
    for block in BLOCKS.values():
        changes = [
            f"  {entry.keyword:<48}{value:<24} ! default {default}"
            for entry in block.entries.values()
            if (value := value_text(control, block, entry))
            != (default := default_text(block, entry))
        ]
        if changes:
            lines += [f"BEGIN {block.title}", *changes, "END"]
    return "\n".join(lines or ["BEGIN NLS", "  ! No control differs from its default.", "END"])

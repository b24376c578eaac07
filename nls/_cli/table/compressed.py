"""Expands gzip, bzip2 and xz, within limits."""

import re
import zlib
from typing import Protocol

from nls._cli.table.text import TableError

_MIB = 2**20
MOST_BYTES = 512 * _MIB  #: to which a file may expand: a million rows of 500 characters
# Text within that limit could still take many gigabytes as lines or cells.
_MOST_LINES, _LONGEST_LINE = 20_000_000, _MIB
_PIECE = 2**16  # bytes given to a decompressor at once, which copies those beyond its stream
_SIGNATURES = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),  # a block, or the end
    "xz": re.compile(rb"\xfd7zXZ\0"),
}
_AFTER_PADDING = re.compile(rb"[^\0]")


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, /, max_length: int) -> bytes: ...


def too_large(what: str) -> TableError:
    return TableError(f"this {what} expands to more than the limit of {MOST_BYTES // _MIB} MiB.")


def compression_of(data: bytes) -> str | None:
    return next((name for name, mark in _SIGNATURES.items() if mark.match(data)), None)


def _decompressor(name: str) -> tuple[_Decompressor, type[Exception]]:
    """With the error that it raises. Python may have been built without bz2 or lzma."""
    if name == "gzip":
        return zlib.decompressobj(wbits=16 + zlib.MAX_WBITS), zlib.error
    if name == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    import lzma

    return lzma.LZMADecompressor(memlimit=MOST_BYTES), lzma.LZMAError


def expanded(data: bytes, name: str) -> bytes:
    """All the streams in the file. `bz2.open` and `lzma.open` pass over a damaged later one."""
    parts, size, place = [], 0, 0
    while place < len(data):
        stream, damage = _decompressor(name)
        while not stream.eof:
            if not (piece := data[place : place + _PIECE]):
                raise TableError(f"this {name} file is cut short.")
            try:
                parts.append(stream.decompress(piece, MOST_BYTES + 1 - size))
            except damage as error:
                raise TableError(f"this {name} file is damaged ({error}).") from None
            size, place = size + len(parts[-1]), place + len(piece)
            if size > MOST_BYTES:
                raise too_large(f"{name} file")
        following = _AFTER_PADDING.search(data, place - len(stream.unused_data))
        place = following.start() if following else len(data)
    return b"".join(parts)


def check_lines(text: bytes) -> None:
    """Refuse expanded text with too many lines, or with one that is too long."""
    if max(text.count(b"\n"), text.count(b"\r")) > _MOST_LINES:
        raise TableError(f"this file expands to more than the limit of {_MOST_LINES:,} lines.")
    for start in range(0, len(text) - _LONGEST_LINE, _LONGEST_LINE):
        if all(text.find(end, start, start + _LONGEST_LINE + 1) < 0 for end in (b"\n", b"\r")):
            raise TableError(
                f"this file expands to a line longer than the limit of {_LONGEST_LINE // _MIB} MiB."
            )

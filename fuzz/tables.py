"""Fuzzes the table reader: python -m fuzz.tables --seconds 60 --seed 0

Known numbers are saved in a random style. The reader must give them back; it may refuse only where
the style is ambiguous. With one row spoilt, it must refuse, or say what it skipped. With random
bytes changed, it may do anything but crash or hang.
"""

import contextlib
import math
import random
import re
from dataclasses import dataclass

import numpy as np

from fuzz import seeds
from nls._cli.columns import Columns
from nls._cli.table.header import Sought
from nls._cli.table.table import Table
from nls._cli.table.text import TableError

_HEADERS = [("x", "y"), ("X", "Y"), ("x (µs)", "y [°C]"), ("x/s", "y (m / s)")]
_TITLES = ["Run 12", "Decay of sample 3, at 25.5 °C", "# y = a*x + b", "Gain: 3", "", "% 1 2"]
_REMARKS = ["ok", "a b", "so, so", "3 of 4; redo", 'the "best"', "", "2024-05-01", "no #2"]
_FORMATS = ["{:.1f}", "{:.3f}", "{:.0f}", "{:g}", "{:.4e}", "{:.3E}", "{:,.2f}", "{!r}"]
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
_JUNK = [*(bytes([each]) for each in b'\0\t\n\r "#,.;|-e1(\xff\xa0'), b"\n\n", b"NA", b"x,y\n"]


@dataclass
class _Style:
    separator: str
    decimal_comma: bool
    quote_all: bool
    ending: str  # of each row

    def number(self, rng: random.Random, form: str, may_lack: bool) -> tuple[str, float]:
        if may_lack and rng.random() < 0.05:
            return rng.choice(["NA", "nan", "" if self.separator.strip(" ") else "-"]), math.nan
        text = form.format(rng.gauss(1, 1) * 10.0 ** rng.randrange(-1, 5))
        value = float(text.replace(",", ""))
        text = text.replace("E", "D")
        return text.translate({44: ".", 46: ","}) if self.decimal_comma else text, value

    def row(self, cells: list[str]) -> str:
        mark = self.separator.strip(" ") or " "
        return self.ending.join(
            [
                self.separator.join(
                    '"' + cell.replace('"', "'" if mark == " " else '""') + '"'
                    if self.quote_all or mark in cell or '"' in cell or (mark == " " and not cell)
                    else cell
                    for cell in cells
                ),
                "",
            ]
        )


def _read(data: bytes) -> tuple[list[list[float]], list[str]]:
    table = Table(data, Sought(["y"], ["x", "a"]))
    columns = Columns(table, ["x", "y"], ())
    for name in "xy":
        columns.require(name, "here")
    numbers = table.read([columns.places[name] for name in "xy"])
    return np.transpose(numbers.columns).tolist(), table.remarks


def _table(rng: random.Random) -> tuple[_Style, list[str], list[list[str]], list[list[float]]]:
    """The style, the lines above the rows, the rows' cells, and the numbers x and y."""
    separator = rng.choice([",", ", ", ";", "\t", " ", "   "])
    ending = rng.choice(["", "", "", separator])
    style = _Style(separator, rng.random() < 0.3, rng.random() < 0.1, ending)
    has_header = rng.random() < 0.8
    kinds = ["x", "y"]
    if has_header:
        kinds += rng.sample(["remark", "other"], rng.randrange(3))
        rng.shuffle(kinds)
    above = rng.sample(_TITLES[has_header ^ 1 :], rng.randrange(3))
    if has_header:
        names = dict(zip("xy", rng.choice(_HEADERS), strict=True))
        above.append(rng.choice(["", "", "#", "# "]) + style.row([names.get(k, k) for k in kinds]))
    forms = {kind: rng.choice(_FORMATS) for kind in kinds}
    rows, truth = [], []
    for index in range(rng.randrange(4, 20)):
        lacking = rng.choice(kinds) if index > 1 else None
        cells = {kind: style.number(rng, forms[kind], kind == lacking) for kind in kinds}
        rows.append([rng.choice(_REMARKS) if k == "remark" else cells[k][0] for k in kinds])
        truth.append([cells["x"][1], cells["y"][1]])
    return style, above, rows, truth


def try_case(seed: int) -> None:
    rng = random.Random(seed)
    style, above, rows, truth = _table(rng)
    newline, encoding = rng.choice(["\n", "\r\n", "\r", "\n\n"]), rng.choice(_ENCODINGS)

    def saved() -> bytes:
        return newline.join([*above, *map(style.row, rows)]).encode(encoding)

    text = saved().decode(encoding)
    try:
        np.testing.assert_equal(_read(saved())[0], truth, text)
    except TableError as error:
        if not re.search("ambiguous|may part|names the columns '(Decay|Gain|Run)", str(error)):
            raise AssertionError(text) from error

    damaged = bytearray(saved())
    for _ in range(rng.randrange(1, 6)):
        place = rng.randrange(len(damaged) + 1)
        damaged[place : place + rng.randrange(3)] = rng.choice(_JUNK) * rng.choice([1, 1, 2, 3000])
    with contextlib.suppress(TableError):
        _read(bytes(damaged))

    spoilt = rng.choice(rows)
    if not spoilt[-1]:  # it would pass for a sound row with a separator at its end
        return
    spoilt.insert(rng.randrange(len(spoilt) + 1), "7")
    with contextlib.suppress(TableError):
        numbers, remarks = _read(saved())
        if not remarks:
            np.testing.assert_equal(numbers, truth, saved().decode(encoding))


if __name__ == "__main__":
    seeds.run(try_case, __doc__)

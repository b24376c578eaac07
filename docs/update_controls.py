"""Rewrites the tables of docs/controls.md, and specfiles/defaults.spc, from the core's table."""

from pathlib import Path

from nls._solver.control_table import BLOCKS
from nls._solver.specfile import default_specfile, default_text, description

PAGE = Path(__file__).with_name("controls.md")
MARK = "<!-- The rest of this page is written by update_controls.py. -->\n"


def tables() -> str:
    lines = []
    for block in BLOCKS.values():
        if block.title == "NLS-INNER":
            continue
        lines += ["", f"## Block {block.title}", ""]
        lines += ["| Control | Keyword | Default | Meaning |", "|---|---|---|---|"]
        for entry in block.entries.values():
            meaning = description(entry).replace("|", r"\|")
            default = default_text(block, entry)
            lines.append(f"| `{entry.name}` | `{entry.keyword}` | `{default}` | {meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").partition(MARK)[0] + MARK + tables(), "utf-8")
    (PAGE.parents[1] / "specfiles/defaults.spc").write_text(default_specfile(), "utf-8")

"""Finds the compiled core, and checks that it was built from the C that lies beside this package.

The build runs this file as a script, to write the digest of the C into the core.
"""

import sys
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parents[2]
_SOURCES = ("include/nls.h", "csrc/**/*.[ch]", "binding/*.[ch]", "binding/declarations.py")
_ADVICE = (
    "Run `pip install .` in {0}; or run `python3 run.py example` there, and then use the Python "
    "in its .venv."
)


def source_digest(root: Path) -> str:
    import hashlib  # an installed package never needs it

    paths = sorted(path for pattern in _SOURCES for path in root.glob(pattern))
    contents = (path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"".join(contents)).hexdigest()


def built_extensions() -> tuple[Any, Any]:
    """An installed package has no C beside it, and came with its own core."""
    is_checkout = (_ROOT / "binding" / "declarations.py").exists()
    advice = _ADVICE.format(_ROOT) if is_checkout else "Install nls-solver again."
    try:
        import _nls_core as core
        import _nls_evaluation as evaluation
    except ImportError as error:
        raise ImportError(f"nls has no compiled core for this Python ({error}). {advice}") from None
    if is_checkout and core.ffi.string(core.lib.source_digest).decode() != source_digest(_ROOT):
        raise ImportError(f"The compiled core of nls was built from other C than this. {advice}")
    return core, evaluation


if __name__ == "__main__":
    target, text = Path(sys.argv[1]), f'const char source_digest[] = "{source_digest(_ROOT)}";\n'
    if not target.exists() or target.read_text() != text:  # or every build would link again
        target.write_text(text)

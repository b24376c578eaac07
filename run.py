"""Builds nls into .venv, then runs the example or the tests there.

python3 run.py example
python3 run.py test [pytest arguments]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
SOURCES = ("pyproject.toml", "meson.*", "include/*", "binding/*", "csrc/**/*", "src/nls/**/*.py")
JOBS = {
    "example": (".", ["-m", "nls", "solve", "examples/enzyme.py"]),
    "test": (".[test]", ["-m", "pytest"]),
}


def fingerprint() -> str:
    files = sorted(path for pattern in SOURCES for path in ROOT.glob(pattern) if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def install(requirement: str) -> None:
    """Install the package, unless these very sources are installed already."""
    stamp, wanted = ENVIRONMENT / "installed.txt", f"{fingerprint()} {requirement}"
    if stamp.exists() and stamp.read_text().startswith(wanted):
        return
    print(f"Building nls in {ENVIRONMENT} ...", file=sys.stderr)
    if not stamp.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    stamp.unlink(missing_ok=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, requirement], cwd=ROOT):
        sys.exit("The build failed. It needs a C compiler and Python's headers.")
    stamp.write_text(wanted)


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    requirement, arguments = JOBS[sys.argv[1]]
    install(requirement)
    return subprocess.call([str(PYTHON), *arguments, *sys.argv[2:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())

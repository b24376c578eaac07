"""Builds nls into .venv, then runs the example or the tests there.

python3 run.py example
python3 run.py test [pytest arguments]
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
WHEELS = ENVIRONMENT / "wheels"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
SOURCES = ("pyproject.toml", "meson.*", "include/*", "binding/*", "csrc/**/*", "nls/**/*.py")
JOBS = {
    "example": ("", ["-m", "nls", "solve", "examples/enzyme.py"]),
    "test": ("[test]", ["-m", "pytest", "-n", "auto", "--maxprocesses", "8", "--dist", "loadfile"]),
}


def fingerprint() -> str:
    files = sorted(path for pattern in SOURCES for path in ROOT.glob(pattern) if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def pip(*arguments: str) -> None:
    command = [str(PYTHON), "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments]
    if subprocess.call(command, cwd=ROOT):
        sys.exit("The installation failed. It needs a C compiler, Python's headers, and PyPI.")


def install(extras: str) -> None:
    """Install the package, building its wheel only if the sources have changed."""
    stamp, sources = ENVIRONMENT / "installed.txt", fingerprint()
    installed = stamp.read_text() if stamp.exists() else ""
    if installed.startswith(sources + extras):
        return
    if not installed:
        venv.create(ENVIRONMENT, with_pip=True)
    stamp.unlink(missing_ok=True)
    if not installed.startswith(sources):
        print(f"Building nls in {ENVIRONMENT} ...", file=sys.stderr)
        shutil.rmtree(WHEELS, ignore_errors=True)
        pip("wheel", "--no-deps", "--wheel-dir", str(WHEELS), ".")
        pip("install", "--no-deps", "--force-reinstall", str(next(WHEELS.iterdir())))
    pip("install", "--no-compile", f"{next(WHEELS.iterdir())}{extras}")
    stamp.write_text(sources + extras)


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    extras, arguments = JOBS[sys.argv[1]]
    install(extras)
    environment = {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)  # the tests run side by side
    environment["PYTHONSAFEPATH"] = "1"  # so that the wheel runs, and not the checkout's nls
    return subprocess.call([str(PYTHON), *arguments, *sys.argv[2:]], cwd=ROOT, env=environment)


if __name__ == "__main__":
    sys.exit(main())

"""How the extensions are found, and what they take from SciPy."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.linalg import cython_lapack

import nls
from nls._solver import binding

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("integer", ["int64_t", "long", "__pyx_t_5scipy_6linalg_blas_int"])
def test_a_scipy_with_64_bit_integers_is_refused(monkeypatch, integer):
    usual, _ = binding.open_capsule(cython_lapack.__pyx_capi__["dpotrf"])
    signature = usual.replace("int *", f"{integer} *").encode()
    new = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    capsule = new(("PyCapsule_New", ctypes.pythonapi))(1, signature, None)
    assert binding._routine("dpotrf")
    monkeypatch.setitem(cython_lapack.__pyx_capi__, "dpotrf", capsule)
    with pytest.raises(ImportError, match=f"32-bit integers.*{integer}.*cython-blas-abi=lp64"):
        binding._routine("dpotrf")


@pytest.fixture
def checkout(tmp_path):
    for folder in ("nls", "csrc", "include", "binding"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def import_in(folder, preamble=""):
    """An editable install would come before the folder, so its finder is put last."""
    code = (
        "import sys; sys.meta_path.sort(key=lambda each: 'Meson' in type(each).__name__); "
        f"sys.path.insert(0, '.'); {preamble}import nls; print(nls.__file__)"
    )
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_a_checkout_finds_the_installed_core(checkout):
    assert Path(import_in(checkout).stdout.strip()) == checkout / "nls" / "__init__.py"


def test_a_stale_build_is_refused(checkout):
    with open(checkout / "csrc" / "iteration" / "tuning.h", "a") as file:
        file.write("\n")
    assert "ImportError: The compiled core of nls was built from" in import_in(checkout).stderr


def test_a_missing_build_says_how_to_make_it(checkout):
    last = import_in(checkout, "sys.modules['_nls_core'] = None; ").stderr.splitlines()[-1]
    assert last.startswith("ImportError: nls has no compiled core")
    assert f"`pip install .` in {checkout}" in last


@pytest.mark.skipif("PYTHONSAFEPATH" not in os.environ, reason="the checkout is on the path")
def test_it_is_the_wheel_that_run_py_tests():
    assert Path(nls.__file__).parent != ROOT / "nls"

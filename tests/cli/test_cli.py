"""The command line, run as a user runs it."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import nls
from nls._cli.main import main

ROOT = Path(__file__).parents[2]
LINE = "import numpy as np\nx0 = [0, 0]\ndef eval_c(x): return [x[0] - 1, x[1] - 2, x[1] - 5]\n"
JACOBIAN = "def eval_j(x): return np.array([[1, 0], [0, 1], [0, 1]])\n"


@pytest.fixture
def nls_solve(tmp_path, capfd):
    def command(source, *flags, spec=None):
        (tmp_path / "problem.py").write_text(source)
        if spec:
            (tmp_path / "run.spc").write_text(f"BEGIN NLS\n{spec}\nEND")
            flags += ("--spec", str(tmp_path / "run.spc"))
        return main(["solve", str(tmp_path / "problem.py"), *flags]), *capfd.readouterr()

    return command


def python_m_nls(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "nls", *arguments], cwd=ROOT, capture_output=True, text=True
    )


def test_the_example_from_the_root_of_the_checkout():
    done = python_m_nls("solve", "examples/enzyme.py", "--json")
    assert done.returncode == 0
    certified = [1.9280693458e-01, 1.9128232873e-01, 1.2305650693e-01, 1.3606233068e-01]
    assert json.loads(done.stdout)["x"] == pytest.approx(certified, rel=1e-6)


def test_warnings_are_shown_but_not_those_of_deprecation(nls_solve):
    warn = "from warnings import warn\nwarn('mind this')\nwarn('old', DeprecationWarning)\n"
    status, _, err = nls_solve(warn + LINE)
    assert (status, err) == (0, "nls: warning: mind this\n")


def test_version_help_and_usage():
    assert python_m_nls("--version").stdout == f"nls {version('nls-solver')}\n"
    assert "solve" in python_m_nls("--help").stdout
    assert python_m_nls().returncode == 2


def test_spec_prints_the_defaults(capsys):
    assert main(["spec"]) == 0
    assert capsys.readouterr().out == (ROOT / "specfiles/defaults.spc").read_text()


@pytest.fixture
def nls_spec(tmp_path, capfd, monkeypatch):
    def command(text):
        monkeypatch.chdir(tmp_path)
        Path("run.spc").write_text(text)
        return main(["spec", "run.spc"]), *capfd.readouterr()

    return command


def controls_of(path):
    solver = nls.Solver()
    solver.read_specfile(path)
    return solver.control


def test_spec_prints_only_what_a_file_changes(nls_spec, tmp_path):
    status, out, err = nls_spec(
        "BEGIN NLS\nMODEL-USED 4\nloss-scale 1.0D0\nprint-level 1\nalive-device 40\nnorm-used -3\n"
        "choose-magic-step\noutput-line-prefix 'a \"b\"'\nmaximum-number-of-iteration 5\nEND\n"
        "BEGIN GLRT\nmaximum-number-of-iterations 7\nEND"
    )
    assert [" ".join(line.split()) for line in out.splitlines()] == [
        "BEGIN NLS",
        "model-used newton ! default dynamic",
        "norm-used user ! default automatic",
        "choose-magic-step yes ! default no",
        "alive-device 40 ! default 0",
        "print-level 1 ! default 0",
        'output-line-prefix \'a "b"\' ! default ""',
        "END",
        "BEGIN GLRT",
        "maximum-number-of-iterations 7 ! default -1",
        "END",
    ]
    assert status == 0
    assert err.startswith("nls: warning: run.spc, line 9: skipped the unknown keyword")
    assert [each.name for each in tmp_path.iterdir()] == ["run.spc"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("specfiles/*.spc")), ids=lambda path: path.name)
def test_what_spec_prints_is_a_spec_file_with_the_same_effect(nls_spec, path):
    status, out, err = nls_spec(path.read_text("utf-8"))
    assert (status, err) == (0, "")
    Path("short.spc").write_text(out)
    assert controls_of("short.spc") == controls_of(path)


def test_spec_accepts_controls_that_suit_only_some_problems(nls_spec):
    assert nls_spec("BEGIN NLS\nhessian-available 2\nlinear-solver-used svd\nEND")[0] == 0
    assert nls_spec("BEGIN NLS\nlinear-solver-used augmented\nEND")[0] == 0


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("print-level loud", "run.spc, line 2: print-level must be"),
        ("model-used 6\nglobalization-used dogleg", "run.spc: The dogleg is a path for quadratic"),
        ("successful-iteration-tolerance 0.99", "run.spc: eta_successful, "),
    ],
)
def test_spec_refuses_a_bad_value_or_combination(nls_spec, lines, message):
    status, out, err = nls_spec(f"BEGIN NLS\n{lines}\nEND")
    assert (status, out) == (2, "")
    assert err.startswith(f"nls: error: {message}")
    assert err.count("\n") == 1


def test_spec_names_a_file_that_it_cannot_read(tmp_path, capsys):
    assert main(["spec", str(tmp_path / "absent.spc")]) == 2
    assert "absent.spc: No such file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "second"),
    [
        (JACOBIAN, 3.5),
        (JACOBIAN + "w = [1, 2, 1]", 3),
        (
            "import nls\nJ = nls.Pattern('coordinate', [0, 1, 2], [0, 1, 1])\n"
            "eval_j = lambda x: [1, 1, 1]",
            3.5,
        ),
        (
            "from scipy import sparse\n"
            "eval_j = lambda x: sparse.csr_array([[1, 0], [0, 1], [0, 1]])",
            3.5,
        ),
        ("eval_jprod = lambda x, v, t: [v[0], v[1] + v[2]] if t else [v[0], v[1], v[1]]", 3.5),
    ],
)
def test_json_is_alone_on_standard_output(nls_solve, source, second):
    chatter = "import os\nprint('chatter')\nos.write(1, b'more')\n"
    status, out, err = nls_solve(chatter + LINE + source, "--json", spec="print-level 1")
    report = json.loads(out)
    assert (status, report["status"]) == (0, 0)
    assert report["x"] == pytest.approx([1, second])
    assert {"obj", "iter"} <= set(report)
    assert "chatter" in err


@pytest.mark.skipif(sys.platform == "win32", reason="it calls the C library as POSIX names it")
def test_json_is_alone_whatever_c_buffers_or_prints_at_exit(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)  # which also unbuffers C
    chatter = "import atexit, ctypes\natexit.register(print, 'last')\n"
    chatter += "ctypes.CDLL(None).puts(b'now')\n"
    (tmp_path / "problem.py").write_text(chatter + LINE)
    done = python_m_nls("solve", tmp_path / "problem.py", "--json")
    assert json.loads(done.stdout)["x"] == pytest.approx([1, 3.5])
    assert done.stderr.split() == ["now", "last"]


def test_no_convergence_is_status_1(nls_solve):
    status, out, err = nls_solve(
        LINE + JACOBIAN, spec="maximum-number-of-iterations 0\nmodl-used 3"
    )
    assert status == 1
    assert "Raise maxit" in out
    assert "warning" in err
    status, out, _ = nls_solve(LINE + JACOBIAN + "eval_c = lambda x: [np.nan] * 3", "--json")
    assert (status, json.loads(out)["obj"]) == (1, None)


@pytest.mark.parametrize(
    ("source", "spec", "message"),
    [
        ("x0 = [1]", None, "must define eval_c"),
        ("x0 = [1", None, "problem.py, line 1"),
        ("import sys\nsys.exit(0)", None, "SystemExit"),
        (LINE + "bounds = (1, 0)", None, "no value for x[0]"),
        (LINE + "def eval_j(x): return 1 / 0", None, "line 4: ZeroDivisionError"),
        (LINE + "def eval_j(x): return [1]", None, "eval_j must have shape (3, 2)"),
        (LINE, "model-used newton", "eval_h"),
        (LINE + JACOBIAN, "print-level loud", "run.spc, line 2"),
    ],
)
def test_bad_input_is_one_message_and_status_2(nls_solve, source, spec, message):
    status, out, err = nls_solve(source, "--json", spec=spec)
    assert (status, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) == 1


def test_a_missing_file(capsys):
    assert main(["solve", "nowhere.py"]) == 2
    assert "cannot read nowhere.py" in capsys.readouterr().err

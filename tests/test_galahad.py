"""The drop-in for GALAHAD's Python module, alone and beside the real one."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import nls
from nls import galahad
from tests.support import HESSIAN_FORMATS, MATRIX_FORMATS, Quadrics, encode, run

PROBLEM = Quadrics.random()
N, M = PROBLEM.n, PROBLEM.m
DENSE = ("dense", M * N, None, None, None)


@pytest.fixture(autouse=True)
def options():
    yield galahad.initialize()
    galahad.terminate()


def solve_dense(options=None, x=None, eval_c=PROBLEM.c):
    galahad.load(N, M, *DENSE, options=options)
    x = PROBLEM.x0.copy() if x is None else x
    return galahad.solve(N, M, x, eval_c, M * N, lambda x: PROBLEM.J(x).ravel())


def leaves(tree):
    for value in tree.values():
        yield from leaves(value) if isinstance(value, dict) else [value]


def test_options_are_our_defaults_as_plain_values(options):
    assert {type(value) for value in leaves(options)} == {bool, int, float, str}
    x, _, _ = solve_dense(options)
    expected, _ = run(PROBLEM)
    np.testing.assert_array_equal(x, expected.x)
    assert options["subproblem_options"]["maxit"] == nls.Control().subproblem_control.maxit


def test_each_initialize_gives_dicts_of_its_own(options):
    options["rqs_options"]["sls_options"]["ordering"] = 1
    assert options["psls_options"]["sls_options"] == {"nodend_options": {}}
    assert "ordering" not in galahad.initialize()["rqs_options"]["sls_options"]


def with_surplus(values):
    return None if values is None else np.append(values, [99, 99])


def sloppy_arguments(name, form, mask, base):
    """Arrays that are too long, and a wrong count wherever the format implies its own."""
    pattern, values = encode(name, form, mask, base)
    arrays = [with_surplus(getattr(pattern, each, None)) for each in ("row", "col", "ptr")]
    count = len(pattern.row) if form == "coordinate" else -7
    return (form.upper() + "  ", count, *arrays), lambda matrix: with_surplus(values(matrix))


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("turn", range(len(MATRIX_FORMATS)))
def test_surplus_entries_and_implied_counts_are_ignored(turn, base):
    formats = MATRIX_FORMATS[turn], HESSIAN_FORMATS[turn % 3], MATRIX_FORMATS[turn - 1]
    w, curved = np.linspace(0.5, 2, M), PROBLEM.Q.any(axis=2)
    J, j_values = sloppy_arguments("J", formats[0], (PROBLEM.A != 0) | curved, base)
    H, h_values = sloppy_arguments("H", formats[1], PROBLEM.Q.any(axis=0), base)
    P, p_values = sloppy_arguments("P", formats[2], curved.T, base)
    controls = {"model": 7, "f_indexing": bool(base)}
    galahad.load(N, M, *J, *H, *P, with_surplus(w), controls)
    x, c, g = galahad.solve(
        n=N,
        m=M,
        x=PROBLEM.x0.copy(),
        eval_c=lambda x: [*PROBLEM.c(x), 99],
        J_ne=0,
        eval_j=lambda x: j_values(PROBLEM.J(x)),
        H_ne=None,
        eval_h=lambda x, y: h_values(PROBLEM.H(x, y)),
        P_ne=1,
        eval_hprod=lambda x, v: p_values(PROBLEM.P(x, v)),
    )
    np.testing.assert_allclose(x, PROBLEM.solution(w), atol=1e-7)
    np.testing.assert_array_equal(c, PROBLEM.c(x))
    np.testing.assert_allclose(g, PROBLEM.J(x).T @ (w * c), atol=1e-14)
    np.testing.assert_array_equal(x, run(PROBLEM, formats=formats, w=w, **controls)[0].x)


@pytest.mark.parametrize(
    ("form", "diagonal"),
    [("diagonal", [2, 3]), ("scaled_identity", [2, 2]), ("identity", [1, 1]), ("zero", [0, 0])],
)
def test_diagonal_hessians(form, diagonal):
    controls = {"model": 4, "norm": -1, "power": 2.0, "initial_weight": 1.0, "maxit": 1}
    galahad.load(2, 2, "dense", 4, None, None, None, form, options=controls)
    with pytest.warns(RuntimeWarning):
        x, _, _ = galahad.solve(
            2, 2, [1, 1], lambda x: x, 4, lambda x: [1, 0, 0, 1], 0, lambda x, y: [2, 3, 4]
        )
    np.testing.assert_allclose(x, 1 - 1 / (2 + np.array(diagonal)))


def test_an_array_of_doubles_is_overwritten_and_anything_else_is_left():
    x0 = PROBLEM.x0.copy()
    assert solve_dense(x=x0)[0] is x0
    np.testing.assert_allclose(x0, PROBLEM.solution(), atol=1e-7)
    frozen = np.ones(N)
    frozen.flags.writeable = False
    for start in ([1.0] * N, np.ones(N, int), frozen):
        np.testing.assert_allclose(solve_dense(x=start)[0], PROBLEM.solution(), atol=1e-7)
        np.testing.assert_array_equal(start, np.ones(N))


def test_options_that_do_not_apply_are_harmless(options, capsys):
    for level in (options, options["subproblem_options"]):
        level["rqs_options"]["symmetric_linear_solver"] = "sytr      "
        level["rqs_options"]["ir_options"]["itref_max"] = 2
        level["psls_options"]["sls_options"]["nodend_options"]["version"] = "5.2 "
        level["glrt_options"]["print_level"] = level["bsc_options"]["max_col"] = 1
        level["roots_options"]["tol"] = 1e-9
    options |= {"print_level": 1, "prefix": '"fit: "'.ljust(40), "alive_file": "A.d".ljust(300)}
    np.testing.assert_allclose(solve_dense(options)[0], PROBLEM.solution(), atol=1e-7)
    assert {line[:5] for line in capsys.readouterr().out.splitlines()} == {"fit: "}


def test_nested_options_take_effect(options):
    def count(key):
        galahad.load(N, M, *DENSE, P_type="dense", options=options)
        with pytest.warns(RuntimeWarning):
            galahad.solve(N, M, PROBLEM.x0.copy(), PROBLEM.c, 0, PROBLEM.J, eval_hprod=PROBLEM.P)
        return galahad.information()[key]["iter"]

    options |= {"maxit": 1, "model": 3, "subproblem_direct": False}
    options["glrt_options"]["stop_relative"] = 1e-14
    unlimited = count("glrt_inform")
    options["glrt_options"]["itmax"] = 1
    assert 0 < count("glrt_inform") < unlimited

    options |= {"model": 6, "subproblem_direct": True}
    unlimited = count("subproblem_inform")
    options["subproblem_options"]["maxit"] = 1
    assert 0 < count("subproblem_inform") < unlimited


@pytest.mark.parametrize("given", [{"max_it": 0}, {"subproblem_options": {"max_it": 0}}])
def test_an_unknown_option_warns_and_offers_the_nearest(given):
    with pytest.warns(UserWarning, match=r"\['max_it'\]\. Did you mean 'maxit'\?") as caught:
        solve_dense(given)
    assert [warning.filename for warning in caught] == [__file__]
    assert galahad.information()["status"] == 0


@pytest.mark.parametrize(
    ("given", "eval_c", "status", "bad_eval"),
    [({"maxit": 1}, PROBLEM.c, -18, ""), ({}, lambda x: np.full(M, np.nan), -78, "eval_c")],
)
def test_a_failed_solve_warns_and_returns(given, eval_c, status, bad_eval):
    with pytest.warns(RuntimeWarning, match=f"Status {status}") as caught:
        x, c, _ = solve_dense(given, eval_c=eval_c)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(c, eval_c(x))
    inform = galahad.information()
    assert (inform["status"], inform["bad_eval"]) == (status, bad_eval)


def test_information_is_plain_and_outlives_terminate():
    _, c, _ = solve_dense()
    galahad.terminate()
    inform = galahad.information()
    assert {type(value) for value in leaves(inform)} == {int, float, str}
    assert inform["obj"] == pytest.approx(c @ c / 2)
    assert inform["message"].startswith("Converged")
    assert inform["time"]["clock_total"] > 0


@pytest.mark.parametrize(
    ("J", "given", "error", "words"),
    [
        (("coordinate", 3, [0, 1], [0, 1, 2], None), {}, ValueError, "J_row must have at least 3"),
        (("coordinate", 1, [0], None, None), {}, ValueError, "J_col .* got None"),
        (("coordinate", None, [0], [0], None), {}, TypeError, "J_ne must be an integer"),
        (("coordinate", -1, [0], [0], None), {}, ValueError, "J_ne must not be negative"),
        (("sparse_by_rows", 1, None, [0], [0, 1]), {}, ValueError, "J_ptr must have at least"),
        (("banded", 0, None, None, None), {}, ValueError, "got 'banded'"),
        ((3, 0, None, None, None), {}, TypeError, "J_type"),
        (DENSE, {"norm": 6}, ValueError, "norm must be one of"),
        (DENSE, {"glrt_options": 1}, TypeError, "glrt_options"),
        (DENSE, [], TypeError, "options must be a dict"),
    ],
)
def test_a_bad_load_raises_and_leaves_nothing_to_solve(J, given, error, words):
    solve_dense()
    with pytest.raises(error, match=words):
        galahad.load(N, M, *J, options=given)
    with pytest.raises(RuntimeError, match=r"Call load\(\) first"):
        galahad.solve(N, M, PROBLEM.x0, PROBLEM.c, 0, PROBLEM.J)


def test_a_bad_solve_raises():
    galahad.load(N, M, *DENSE)
    x = PROBLEM.x0.copy()
    with pytest.raises(ValueError, match="those given to load"):
        galahad.solve(N, M + 1, x, PROBLEM.c, 0, PROBLEM.J)
    with pytest.raises(ValueError, match="eval_j"):
        galahad.solve(N, M, x, PROBLEM.c, 0, lambda x: PROBLEM.J(x).ravel()[1:])
    with pytest.raises(ZeroDivisionError):
        galahad.solve(N, M, x, lambda x: 1 / 0, 0, PROBLEM.J)
    galahad.terminate()
    with pytest.raises(RuntimeError, match=r"Call load\(\) first"):
        galahad.solve(N, M, x, PROBLEM.c, 0, PROBLEM.J)


# It is written for GALAHAD. Only the import line before it differs between the two runs. The
# formats are those that galahad-optrove 5.5.3 can run: it refuses or crashes on others for J and P.
PROGRAM = """
import json
import numpy as np

n, m = 2, 4
t, observed = np.arange(4.0), np.array([2.1, 1.1, 0.8, 0.3])
w = np.array([1.0, 2.0, 0.5, 1.5])

def c(x):
    return x[0] * np.exp(-x[1] * t) - observed

def J(x):
    return np.exp(-x[1] * t)[:, None] * np.column_stack([np.ones(m), -x[0] * t])

def second_derivatives(x):
    return np.exp(-x[1] * t) * np.array([[0 * t, -t], [-t, x[0] * t * t]])

def stored(form, mask):
    by_columns = form.endswith("by_columns")
    row, col = np.nonzero(mask.T)[::-1] if by_columns else np.nonzero(mask)
    row, col = row.copy(), col.copy()
    ptr = np.append(0, np.cumsum(mask.sum(axis=0 if by_columns else 1)))
    arrays = {
        "coordinate": (row, col, None),
        "sparse_by_rows": (None, col, ptr),
        "sparse_by_columns": (row, None, ptr),
    }.get(form, (None, None, None))
    return (form, len(row), *arrays), (row, col)

def keys(tree):
    return {key: keys(value) if isinstance(value, dict) else None for key, value in tree.items()}

answers = []
for model, J_type, H_type, P_type in [
    (3, "dense", "dense", "dense_by_columns"),
    (3, "coordinate", "sparse_by_rows", "sparse_by_columns"),
    (4, "coordinate", "coordinate", "sparse_by_columns"),
    (4, "dense", "sparse_by_rows", "dense_by_columns"),
    (5, "coordinate", "sparse_by_rows", "sparse_by_columns"),
    (6, "coordinate", "coordinate", "sparse_by_columns"),
    (7, "dense", "dense", "dense_by_columns"),
    (8, "coordinate", "coordinate", "sparse_by_columns"),
]:
    options = nls.initialize()
    option_keys = keys(options)
    options["model"] = model
    options["jacobian_available"] = options["hessian_available"] = 2
    options["stop_g_absolute"] = 1e-6
    options["rqs_options"]["symmetric_linear_solver"] = "sytr      "
    options["psls_options"]["definite_linear_solver"] = "potr      "
    J_pattern, in_J = stored(J_type, np.ones((m, n), bool))
    H_pattern, in_H = stored(H_type, np.tri(n, dtype=bool))
    P_pattern, in_P = stored(P_type, np.ones((n, m), bool))
    nls.load(n, m, *J_pattern, *H_pattern, *P_pattern, w, options)
    start = np.array([1.5, 1.0])
    x, residuals, gradient = nls.solve(
        n, m, start, c,
        J_pattern[1], lambda x: J(x)[in_J],
        H_pattern[1], lambda x, y: (second_derivatives(x) @ y)[in_H],
        P_pattern[1], lambda x, v: (v[:n] @ second_derivatives(x))[in_P],
    )
    inform = nls.information()
    nls.terminate()
    numbers = [*x, *start, *residuals, *gradient, inform["obj"], inform["norm_c"]]
    answers.append([inform["status"], *numbers])

with open("answers.json", "w") as file:
    json.dump({"answers": answers, "options": option_keys, "inform": keys(inform)}, file)
"""


def run_program(import_line, folder):
    folder.mkdir()
    environment = os.environ | {"OMP_CANCELLATION": "TRUE", "OMP_PROC_BIND": "TRUE"}
    command = [sys.executable, "-c", import_line + PROGRAM]
    subprocess.run(command, cwd=folder, env=environment, check=True, timeout=120)
    return json.loads((folder / "answers.json").read_text())


def nests(tree):
    return {key: nests(value) for key, value in tree.items() if value is not None}


@pytest.mark.skipif(find_spec("galahad") is None, reason="galahad-optrove is not installed")
def test_one_program_gives_the_same_answers_with_either_module(tmp_path):
    theirs = run_program("from galahad import nls", tmp_path / "theirs")
    ours = run_program("from nls import galahad as nls", tmp_path / "ours")
    assert {answer[0] for answer in ours["answers"]} == {0}
    np.testing.assert_allclose(ours["answers"], theirs["answers"], atol=1e-6)

    assert nests(ours["options"]) == nests(theirs["options"])
    assert ours["options"].keys() >= theirs["options"].keys()
    inner = "subproblem_options"
    assert ours["options"][inner].keys() >= theirs["options"][inner].keys()
    assert ours["inform"].keys() >= theirs["inform"].keys()
    for name in nests(theirs["inform"]):
        assert ours["inform"][name].keys() <= theirs["inform"][name].keys()

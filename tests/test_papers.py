"""The methods of the papers, against the papers' own results."""

import functools
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import nls
from benchmarks.problems import mgh, singular
from tests.support import solve

SPECFILES = Path(__file__).parents[1] / "specfiles"
LARGE_RESIDUAL = [
    "dgw",
    "biggs",
    "factorized_bfgs",
    "factorized_dfp",
    "songbai_zhihong",
    "fletcher_xu",
    "luksan_vlcek",
]
COLUMNS = ["gauss_newton", "biggs", "dgw", "factorized_bfgs", "factorized_dfp", "songbai_zhihong"]
# Yabe and Takahashi's Table 2, with the problem's name here and any unusual start. None marks a
# failure, or a count that changes with the difference step, as all of Watson 9 to 20 do.
TABLE_2 = {
    "WATSON6": ("watson_6", None, [6, 9, 9, 14, 8, 7]),
    "ROSENBROCK": ("rosenbrock", None, [11, 20, 17, 13, 19, 14]),
    "HELIX": ("helical_valley", None, [8, 11, 13, 16, 12, 11]),
    "POWELL": ("powell_singular", None, [9, 14, 14, 14, 14, 10]),
    "BEALE": ("beale", [0.1, 0.1], [6, 8, 9, 8, 8, 7]),
    "FRDSTEIN1": ("freudenstein_roth", [6, 6], [5, 6, 6, 6, 6, 6]),
    "FRDSTEIN2": ("freudenstein_roth", [15, -2], [None, 6, 6, 7, 6, None]),
    "BARD": ("bard", None, [5, 12, 10, 8, 8, 5]),
    "BOX": ("box_3d", None, [4, 6, 5, 5, 5, 5]),
    "KOWALIK": ("kowalik_osborne", None, [19, 10, 12, 9, 9, 8]),
    "OSBORNE1": ("osborne_1", None, [6, 27, 21, 18, None, None]),
    "OSBORNE2": ("osborne_2", None, [9, 13, 12, 15, 13, 14]),
    "JENNRICH": ("jennrich_sampson", None, [None, 9, 9, 9, 9, 7]),
}


def solve_by(specfile, fun, jac, x0, J="dense", **controls):
    with nls.Solver() as solver, np.errstate(all="ignore"):
        solver.read_specfile(SPECFILES / specfile)
        solver.reset_control(**controls)
        solver.import_(len(x0), len(fun(np.array(x0, float))), J)
        return solver.solve_with_mat(x0, fun, jac)


def yabe_takahashi_iterations(row, **controls):
    name, start, _ = TABLE_2[row]
    problem = mgh.BY_NAME[name]

    def forward_differences(x):
        steps = 1.49e-8 * np.maximum(np.abs(x), 1)
        return (
            np.column_stack([problem.fun(x + step) - problem.fun(x) for step in np.diag(steps)])
            / steps
        )

    result = solve_by(
        "yabe_takahashi.spc", problem.fun, forward_differences, start or problem.x0, **controls
    )
    assert result.success, result.message
    return result.inform.iter


@pytest.mark.parametrize(
    ("row", "model", "count"),
    [
        (row, model, count)
        for row in TABLE_2
        for model, count in zip(COLUMNS, TABLE_2[row][2], strict=True)
        if count
    ],
)
def test_yabe_and_takahashis_table(row, model, count):
    assert abs(yabe_takahashi_iterations(row, model=model) - count) <= 1


@pytest.mark.parametrize(
    ("row", "model", "counts"),
    [
        ("BEALE", "factorized_bfgs", [13, 9, 8, 8, 8, 11, 8, 9]),
        ("KOWALIK", "factorized_bfgs", [14, 10, 9, 9, 8, 12, 9, 10]),
        ("BEALE", "factorized_dfp", [19, 11, 8, 8, 7, 12, 7, 11]),
        ("BARD", "songbai_zhihong", [23, 7, 5, 5, 5, 6, 5, 5]),
    ],
)
def test_their_columns_for_each_sizing_rule(row, model, counts):
    found = [yabe_takahashi_iterations(row, model=model, sizing="none", structured_secant=False)]
    for sizing in ("none", "biggs_absolute", "biggs", "a1", "a2", "b1", "b2"):
        found.append(yabe_takahashi_iterations(row, model=model, sizing=sizing))
    np.testing.assert_allclose(found, counts, atol=1)


@pytest.mark.parametrize("model", LARGE_RESIDUAL)
def test_large_residual_models_beat_gauss_newton_on_brown_dennis(model):
    problem = mgh.BY_NAME["brown_dennis"]
    plain, result = (
        solve(problem.fun, problem.jac, problem.x0, model=each, globalization="trust_region")
        for each in ("gauss_newton", model)
    )
    assert result.success
    assert 2 * result.inform.obj == pytest.approx(85822.2016, abs=1e-4)
    assert result.inform.iter < plain.inform.iter


@pytest.mark.parametrize("model", ["fletcher_xu", "luksan_vlcek"])
def test_a_hybrid_that_never_switches_is_gauss_newton(model):
    problem = mgh.BY_NAME["jennrich_sampson"]

    def x(**controls):
        return solve(problem.fun, problem.jac, problem.x0, maxit=12, **controls).x

    np.testing.assert_array_equal(x(model=model, switch_to_secant=0), x(model="gauss_newton"))
    assert np.any(x(model=model, switch_to_secant=0.5) != x(model="gauss_newton"))


@functools.cache
def errors(model, family, deficiency, seed):
    """The error at each iterate, or None if they do not reach the intended solution."""
    problem, sizes = singular.generate(family, deficiency, seed), []

    def jac(x):
        error = (x - 1 + np.pi) % (2 * np.pi) - np.pi if family == "trigonometric" else x - 1
        sizes.append(np.linalg.norm(error))
        return problem.jac(x)

    result = solve_by(
        "bouaricha_schnabel.spc", problem.fun, jac, problem.x0, model=model, maxit=150
    )
    return np.array(sizes) if result.success and sizes[-1] < 1e-3 else None


def pairs_of_errors(deficiency):
    cases = [(family, deficiency, seed) for family in singular.FAMILIES for seed in range(3)]
    pairs = [(errors("secant_tensor", *case), errors("gauss_newton", *case)) for case in cases]
    return [pair for pair in pairs if pair[0] is not None and pair[1] is not None]


@pytest.mark.parametrize("deficiency", [1, 2])
def test_the_secant_tensor_model_saves_iterations_at_singular_solutions(deficiency):
    pairs = pairs_of_errors(deficiency)
    tensor, plain = np.sum([[len(each) - 1 for each in pair] for pair in pairs], axis=0)
    assert len(pairs) >= 5
    assert tensor <= 0.7 * plain


def test_and_converges_faster_at_the_end():
    for tensor, plain in pairs_of_errors(1):
        assert plain[-1] / plain[-2] == pytest.approx(0.5, abs=0.01)
        assert np.min(tensor[-3:] / tensor[-4:-1]) < 0.1


@pytest.mark.parametrize("family", singular.FAMILIES)
def test_the_default_model_has_learnt_the_same_trick(family):
    problem = singular.generate(family, deficiency=1, seed=0)
    default, plain = (solve(problem.fun, problem.jac, problem.x0, model=model) for model in (0, 3))
    assert default.success
    assert default.inform.iter <= 0.7 * plain.inform.iter


def test_the_secant_tensor_model_with_100_000_unknowns():
    n = 100_000
    A = sparse.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(n, n)) @ sparse.diags_array(
        1.0 * (np.arange(n) > 0)
    )

    def jac(x):
        return sparse.csr_array(A + sparse.diags_array(2 * x))

    tensor, plain = (
        solve_by(
            "bouaricha_schnabel.spc",
            lambda x: A @ x + x**2,
            jac,
            np.full(n, 0.5),
            jac(np.ones(n)),
            model=model,
        )
        for model in ("secant_tensor", "gauss_newton")
    )
    assert tensor.success
    assert np.abs(tensor.x).max() < 1e-5
    assert tensor.inform.iter <= 0.7 * plain.inform.iter

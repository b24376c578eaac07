"""The methods of the papers, against the papers' own results."""

import functools

import numpy as np
import pytest
from scipy import sparse

from benchmarks.papers import luksan_vlcek, yabe_takahashi
from benchmarks.papers.runs import solve_by
from benchmarks.problems import mgh, singular
from tests.support import solve

LARGE_RESIDUAL = [
    "dgw",
    "biggs",
    "factorized_bfgs",
    "factorized_dfp",
    "songbai_zhihong",
    "fletcher_xu",
    "luksan_vlcek",
]
# The cells of Yabe and Takahashi's Table 2 in these columns, less the failures and the counts that
# change with the difference step.
COLUMNS = ["GN", "Biggs", "DGW", "BFGS F-2a", "DFP F-2a", "SZ F-2a", "G-N1", "G-N2"]
UNSTABLE = {
    **dict.fromkeys(["WATSON9", "WATSON12", "WATSON20"], COLUMNS),
    "FRDSTEIN2": ["SZ F-2a", "G-N1", "G-N2"],
    "OSBORNE1": ["DFP F-2a", "SZ F-2a", "G-N2"],
}
CELLS = [
    (row, column)
    for row in yabe_takahashi.PROBLEMS
    for column in COLUMNS
    if yabe_takahashi.published(row, column) and column not in UNSTABLE.get(row, ())
]


def yabe_takahashi_iterations(row, **controls):
    result = yabe_takahashi.solve(row, **controls)
    assert result.success, result.message
    return result.inform.iter


@pytest.mark.parametrize(("row", "column"), CELLS)
def test_yabe_and_takahashis_table(row, column):
    found = yabe_takahashi_iterations(row, **yabe_takahashi.column_controls(column))
    assert abs(found - yabe_takahashi.published(row, column)) <= 1


@pytest.mark.parametrize("model", LARGE_RESIDUAL[:5])
def test_below_the_threshold_a_step_is_along_that_of_gauss_newton(model):
    problem, path = mgh.BY_NAME["bard"], []

    def jac(x):
        path.append(x.copy())
        return problem.jac(x)

    controls = {"model": model, "switch_to_gauss_newton": 0.5}
    assert solve_by("yabe_takahashi.spc", problem.fun, jac, problem.x0, **controls).success
    below, along = [], []
    for x, step in zip(path[1:-2], np.diff(path[1:-1], axis=0), strict=True):
        plain = np.linalg.lstsq(problem.jac(x), -problem.fun(x), rcond=None)[0]
        below.append(np.linalg.norm(problem.fun(x)) < 0.5)
        along.append(np.allclose(step / np.linalg.norm(step), plain / np.linalg.norm(plain)))
    assert along == below
    assert set(below) == {False, True}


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


def test_their_hybrid_saves_iterations_where_the_residual_is_large():
    problem = singular.with_large_residual("exponential", 0, 90, 30)
    plain, hybrid = (luksan_vlcek.solve(problem, each) for each in ("gauss_newton", "luksan_vlcek"))
    assert hybrid.solved
    assert np.linalg.norm(problem.fun(hybrid.path[-1]) @ problem.jac(hybrid.path[-1])) <= 1e-5
    assert hybrid.iterations < plain.iterations


@pytest.mark.parametrize("problem", luksan_vlcek.problems(12), ids=lambda each: each.name)
def test_the_jacobians_of_the_scalable_problems(problem):
    steps = 1e-6 * np.eye(12)
    slopes = [(problem.fun(problem.x0 + s) - problem.fun(problem.x0 - s)) / 2e-6 for s in steps]
    J = problem.jac(problem.x0)
    np.testing.assert_allclose(J.T, slopes, atol=1e-6 * np.abs(J).max())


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

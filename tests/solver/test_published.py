"""The default settings against certified and published answers."""

import numpy as np
import pytest

import nls
from benchmarks.problems import mgh, nist
from tests.support import needs_nist, solve

each_mgh_problem = pytest.mark.parametrize("problem", mgh.PROBLEMS, ids=lambda each: each.name)


def nist_starts(second=False):
    return [
        (data, x0)
        for data in (nist.load(name, second) for name in nist.MODELS)
        for x0 in data.starts
    ]


@each_mgh_problem
@pytest.mark.parametrize("model", ["dynamic", "gauss_newton"])
def test_mgh_minimum(problem, model):
    result = solve(problem.fun, problem.jac, problem.x0, model=model)
    assert result.success, result.message
    assert problem.is_minimum(2 * result.inform.obj)


@pytest.mark.parametrize(("factor", "least"), [(10, 41), (100, 37)])
def test_success_from_far_away_is_usual_and_cannot_be_improved_along_any_unknown(factor, least):
    solved = 0
    for problem in mgh.PROBLEMS:
        result = solve(problem.fun, problem.jac, factor * problem.x0)
        solved += result.success
        shares = np.array([-1e-3, -1e-6, 1e-6, 1e-3])[:, None, None]
        moves = (shares * np.diag(result.x)).reshape(-1, problem.n) if result.success else []
        for move in moves:
            moved = np.sum(problem.fun(result.x + move) ** 2)
            assert moved >= (1 - 1e-9) * result.c @ result.c - 1e-16, problem.name
    assert solved >= least


@needs_nist
def test_nist_certified_values_in_few_evaluations():
    evaluations = 0
    for data, x0 in nist_starts():
        result = solve(data.fun, data.jac, x0)
        assert result.success, (data.name, result.message)
        assert nist.digits(result.x, data.certified) >= 6, data.name
        evaluations += result.inform.c_eval + result.inform.j_eval
    assert evaluations <= 2700


@needs_nist
@pytest.mark.parametrize(("model", "least"), [("newton", 47), ("tensor_gauss_newton", 51)])
def test_nist_with_second_derivatives(model, least):
    right = 0
    for data, x0 in nist_starts(second=True):
        with nls.Solver(model=model, maxit=5000) as solver, np.errstate(all="ignore"):
            solver.import_(data.n, data.m, H="dense", P="dense")
            result = solver.solve_with_mat(x0, data.fun, data.jac, data.eval_h, data.eval_hprods)
        right += nist.digits(result.x, data.certified) >= 6
    assert right >= least


@needs_nist
@pytest.mark.parametrize(("model", "name"), [("newton", "Bennett5"), ("gauss_to_newton", "MGH17")])
def test_newton_does_not_crawl_along_a_curved_valley(model, name):
    data = nist.load(name)
    fit = nls.fit(nist.MODELS[name], data.x, data.y, data.starts[0], control={"model": model})
    assert nist.digits(fit.values, data.certified) >= 6
    assert fit.inform.iter < 600


@pytest.mark.parametrize(
    "name", ["rosenbrock", "bard", "meyer", "kowalik_osborne", "brown_dennis", "osborne_2"]
)
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_do_not_matter(name, factor):
    problem = mgh.BY_NAME[name]
    plain = solve(problem.fun, problem.jac, problem.x0)
    for scaled in range(problem.n + 1):
        unit = np.where(np.arange(problem.n) == scaled, factor, 1)
        gain = factor if scaled == problem.n else 1
        result = solve(
            lambda z, unit=unit, gain=gain: gain * problem.fun(z / unit),
            lambda z, unit=unit, gain=gain: gain * problem.jac(z / unit) / unit,
            problem.x0 * unit,
        )
        assert result.success
        np.testing.assert_allclose(result.x / unit, plain.x, rtol=1e-6)
        assert abs(result.inform.iter - plain.inform.iter) <= 2 + 0.1 * plain.inform.iter

"""The trust region, the dogleg and the line search, with every model and linear solver."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import nls
from benchmarks.problems import mgh
from tests.support import Quadrics, first_step, run, solve

PROBLEM = Quadrics.random()
J, C = PROBLEM.J(PROBLEM.x0), PROBLEM.c(PROBLEM.x0)
B, G = J.T @ J, J.T @ C
FULL = -np.linalg.solve(B, G)
MODELS = [model.name.lower() for model in nls.Model]
RULES = [rule.name.lower() for rule in nls.Globalization]
NOT_LEAST_SQUARES = {
    "first_order",
    "barely_second_order",
    "newton",
    "gauss_to_newton",
    "tensor_newton",
    "tensor_gauss_to_newton",
    "dgw",
    "biggs",
    "factorized_bfgs",
    "factorized_dfp",
    "fletcher_xu",
}


def has_meaning(model, rule, route):
    return not (
        (model.startswith("tensor") and rule in ("dogleg", "line_search"))
        or (model == "secant_tensor" and (rule == "dogleg" or route in ("lanczos", "lsqr")))
        or (model in MODELS[9:] and route == "products")
        or (model in MODELS[10:] and route == "augmented")
        or (model in NOT_LEAST_SQUARES and route in ("svd", "lsqr"))
        or (model.endswith("order") and route in ("qr", "augmented"))
    )


@pytest.mark.parametrize(("model", "rule"), list(itertools.product(MODELS, RULES)))
def test_every_combination_solves_or_is_refused(model, rule):
    for route in ("auto", "cholesky", "qr", "svd", "augmented", "lanczos", "lsqr", "products"):
        arguments = {"model": model, "globalization": rule, "formats": ("coordinate",) * 3}
        arguments |= {"products": True} if route == "products" else {"linear_solver": route}
        if not has_meaning(model, rule, route):
            with pytest.raises(ValueError, match=r"[Uu]se "):
                run(PROBLEM, **arguments)
            continue
        result, points = run(PROBLEM, **arguments)
        assert result.success, (route, result.message)
        np.testing.assert_allclose(result.x, PROBLEM.solution(), atol=1e-6, err_msg=route)
        np.testing.assert_array_equal(run(PROBLEM, reverse=True, **arguments)[1], points)


@pytest.mark.parametrize("rule", ["trust_region", "dogleg"])
@pytest.mark.parametrize("problem", mgh.PROBLEMS, ids=lambda each: each.name)
def test_mgh_minimum(problem, rule):
    result = solve(problem.fun, problem.jac, problem.x0, globalization=rule)
    assert result.success, result.message
    assert problem.is_minimum(2 * result.inform.obj)


def step(radius, rule, **arguments):
    return first_step(
        PROBLEM, model=3, norm=-1, globalization=rule, initial_radius=radius, **arguments
    )


@pytest.mark.parametrize("linear_solver", ["cholesky", "qr", "svd", "augmented", "lsqr"])
def test_levenberg_marquardt(linear_solver):
    def shifted(shift):
        return -np.linalg.solve(B + shift * np.eye(PROBLEM.n), G)

    shift = optimize.brentq(lambda shift: np.linalg.norm(shifted(shift)) - 0.3, 0, 1e3)
    arguments = {"linear_solver": linear_solver, "glrt_options": {"stop_relative": 1e-13}}
    np.testing.assert_allclose(step(0.3, "trust_region", **arguments), shifted(shift), atol=1e-8)
    np.testing.assert_allclose(step(99, "trust_region", **arguments), FULL, atol=1e-8)


def point_on_path(corners, radius):
    """Where a path of straight lines first leaves the radius, or its end."""
    for start, end in itertools.pairwise(corners):
        if np.linalg.norm(end) > radius:
            along = end - start
            return start + along * max(
                np.roots([along @ along, 2 * along @ start, start @ start - radius**2])
            )
    return corners[-1]


def krylov_minimizer(k):
    basis = np.linalg.qr(np.column_stack([np.linalg.matrix_power(B, i) @ G for i in range(k)]))[0]
    return -basis @ np.linalg.solve(basis.T @ B @ basis, basis.T @ G)


@pytest.mark.parametrize("share", [0.3, 0.9, 0.97, 0.999, 2])
def test_the_paths_of_steihaug_and_of_the_dogleg(share):
    radius = share * np.linalg.norm(FULL)
    iterates = [0 * G, *map(krylov_minimizer, range(1, PROBLEM.n + 1))]
    for products in (False, True):
        steihaug = step(radius, "trust_region", subproblem_direct=False, products=products)
        np.testing.assert_allclose(steihaug, point_on_path(iterates, radius), atol=1e-8)
        dogleg = step(radius, "dogleg", products=products)
        np.testing.assert_allclose(dogleg, point_on_path([*iterates[:2], FULL], radius), atol=1e-8)


@pytest.mark.parametrize("factor", [0, 0.5, 0.8])
def test_the_line_search_backtracks_within_one_iteration(factor):
    trials = []
    result = solve(
        lambda x: trials.append(x[0]) or np.arctan(x),
        lambda x: 1 / (1 + x**2),
        [3],
        model=3,
        globalization="line_search",
        backtracking_factor=factor,
        eta_successful=0.1,
        maxit=1,
    )
    steps = np.array(trials[2:]) - 3
    armijo = (
        np.arctan(3 + steps) ** 2 / 2 <= np.arctan(3) ** 2 / 2 + 0.1 * steps * np.arctan(3) / 10
    )
    assert steps[0] == pytest.approx(-10 * np.arctan(3))
    assert armijo.tolist() == [False] * (len(steps) - 1) + [True]
    assert result.inform.iter == 1
    shares = steps[1:] / steps[:-1]
    assert np.allclose(shares, factor) if factor else np.all((shares >= 0.1) & (shares <= 0.5))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("m", "n"), [(8, 5), (3, 6)])
def test_svd_gives_the_solution_of_least_norm(rule, m, n):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, 2)) @ rng.standard_normal((2, n)) * np.arange(1, n + 1)
    b = rng.standard_normal(m)
    result = solve(
        lambda x: A @ x - b,
        lambda x: A,
        np.zeros(n),
        model=3,
        linear_solver="svd",
        globalization=rule,
        initial_radius=99,
    )
    np.testing.assert_allclose(result.x, np.linalg.pinv(A) @ b, atol=1e-9)


def test_lsqr_is_inexact_far_from_the_solution():
    problem = Quadrics.random(40, 80, curvature=0.01)
    first, _ = run(problem, products=True, linear_solver="lsqr", maxit=1)
    assert first.inform.linear_solver == "lsqr"
    assert first.inform.cg_iter < run(problem, products=True, maxit=1)[0].inform.cg_iter / 3
    np.testing.assert_allclose(
        run(problem, products=True, linear_solver="lsqr")[0].x, problem.solution(), atol=1e-7
    )


def tensor_model(fun, jac, x, before):
    s = before - x
    a = 2 * (fun(before) - fun(x) - jac(x) @ s) / (s @ s) ** 2
    return lambda d: fun(x) + jac(x) @ d + a * (s @ d) ** 2 / 2


@pytest.mark.parametrize("deficient", [False, True])
@pytest.mark.parametrize("linear_solver", ["auto", "augmented"])
@pytest.mark.parametrize("seed", range(4))
def test_the_secant_tensor_step_minimizes_its_model(seed, linear_solver, deficient):
    problem, trials = Quadrics.random(4, 7, seed, curvature=0.3), []

    def fun(x):
        return problem.c(x - 10)

    def jac(x):  # if deficient, its first column vanishes after the start
        return problem.J(x - 10) * (np.arange(4) >= (deficient and len(trials) > 2))

    solve(
        lambda x: trials.append(x) or fun(x),
        jac,
        problem.x0 + 10,
        model="secant_tensor",
        globalization="line_search",
        norm=-1,
        linear_solver=linear_solver,
        maxit=2,
    )
    before, x, after = trials[1:4]
    model = tensor_model(fun, jac, x, before)
    starts = np.random.default_rng(0).standard_normal((12, 4))
    best = min(optimize.least_squares(model, start, gtol=1e-14).cost for start in starts)
    assert np.sum(model(after - x) ** 2) / 2 == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    "controls",
    [
        {"model": "dgw"},
        {"model": "luksan_vlcek"},
        {"linear_solver": "svd"},
        {"linear_solver": "qr"},
    ],
)
def test_a_dense_method_refuses_a_large_problem_and_names_one_that_fits(controls):
    n = 200_000
    solver = nls.Solver(**controls)
    solver.import_(n, n, sparse.eye_array(n))
    with pytest.raises(ValueError, match=r"too large.*(dynamic|auto)"):
        solver.solve_with_mat(np.zeros(n), np.sin, np.cos)

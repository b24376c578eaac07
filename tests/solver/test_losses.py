import pickle

import numpy as np
import pytest

import nls
from tests.support import Quadrics, converse

RHO = {
    "huber": (
        lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        lambda z: np.maximum(z, 1) ** -0.5,
    ),
    "soft_l1": (lambda z: 2 * (np.sqrt(1 + z) - 1), lambda z: (1 + z) ** -0.5),
    "cauchy": (np.log1p, lambda z: 1 / (1 + z)),
    "arctan": (np.arctan, lambda z: 1 / (1 + z * z)),
}
PROBLEM = Quadrics.random(m=30, residual=0.2)
PROBLEM.b[[7, 20]] += 8
W = np.linspace(0.5, 2, 30)


def cauchy(z):
    return np.array([np.log(1 + z), 1 / (1 + z), -1 / (1 + z) ** 2])


def assert_stationary(result, loss, f_scale):
    rho, slope = RHO[loss]
    c = PROBLEM.c(result.x)
    z = W * (c / f_scale) ** 2
    assert result.success
    assert np.array_equal(result.c, c)
    assert result.inform.obj == pytest.approx(f_scale**2 * rho(z).sum() / 2, rel=1e-12)
    assert np.abs(PROBLEM.J(result.x).T @ (W * slope(z) * c)).max() < 1e-6


@pytest.mark.parametrize("loss", RHO)
@pytest.mark.parametrize("way", ["jacobian", "differences", "products", "newton", "tensor_newton"])
def test_the_solution_is_stationary_for_the_loss(loss, way):
    model = way if "newton" in way else "dynamic"
    with nls.Solver(loss=loss, f_scale=0.4, model=model) as solver:
        solver.import_(PROBLEM.n, PROBLEM.m, w=W)
        if way == "products":
            result = solver.solve_without_mat(PROBLEM.x0, PROBLEM.c, PROBLEM.jprod)
        else:
            jac = None if way == "differences" else PROBLEM.J
            result = solver.solve_with_mat(PROBLEM.x0, PROBLEM.c, jac)
    assert_stationary(result, loss, 0.4)


def test_a_function_serves_as_the_loss_by_callback_and_in_reverse():
    with nls.Solver(loss=cauchy, f_scale=0.4) as solver:
        solver.import_(PROBLEM.n, PROBLEM.m, w=W)
        assert_stationary(solver.solve_with_mat(PROBLEM.x0, PROBLEM.c), "cauchy", 0.4)
        functions = {"eval_c": PROBLEM.c, "eval_j": PROBLEM.J}
        result = converse(solver, solver.solve_reverse(PROBLEM.x0), functions)
        assert_stationary(result, "cauchy", 0.4)
        assert pickle.loads(pickle.dumps(solver.control)).loss is cauchy
        solver.control.loss = "huber"
        assert_stationary(solver.solve_with_mat(PROBLEM.x0, PROBLEM.c), "huber", 0.4)


def test_a_function_that_rounds_away_small_residuals_still_reaches_a_root():
    with nls.Solver(loss=cauchy) as solver:
        solver.import_(1, 2)
        result = solver.solve_with_mat([3.0], lambda x: np.array([1, 2]) * (x**2 - 2))
    assert result.x[0] == pytest.approx(np.sqrt(2), rel=1e-11)


def test_a_loss_of_the_wrong_shape_is_refused():
    with nls.Solver(loss=np.log1p) as solver:
        solver.import_(1, 1)
        with pytest.raises(ValueError, match=r"loss must have shape \(3, 1\)"):
            solver.solve_with_mat([3.0], lambda x: x)


def test_a_bounded_loss_does_not_hide_an_infinite_residual():
    with nls.Solver(loss="arctan") as solver:
        solver.import_(1, 2)
        result = solver.solve_with_mat([3.0], lambda x: [x[0], np.inf])
    assert result.status == nls.Status.EVALUATION_FAILED


def test_a_spec_file_sets_the_loss(tmp_path):
    path = tmp_path / "robust.spc"
    path.write_text("BEGIN NLS\n loss-used soft_l1\n loss-scale 0.4\nEND\n")
    with nls.Solver(loss=cauchy) as solver:
        solver.read_specfile(path)
        solver.import_(PROBLEM.n, PROBLEM.m, w=W)
        assert_stationary(solver.solve_with_mat(PROBLEM.x0, PROBLEM.c), "soft_l1", 0.4)

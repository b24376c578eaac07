"""The test problems' Jacobians agree with their residuals."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks.problems import large, mgh

SMALL_VERSIONS = (
    large.grid(6),
    large.chain(120),
    large.spectrum(80, 3),
    large.with_dense_row(large.chain(60)),
    large.with_dense_row(large.spectrum(40, 2)),
)


def complex_step_jacobian(fun, x):
    step = 1e-30
    return np.column_stack([fun(x + 1j * step * unit).imag / step for unit in np.eye(len(x))])


@pytest.mark.parametrize("problem", mgh.PROBLEMS + SMALL_VERSIONS, ids=lambda p: p.name)
def test_jacobian_matches_complex_step(problem):
    # Zeros and repeated values in the start would hide wrong terms.
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, len(problem.x0))
    x = problem.x0 + noise * (np.abs(problem.x0) + 0.1)
    jacobian = problem.jac(x)
    if sparse.issparse(jacobian):
        jacobian = jacobian.toarray()
    expected = complex_step_jacobian(problem.fun, x)
    assert jacobian.shape == expected.shape
    np.testing.assert_allclose(jacobian, expected, rtol=1e-10, atol=1e-13)

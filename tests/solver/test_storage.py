"""Every way of giving a matrix means the same matrix."""

import numpy as np
import pytest
from scipy import sparse

import nls
from nls import Pattern
from tests.support import HESSIAN_FORMATS, MATRIX_FORMATS, Quadrics, first_step

PROBLEM = Quadrics.random(density=0.3)
N, M = PROBLEM.n, PROBLEM.m
IN_J = (PROBLEM.A != 0).astype(float)


@pytest.mark.parametrize("f_indexing", [False, True])
@pytest.mark.parametrize(
    ("model", "formats"),
    [(3, (form, "dense", "dense")) for form in MATRIX_FORMATS]
    + [(4, ("dense", form, "dense")) for form in HESSIAN_FORMATS]
    + [(6, (J, "dense", form)) for form in MATRIX_FORMATS for J in ("dense", "coordinate")],
)
def test_formats_with_shuffled_and_repeated_entries(model, formats, f_indexing):
    step = first_step(PROBLEM, model=model, formats=formats, f_indexing=f_indexing)
    np.testing.assert_allclose(step, first_step(PROBLEM, model=model), atol=1e-8)


def solve_with(J="dense", H=None, P=None, give=np.asarray, eval_h=None, **controls):
    with nls.Solver(maxit=1, **controls) as solver:
        solver.import_(N, M, J, H, P)
        return solver.solve_with_mat(
            PROBLEM.x0,
            PROBLEM.c,
            lambda x: give(PROBLEM.J(x)),
            eval_h or (lambda x, y: give(PROBLEM.H(x, y))),
            lambda x, v: give(PROBLEM.P(x, v)),
        ).x


def untidy(matrix):
    """CSR with 64-bit indices, each row backwards, each entry twice, and explicit zeros."""
    rows, columns = matrix.shape
    index = np.tile(np.arange(columns)[::-1], 2 * rows)
    result = sparse.csr_array(
        (np.tile(matrix[:, ::-1] / 2, 2).ravel(), index, 2 * columns * np.arange(rows + 1))
    )
    result.indices, result.indptr = result.indices.astype(np.int64), result.indptr.astype(np.int64)
    return result


GIVERS = [
    np.asfortranarray,
    np.ndarray.tolist,
    lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
    lambda matrix: matrix.astype(">f8"),
    sparse.csr_array,
    sparse.csc_matrix,
    sparse.coo_array,
    sparse.lil_array,
    untidy,
]


@pytest.mark.parametrize("give", GIVERS)
@pytest.mark.parametrize(
    "kind", [None, sparse.csr_array, sparse.csc_array, sparse.coo_matrix, sparse.dok_array]
)
@pytest.mark.parametrize("model", [4, 6])
def test_the_matrix_itself_in_any_layout(give, kind, model):
    patterns = [kind(each) for each in (IN_J, IN_J.T @ IN_J, IN_J.T)] if kind else ["dense"] * 3
    x = solve_with(*patterns, give=give, model=model, f_indexing=True)
    np.testing.assert_allclose(x, solve_with("dense", "dense", "dense", model=model), atol=1e-8)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array, sparse.coo_array, untidy])
def test_values_in_the_order_of_a_scipy_pattern(kind):
    np.testing.assert_allclose(solve_with(kind(IN_J), give=lambda J: kind(J).data), solve_with())


@pytest.mark.parametrize(
    ("form", "values", "matrix"),
    [
        ("diagonal", np.arange(N), np.diag(np.arange(N))),
        ("Scaled_Identity", [2.5], 2.5 * np.eye(N)),
        ("scaled_identity", 2.5, 2.5 * np.eye(N)),
        ("IDENTITY", None, np.eye(N)),
        ("zero", None, np.zeros((N, N))),
    ],
)
def test_the_hessians_short_formats(form, values, matrix):
    x = solve_with(H=form, eval_h=lambda x, y: values, model=4)
    np.testing.assert_allclose(x, solve_with(H="dense", eval_h=lambda x, y: matrix, model=4))


def test_an_entry_outside_the_pattern_is_named():
    with pytest.raises(ValueError, match=r"eval_j.*\(\d, \d\) lies outside the imported pattern"):
        solve_with(sparse.eye_array(M, N), give=sparse.csr_array)


def test_a_corrupt_sparse_matrix_is_refused():
    def corrupt(J):
        matrix = sparse.csr_array(J)
        matrix.indices[0] = 10**6
        return matrix

    with pytest.raises(ValueError, match="out of range"):
        solve_with(give=corrupt)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"n": 0}, ValueError, "n must be from 1"),
        ({"m": 2**40}, ValueError, "m must be from 1"),
        ({"n": 2.0}, TypeError, "n must be an integer"),
        ({"J": "diagonal"}, ValueError, "format of J must be one of.*got 'diagonal'"),
        ({"J": "%s%n"}, ValueError, "got '%s%n'"),
        ({"J": "coordinate"}, ValueError, "needs the array row"),
        ({"J": np.ones((3, 2))}, TypeError, "J must be a Pattern"),
        ({"J": sparse.eye_array(2)}, ValueError, r"J must have shape \(3, 2\)"),
        (
            {"J": Pattern("coordinate", [0, 3], [0, 1])},
            ValueError,
            r"row\[1\] of J.*0 and 2.*got 3",
        ),
        ({"J": Pattern("coordinate", [0], [-1])}, ValueError, r"col\[0\] of J"),
        ({"J": Pattern("coordinate", [2**32], [0])}, ValueError, "32-bit"),
        ({"J": Pattern("coordinate", [0.5], [0])}, TypeError, "row of J must hold integers"),
        ({"J": Pattern("coordinate", [0, 1], [0])}, ValueError, "same length"),
        ({"J": Pattern("sparse_by_rows", col=[0], ptr=[0, 1])}, ValueError, "must have 4 entries"),
        ({"J": Pattern("sparse_by_rows", col=[0], ptr=[0, 1, 1, 9])}, ValueError, "must end at 1"),
        ({"J": Pattern("sparse_by_rows", col=[0], ptr=[0, 9, 0, 1])}, ValueError, "must not fall"),
        (
            {"J": Pattern("sparse_by_rows", col=[1], ptr=[1, 1, 1, 2])},
            ValueError,
            "f_indexing is off",
        ),
        ({"H": Pattern("coordinate", [0], [1])}, ValueError, "above the diagonal"),
        ({"H": sparse.csr_array([[1, 1], [0, 1]])}, ValueError, "above the diagonal"),
        ({"P": Pattern("coordinate", [2], [0])}, ValueError, r"row\[0\] of P"),
        ({"w": [1, -1, 1]}, ValueError, r"w\[1\] is -1"),
        ({"w": [1, np.nan, 1]}, ValueError, r"w\[1\]"),
        ({"w": [1, 1]}, ValueError, r"w must have shape \(3,\)"),
    ],
)
def test_a_bad_import_names_its_fault_and_keeps_the_last(arguments, error, message):
    solver = nls.Solver()
    solver.import_(1, 1)
    with pytest.raises(error, match=message):
        solver.import_(**{"n": 2, "m": 3} | arguments)
    assert solver.solve_with_mat([0], lambda x: x - 2, lambda x: 1).x == pytest.approx(2)

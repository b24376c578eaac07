"""The check names exactly the entries that are wrong, in any format and any units."""

import numpy as np
import pytest
from scipy import sparse

import nls
from benchmarks.problems import mgh
from tests.fits import peak
from tests.support import Quadrics

each = pytest.mark.parametrize
PROBLEM = Quadrics.random(n=3, m=4, density=1)


def named(report):
    return [entry[:3] for entry in report.wrong]


def spoilt(function, place, factor):
    def spoil(*arguments):
        matrix = np.array(function(*arguments))
        matrix[place] *= factor
        return matrix

    return spoil


def test_right_derivatives_pass():
    p = PROBLEM
    report = nls.check_derivatives(p.x0, p.c, p.J, p.H, p.P, eval_jprod=p.jprod, eval_hprod=p.hprod)
    assert report
    assert str(report).splitlines() == [f"{k}: right" for k in ("J", "Jv", "J'v", "H", "Hv", "P")]


@each("factor", [1.001, -1, 0, np.nan])
@each(("name", "place"), [("J", (3, 1)), ("H", (2, 1)), ("P", (1, 3))])
def test_a_wrong_entry_is_named(name, place, factor):
    functions = {key: getattr(PROBLEM, key) for key in {"J", name}}
    functions[name] = spoilt(functions[name], place, factor)
    report = nls.check_derivatives(PROBLEM.x0, PROBLEM.c, *map(functions.get, "JHP"))
    assert not report
    assert named(report) == [(name, *place)]
    assert f"{name}[{place[0]}, {place[1]}]" in str(report)
    [entry] = report.wrong
    assert entry.given == pytest.approx(factor * entry.estimate, rel=1e-6, nan_ok=True)


@each(("transposed", "name"), [(False, "Jv"), (True, "J'v")])
def test_a_wrong_product_names_the_entry_of_its_matrix(transposed, name):
    def jprod(x, v, transpose):
        J = spoilt(PROBLEM.J, (2, 0), 2 if transpose == transposed else 1)(x)
        return v @ J if transpose else J @ v

    assert named(nls.check_derivatives(PROBLEM.x0, PROBLEM.c, eval_jprod=jprod)) == [(name, 2, 0)]


def test_a_wrong_hessian_product_is_found_from_products_alone():
    def hprod(x, y, v):
        return spoilt(PROBLEM.H, (0, 2), 2)(x, y) @ v

    report = nls.check_derivatives(
        PROBLEM.x0, PROBLEM.c, eval_jprod=PROBLEM.jprod, eval_hprod=hprod
    )
    assert named(report) == [("Hv", 0, 2)]


def test_a_hessian_that_ignores_y_is_wrong():
    p = PROBLEM
    assert not nls.check_derivatives(p.x0, p.c, p.J, lambda x, y: p.H(x, p.c(x)))


def test_a_wrong_jacobian_is_not_blamed_on_the_hessian():
    report = nls.check_derivatives(PROBLEM.x0, PROBLEM.c, spoilt(PROBLEM.J, (0, 0), 2), PROBLEM.H)
    assert named(report) == [("J", 0, 0)]
    assert "once J is right" in str(report)


def stored(form, matrix, base):
    """The pattern of a full matrix, or of its lower triangle, and a function to give its values."""
    if form in ("dense_by_rows", "dense_by_columns"):
        return form, lambda A: A.ravel("C" if form == "dense_by_rows" else "F")
    entries = sparse.coo_array(sparse.csc_array(matrix) if form == "sparse_by_columns" else matrix)
    row, col = entries.row, entries.col
    lines = col if form == "sparse_by_columns" else row
    ptr = np.r_[0, np.cumsum(np.bincount(lines))]
    pattern = nls.Pattern(form, row + base, col + base, ptr + base)
    return entries if form == "scipy" else pattern, lambda A: A[row, col]


@each("base", [0, 1])
@each(
    ("name", "form"),
    [
        *((name, form) for name in "JP" for form in ("dense_by_rows", "dense_by_columns")),
        *((name, form) for name in "JHP" for form in ("coordinate", "sparse_by_rows", "scipy")),
        ("J", "sparse_by_columns"),
        ("H", "dense"),
    ],
)
def test_any_storage_format(name, form, base):
    full = {"J": np.ones((4, 3)), "H": np.tri(3), "P": np.ones((3, 4))}[name]
    pattern, values = stored(form, full, base)
    wrong = spoilt(getattr(PROBLEM, name), (2, 1), 2)
    functions = {"J": PROBLEM.J, name: lambda *arguments: values(wrong(*arguments))}
    keywords = {name: pattern, "f_indexing": bool(base)}
    report = nls.check_derivatives(PROBLEM.x0, PROBLEM.c, *map(functions.get, "JHP"), **keywords)
    assert named(report) == [(name, 2 + base, 1 + base)]


def test_an_entry_that_the_pattern_lacks_is_named():
    pattern = nls.Pattern("coordinate", row=[0, 1, 1], col=[0, 1, 1])
    report = nls.check_derivatives(
        [1, 2], lambda x: [x[0], x[0] * x[1]], lambda x: [1, x[0] / 2, x[0] / 2], J=pattern
    )
    assert named(report) == [("J", 1, 0)]


def test_an_entry_that_should_be_zero_is_named():
    report = nls.check_derivatives([1, 0, 5], lambda x: x[:2], lambda x: [[1, 1e-3, 0], [0, 1, 2]])
    assert named(report) == [("J", 0, 1), ("J", 1, 2)]


def test_a_missing_entry_is_named_where_x_is_zero():
    report = nls.check_derivatives([1, 0], lambda x: [x[0] + x[1], x[1]], lambda x: np.eye(2))
    assert named(report) == [("J", 0, 1)]


@each(("form", "right"), [("diagonal", True), ("zero", False), ("scaled_identity", False)])
def test_the_special_forms_of_h(form, right):
    def eval_h(x, y):
        return 2 * y if form == "diagonal" else 2 * y[:1]

    report = nls.check_derivatives([1, 2], np.square, lambda x: np.diag(2 * x), eval_h, H=form)
    assert bool(report) == right


@each("problem", [p for p in mgh.PROBLEMS if p.n <= 4], ids=lambda problem: problem.name)
def test_no_false_alarm_in_any_units(problem):
    random = np.random.default_rng(1)
    units = 10 ** random.uniform(-12, 12, problem.n)
    weights = 10 ** random.uniform(-9, 9, len(problem.fun(problem.x0)))
    report = nls.check_derivatives(
        np.zeros(problem.n),
        lambda u: weights * problem.fun(problem.x0 + units * u),
        lambda u: weights[:, None] * problem.jac(problem.x0 + units * u) * units,
    )
    assert report, str(report)


@each(("origin", "unit"), [(1.7e9, 1), (0, 1e-12), (1e-16, 1), (0, 1e15)])
@each("dtype", [np.float64, np.float32])
def test_a_peak_with_long_tails(origin, unit, dtype):
    t = origin + unit * np.linspace(-40, 40, 41)

    def eval_c(p):
        return (peak(t, *p) + 3).astype(dtype) - np.float64(3.1)

    def eval_j(p):
        z = (t - p[1]) / p[2]
        return peak(t, *p)[:, None] * np.column_stack([z**0 / p[0], z / p[2], z**2 / p[2]])

    x = [2, origin, 3 * unit]
    assert nls.check_derivatives(x, eval_c, eval_j)
    assert named(nls.check_derivatives(x, eval_c, spoilt(eval_j, (22, 1), 1.5))) == [("J", 22, 1)]


def test_the_functions_are_called_only_within_the_bounds():
    def eval_c(x):
        assert ((x >= [0, 1, 2]) & (x <= [1e-9, 2, 2])).all()
        return np.exp([1e9, 1, 1] * x)

    def eval_j(x):
        return np.diag([1e9, 1, 1] * eval_c(x))

    bounds = [0, 1, 2], [1e-9, 2, 2]
    assert nls.check_derivatives([0, 2, 2], eval_c, eval_j, bounds=bounds)
    report = nls.check_derivatives([0, 2, 2], eval_c, spoilt(eval_j, (0, 0), 1.01), bounds=bounds)
    assert named(report) == [("J", 0, 0)]


def test_what_cannot_be_checked_does_not_pass():
    report = nls.check_derivatives([0], lambda x: np.sqrt(-(x**2)) + np.log(x == 0), lambda x: [1])
    assert not report
    assert "undefined on both sides" in str(report)


def test_the_tolerance_forgives_small_errors():
    rough = spoilt(PROBLEM.J, (0, 0), 1.001)
    assert nls.check_derivatives(PROBLEM.x0, PROBLEM.c, rough, tolerance=1e-2)


@each(
    ("keywords", "error", "words"),
    [
        ({"eval_j": None}, ValueError, "supply eval_j"),
        ({"eval_h": 3}, TypeError, "eval_h must be a function"),
        ({"eval_j": lambda x: np.ones(5)}, ValueError, r"shape \(4, 3\)"),
        ({"eval_c": lambda x: np.nan}, ValueError, "finite"),
        ({"J": nls.Pattern("coordinate", row=[9], col=[0])}, ValueError, "9"),
        ({"bounds": (5, 6)}, ValueError, "outside"),
    ],
)
def test_misuse_is_named(keywords, error, words):
    with pytest.raises(error, match=words):
        nls.check_derivatives(PROBLEM.x0, **{"eval_c": PROBLEM.c, "eval_j": PROBLEM.J} | keywords)

"""Random graphs, compiled: values beside NumPy's, and derivatives beside mpmath's differences."""

import gc
import math
import operator
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from nls._formula import graph
from nls._formula.compiler import assemble
from nls._formula.derivatives import gradient, hessian, hessian_product
from nls._formula.expression import CACHE_SIZE
from nls._formula.graph import apply, as_node, number, substitute, symbol
from nls._formula.optimizer import optimize, worth_hoisting
from nls._formula.parser import parse
from nls._formula.partials import PARTIALS

a, b, x = map(symbol, "abx")
QUICK = settings(max_examples=120, deadline=None, derandomize=True, database=None)
ARITHMETIC = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul}
ARITHMETIC |= {"divide": operator.truediv}
#: These are rounded correctly, so the tape must agree with NumPy to the bit.
EXACT = {name: getattr(np, name) for name in (*ARITHMETIC, "negative", "abs", "sqrt", "floor")}
EXACT |= {"less": lambda p, q: 1.0 * (p < q), "where": lambda c, p, q: np.where(c, p, q)}
SMOOTH = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
SMOOTH |= ARITHMETIC | {"pow": operator.pow, "negative": operator.neg, "atan": mpmath.atan}
ARITIES = dict.fromkeys((*ARITHMETIC, "less", "pow"), 2) | {"where": 3}


def trees(operations, numbers):
    def grow(branches):
        return st.one_of(
            st.tuples(st.just(name), *[branches] * ARITIES.get(name, 1)) for name in operations
        )

    leaves = st.sampled_from(["a", "b", "x"] * 4 + numbers)
    return grow(st.recursive(leaves, grow, max_leaves=6))


def value_of(tree, functions, leaf):
    if not isinstance(tree, tuple):
        return leaf(tree)
    return functions(tree[0])(*(value_of(each, functions, leaf) for each in tree[1:]))


def node_of(tree):
    def function(name):
        return lambda *operands: apply(name, *operands)

    return value_of(tree, function, lambda v: symbol(v) if isinstance(v, str) else number(v))


def run(roots, inputs, column, portable=False):
    tape = assemble(optimize(roots, ["x"]), list(inputs), [x], portable)
    return tape.evaluate([*inputs.values()], [column], len(column))


AWKWARD = [0.0, -0.0, 1.0, -1.0, 2.5, 1e308, 1e-310, math.inf, -math.inf, math.nan]


@QUICK
@given(
    trees(EXACT, AWKWARD),
    st.tuples(*[st.sampled_from(AWKWARD)] * 2),
    st.integers(0, 300),
    st.booleans(),
)
def test_values_are_numpys(tree, parameters, count, portable):
    rng = np.random.default_rng(count)
    column = np.where(rng.random(count) < 0.5, rng.choice(AWKWARD, count), rng.normal(size=count))
    inputs = dict(zip("ab", parameters, strict=True))
    with np.errstate(all="ignore"):
        wanted = value_of(
            tree, EXACT.get, lambda v: np.full(count, {**inputs, "x": column}.get(v, v))
        )
    np.testing.assert_array_equal(run([node_of(tree)], inputs, column, portable)[0], wanted)


def tame(function):
    """Keeps to where the function is real, and rounding is harmless."""

    def checked(*arguments):
        value = function(*arguments)
        is_root = function is operator.pow and arguments[0] < 0
        if is_root or not isinstance(value, mpmath.mpf) or not 1e-2 < abs(value) < 30:
            raise ArithmeticError
        return value

    return checked


@QUICK
@given(trees(SMOOTH, [0.5, 2, 3, -0.5, math.e]), st.integers(1, 140), st.booleans())
def test_first_and_second_derivatives(tree, count, portable):
    rng = np.random.default_rng(count)
    column, point, direction = rng.uniform(0.3, 2, count), rng.uniform(0.3, 2, 2), [0.7, -1.3]

    def f(*parameters):
        at = dict(zip("abx", (*parameters, column[-1]), strict=True))
        return value_of(tree, lambda name: tame(SMOOTH[name]), lambda v: mpmath.mpf(at.get(v, v)))

    orders = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)
    try:
        wanted = [float(mpmath.diff(f, point.tolist(), order)) for order in orders]
    except ArithmeticError:
        assume(False)
    wanted += [np.dot(wanted[3:5], direction), np.dot(wanted[4:6], direction)]
    slopes = gradient(root := node_of(tree), "ab")
    products = hessian_product(slopes, "ab", [symbol("u"), symbol("v")])
    inputs = dict(zip("abuv", (*point, *direction), strict=True))
    got = run([root, *slopes, *hessian(slopes, "ab"), *products], inputs, column, portable)
    np.testing.assert_allclose(got[:, -1], wanted, rtol=1e-9, atol=1e-10)


def scaled(function, rate):
    return lambda *arguments: function(*arguments) * mpmath.exp(rate * arguments[-1])


def of_order(order, function):
    return lambda z: function(order, z)


BESSEL = {kind: getattr(mpmath, f"bessel{kind}") for kind in "jyik"}
BESSEL_SCALED = {"i": scaled(mpmath.besseli, -1), "k": scaled(mpmath.besselk, 1)}
TRUTHS = {
    **{name: getattr(mpmath, name) for name in ("erfi", "erfinv", "gamma", "rgamma", "beta")},
    **{f"{kind}v": function for kind, function in BESSEL.items()},
    **{f"{kind}ve": function for kind, function in BESSEL_SCALED.items()},
    **{f"{kind}{k}": of_order(k, each) for kind, each in BESSEL.items() for k in (0, 1)},
    **{f"{kind}{k}e": of_order(k, each) for kind, each in BESSEL_SCALED.items() for k in (0, 1)},
    "expit": mpmath.sigmoid,
    "log_expit": lambda z: mpmath.log(mpmath.sigmoid(z)),
    "logit": lambda z: mpmath.log(z / (1 - z)),
    "exprel": lambda z: mpmath.expm1(z) / z,
    "xlogy": lambda p, q: p * mpmath.log(q),
    "xlog1py": lambda p, q: p * mpmath.log(1 + q),
    "erfcx": lambda z: mpmath.erfc(z) * mpmath.exp(z * z),
    "dawsn": lambda z: mpmath.erfi(z) * mpmath.exp(-z * z) * mpmath.sqrt(mpmath.pi) / 2,
    "erfcinv": lambda z: mpmath.erfinv(1 - z),
    "ndtr": mpmath.ncdf,
    "log_ndtr": lambda z: mpmath.log(mpmath.ncdf(z)),
    "ndtri": lambda z: mpmath.sqrt(2) * mpmath.erfinv(2 * z - 1),
    "gammaln": mpmath.loggamma,
    "psi": mpmath.digamma,
    "betaln": lambda p, q: mpmath.log(mpmath.beta(p, q)),
    "gammainc": lambda p, z: mpmath.gammainc(p, 0, z, regularized=True),
    "gammaincc": lambda p, z: mpmath.gammainc(p, z, regularized=True),
    "betainc": lambda p, q, z: mpmath.betainc(p, q, 0, z, regularized=True),
    "exp1": mpmath.e1,
    "expi": mpmath.ei,
    "wrightomega": lambda z: mpmath.lambertw(mpmath.exp(z)),
    "hyp1f1": mpmath.hyp1f1,
    "fmod": lambda p, q: p - 2 * q,
    "copysign": lambda p, q: p,
}


@pytest.mark.parametrize("name", TRUTHS)
def test_the_derivatives_of_functions_that_only_tracing_reaches(name):
    rules = PARTIALS[name]
    point = [1.3, 0.8, 0.3][-len(rules) :]
    for place in (place for place, rule in enumerate(rules) if rule):
        root = apply(name, *point[:place], x, *point[place + 1 :])
        [slope] = gradient(root, "x")
        got = run([root, slope, *gradient(slope, "x")], {}, np.array([point[place]]))[:, 0]
        with mpmath.workdps(30):
            near = [mpmath.mpf(point[place]) + k * mpmath.mpf(1e-8) for k in (-1, 0, 1)]
            low, middle, high = (TRUTHS[name](*point[:place], z, *point[place + 1 :]) for z in near)
            wanted = middle, (high - low) / 2e-8, (high - 2 * middle + low) / 1e-16
        np.testing.assert_allclose(got, [float(each) for each in wanted], rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize(("name", "truth"), [("psi", mpmath.digamma), ("exprel", TRUTHS["exprel"])])
def test_derivatives_that_are_made_of_pieces(name, truth):
    column = np.array([-20.3, -0.7, -0.49, -1e-3, 1e-3, 0.49, 0.51, 7, 300])
    [got] = run(gradient(apply(name, x), "x"), {}, column)
    np.testing.assert_allclose(got, [float(mpmath.diff(truth, z)) for z in column], rtol=1e-14)


def test_the_branch_that_is_not_taken_has_no_part_in_any_derivative():
    root = apply("where", apply("less", a, x), b * apply("log", x - a), b)
    slopes = gradient(root, "ab")
    got = run([root, *slopes, *hessian(slopes, "ab")], {"a": 1, "b": 2}, np.array([0.0, 1, 3]))
    flat = [2, 0, 1, 0, 0, 0]
    np.testing.assert_allclose(got.T, [flat, flat, [math.log(4), -1, math.log(2), -0.5, -0.5, 0]])


def test_parts_are_shared_folded_and_hoisted():
    root = parse("sin(2*3*a)*exp(-b*x) + exp(-b*x)*log(x)").right.root
    assert root is apply("sin", 6 * a) * apply("exp", -b * x) + apply("exp", -b * x) * apply(
        "log", x
    )
    hoisted = worth_hoisting([root], "ab")
    assert hoisted == [apply("log", x)]
    tape = assemble([root], "ab", [x, *hoisted])
    at_each_point = [
        each.operation for each in tape.instructions if each.result >= tape.layout.uniforms
    ]
    assert sorted(at_each_point) == ["add", "exp", "multiply", "multiply", "multiply"]


def test_substitution_folds_what_it_can():
    assert substitute(a * x + apply("sqrt", b), {"a": 2 * x, "b": 9}) is 2 * x * x + 3
    assert substitute(a, {"a": -0.0}) is not as_node(0.0)


def test_a_very_deep_graph_is_differentiated_pickled_and_freed():
    before, root = len(graph._nodes), a
    for _ in range(5000):
        root = root + x
    assert pickle.loads(pickle.dumps(root)) is root
    assert run(gradient(root, "x"), {"a": 0}, np.ones(1)) == 5000
    del root
    assert len(graph._nodes) <= before + 10


def test_the_caches_are_bounded():
    def use(numbers):
        for k in numbers:
            parse(f"a + {k}.0123").right.value({"a": 1})  # a number that no other test holds
        gc.collect()
        return len(graph._nodes)

    assert use(range(CACHE_SIZE)) >= use(range(CACHE_SIZE, 2 * CACHE_SIZE))
    assert parse("a*x") is parse("a*x", ["a"])

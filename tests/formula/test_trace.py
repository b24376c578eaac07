"""Traced functions: what they may do, beside the function itself, and what is refused."""

import inspect
import math
import pickle
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import nls
from nls._formula.tracing.traced import compare, record

X = np.linspace(-2, 3, 21)
TEMPLATE, POINT = np.cos(X), {"a": 0.7, "b": 1.9}


def check(f, x=X, points=X.shape):
    """The trace has the function's values, and the derivatives that its differences give."""
    trace = record("f", f, x, points, "ab")
    value, derivatives = trace.expression.derivatives(trace.columns | POINT, "ab")

    def plain(a, b):
        with np.errstate(all="ignore"):
            return np.ravel(f(x, a, b)) + np.zeros(math.prod(points))

    (a, b), h = POINT.values(), 1e-6
    np.testing.assert_allclose(value, plain(a, b), rtol=1e-13, atol=1e-15)
    differences = plain(a + h, b) - plain(a - h, b), plain(a, b + h) - plain(a, b - h)
    np.testing.assert_allclose(derivatives, np.divide(differences, 2 * h), rtol=1e-6, atol=1e-8)


def accumulates(x, a, b):
    total, basis = np.zeros_like(x), np.ones(len(x))
    alias = total
    for k in range(4):
        total += a**k * basis
        basis *= TEMPLATE
    b += 1
    return alias * b


def begins_with_a_plain_array(x, a, b):
    total = np.zeros(x.shape)
    for centre in (a, b):
        total += np.exp(-((x - centre) ** 2))
    return total


@nls.trace
def decay(x, a, b):
    return a * np.exp(-b * x)


FUNCTIONS = [
    accumulates,
    begins_with_a_plain_array,
    lambda x, a, b: decay(x, a, b) + decay(x, b, 2) + 1 / +b - 2**a,
    lambda x, a, b: np.where(x > a, b * np.sqrt(x - a), -a),
    lambda x, a, b: np.select([x < -1, x <= a], [a, b * x], a * b),
    lambda x, a, b: a * ((x > 0) + (x >= 1)) + b * (~(x != 0) | (x < -1) & (TEMPLATE > 0)),
    lambda x, a, b: a * ((x > 0).astype(int) + (x > 1)) + b * np.logical_xor(x, x > 1),
    lambda x, a, b: np.clip(a * x, -1, b) + (b * x).clip(min=0.1) + np.maximum(a, x) + abs(x - b),
    lambda x, a, b: np.polyval([a, 2, b], x) + np.polyval(np.array([1.0, 2]), a * x),
    lambda x, a, b: a * TEMPLATE + np.ones(1) * b + list(TEMPLATE) * x,
    lambda x, a, b: np.exp(a * np.asarray(x)) + np.array(x) * b + np.tanh(np.asarray(b * x)),
    lambda x, a, b: np.sinc(a * x) + np.logaddexp(b * x, 0) + np.square(np.deg2rad(a)),
    lambda x, a, b: (a * x + 0.01) % b + x // -b + np.ceil(x + a) * np.trunc(b * x) + np.exp2(a),
    lambda x, a, b: np.fmax(np.log(x + a), b / 9) + np.nan_to_num(np.sqrt(x - b), nan=a),
    lambda x, a, b: np.heaviside(x, a) * np.sign(x - b) + np.isfinite(1 / x) + np.full_like(x, b),
    lambda x, a, b: np.divide(a, x, out=np.ones_like(x), where=x != 0) + np.hypot(x, b),
    lambda x, a, b: special.erfc(a * x) * special.jv(2, b * x) + special.expit(x - a),
    lambda x, a, b: a * special.ellipe(x / 4) + special.gammainc(2, b * x * x) + special.exp10(a),
    lambda x, a, b: a + b + 0 * x[...],
]


@pytest.mark.parametrize("f", FUNCTIONS, ids=range(len(FUNCTIONS)))
def test_what_a_function_may_do(f):
    check(f)


def unpacks(x, a, b):
    u, v = x
    return (a * u + np.sin(b * v)).ravel()


Pair = namedtuple("Pair", "u v")
GRID, TABLE = np.meshgrid(X[:3], X[:7]), {"u": X, "v": TEMPLATE, "name": ["label"] * len(X)}


@pytest.mark.parametrize(
    ("f", "x", "points"),
    [
        (unpacks, np.array([X, TEMPLATE]), X.shape),
        (unpacks, (X, TEMPLATE), X.shape),
        (unpacks, (X, 2.0), X.shape),
        (unpacks, GRID, X.shape),
        (unpacks, np.array(GRID), X.shape),
        (unpacks, np.meshgrid(X[:3], X[:7], sparse=True), (7, 3)),
        (lambda x, a, b: a * x[:, 0] + b * x.T[1], np.column_stack([X, TEMPLATE]), X.shape),
        (lambda x, a, b: a * x[:, 0] + b * x.ravel() ** 2, X[:, np.newaxis], X.shape),
        (lambda x, a, b: a * x["u"] + b * x["v"], TABLE, X.shape),
        (lambda x, a, b: a * x.u + b * x["v"].values, pd.DataFrame(TABLE), X.shape),
        (lambda x, a, b: a * x["u"] + b * x["v"], pd.DataFrame(TABLE).to_records(), X.shape),
        (lambda x, a, b: a * x.u + b * x.v, Pair(X, TEMPLATE), X.shape),
    ],
)
def test_the_forms_of_x(f, x, points):
    check(f, x, points)


def branches(x, a, b):
    if a > 0:  # refused
        return a * x
    return b * x


def assigns(x, a, b):
    y = a * x
    y[x > 0] = b  # refused
    return y


def stores(x, a, b):
    y = np.zeros(len(x))
    y[0] = a  # refused
    return y


def inner(k):
    return math.exp(k)  # refused


@pytest.mark.parametrize(
    ("f", "advice"),
    [
        (branches, "np.where"),
        (assigns, "np.where"),
        (stores, "Making"),
        (lambda x, a, b: inner(a) * x, "np.exp, in place of math's"),
        (lambda x, a, b: max(a, b) * x, "np.maximum"),  # refused
        (lambda x, a, b: float(a) * x, "leave out float"),  # refused
        (lambda x, a, b: a * x / x.sum(), "sum cannot be traced.*own point"),  # refused
        (lambda x, a, b: a * np.cumsum(x), "np.cumsum.*own point"),  # refused
        (lambda x, a, b: a * (x - x[0]), "own point"),  # refused
        (lambda x, a, b: a * x[x > 0], "np.where"),  # refused
        (lambda x, a, b: [a * each for each in x], "loop over the points"),  # refused
        (lambda x, a, b: a * np.asarray(x, float), "Leave out the conversion"),  # refused
        (lambda x, a, b: abs(a + 1j * x), "real and imaginary"),  # refused
        (lambda x, a, b: np.eye(21) @ (a * x), "matmul"),  # refused
        (lambda x, a, b: np.sum(a * x * np.ones((2, 1)), 0), r"shape \(2, 1\)"),  # refused
        (lambda x, a, b: special.jv(a, x), "jv, with a parameter in its argument 1"),  # refused
        (lambda x, a, b: stats.norm.pdf(x, a, b), "without nls.trace"),  # refused
    ],
)
def test_what_is_refused_with_its_line(f, advice):
    with pytest.raises(TypeError, match=advice) as caught:
        record("model", f, X, X.shape, "ab")
    first, line = str(caught.value).splitlines()
    assert first.startswith("In model, at line ")
    assert f"of {__file__}: " in first
    assert line.endswith("# refused")


def test_a_trace_that_differs_from_its_function_is_refused():
    def f(x, a, b):
        return a * x + (b if isinstance(b, float) else 0)

    with pytest.raises(TypeError, match=r"gives 0\.5 at point 0, and its trace gives -1\.4"):
        compare(record("f", f, X, X.shape, "ab"), POINT, f(X, *POINT.values()))


def test_a_function_that_magnifies_rounding_is_not_refused():
    def f(x, a, b):
        return np.sin(1e15 * (a * x + b) ** 7)

    compare(record("f", f, X, X.shape, "ab"), POINT, f(X, *POINT.values()))


def test_the_result_is_still_the_function():
    class Sample:
        scale = 2

        @nls.trace
        def model(self, x, a):
            return self.scale * a * x

    assert decay(0, b=1, a=3) == 3
    assert (decay.__name__, str(inspect.signature(decay))) == ("decay", "(x, a, b)")
    assert Sample().model(3, 4) == 24
    assert str(inspect.signature(Sample().model)) == "(x, a)"
    assert nls.trace(decay) is pickle.loads(pickle.dumps(decay)) is decay
    assert pickle.loads(pickle.dumps(nls.trace(unpacks))).__wrapped__ is unpacks
    with pytest.raises(TypeError, match="A formula needs no tracing"):
        nls.trace("a*x")

"""What a residual function of a Problem may do with its arguments, and what it may not."""

import math

import numpy as np
import pytest
from scipy import special

import nls

M = np.array([[2.0, 0, 1], [0.5, 3, 0], [-1, 0.2, 4]])


def skew(a):
    return np.array([[0, -a[2], a[1]], [a[2], 0, -a[0]], [-a[1], a[0], 0]])


def filled(a, b):
    R, total, r = np.eye(3, like=a), np.zeros(3), np.empty_like(a)
    R[0, 1:] = b[1:]
    total += a
    r[:2], r[2] = b[:2], 1
    r *= a
    first = a[0]
    first *= 2
    return R @ total + r + first * a


def through_a_view(a, b):
    tail = a[1:]
    tail -= b[0]
    return a


IDIOMS = """
np.cross(a, b), np.cross(a, [0, 0, 1]), np.outer(a, b), np.inner(a, b), a.dot(b), M @ a, a @ M
np.linalg.norm(a - b), np.linalg.norm(np.stack([a, b]), axis=1), np.linalg.norm([a[0], b[1]])
np.linalg.norm(a - 0.5, 1), np.linalg.norm(a - b, np.inf), np.linalg.norm(a, 3, keepdims=True)
np.einsum('i,j->ij', a, b), np.einsum('ij,j', M, a), np.trace(np.outer(a, b)), np.diag(a) @ b
np.stack([a[0], b[1], 1.0]), np.hstack([a, b[0], 1]), np.append(a, 1), np.r_[a, b[0]], np.c_[a, b]
a.sum(), sum(a * b), a.mean(), a.prod(), np.cumsum(a), np.diff(a), a.max(), np.min(a), np.std(a)
np.maximum(a, b), np.clip(a, 0.3, 0.6), a.clip(max=0.5), np.round(a, 1) * a, a % 0.3, abs(a - b)
np.where(a > b, a, b), np.where(a[0] > 0.5, a, b), np.where((a > 0.4) & ~(b > 0.7), a, 0)
np.where(np.all(a > 0.3), a, b), np.select([a < 0.3, a < 0.6], [b, a * b], a), (a > b) * a
np.where(a > 0.5, np.sqrt(a - 0.5), b), np.where(a[0] > 2, 1 / (b - b), b)
skew(a) @ skew(b), np.eye(3) + np.sin(a[0]) * skew(a), np.sqrt(np.array([a[0], b[0]]))
np.arctan2(a, b), np.hypot(*a[:2]), a**b, 2**a, np.tanh(a), special.erf(a), special.j0(a[0])
np.linalg.det(np.outer(a, b) + M), np.linalg.inv(np.outer(a, b) + M)
np.linalg.solve(M, a), np.linalg.solve(skew(a) + M, b), np.linalg.matrix_power(np.outer(a, b), 2)
np.polyval(a, b[0]), np.polyval([1, 2, 3], a), np.sinc(a), np.sinc(a / 10), np.roll(a, 1)
a[::-1], a[[0, 2]], a[..., 2][..., None] * b, a[:, None].T, np.asarray(a) * b.astype(float)
np.ones_like(a) * a[0], np.zeros_like(a[0]) + b, np.full_like(a, b[0]), np.split(a, 3), a.tolist()
filled(a, b), through_a_view(a, b)
"""


def flat(value):
    if isinstance(value, list | tuple):
        return np.concatenate([flat(part) for part in value])
    return np.ravel(value).astype(float)


@pytest.mark.parametrize("source", IDIOMS.strip().splitlines())
def test_values_and_derivatives_are_numpys(source):
    function = eval(f"lambda a, b: ({source})")

    def on_numbers(x):
        with np.errstate(all="ignore"):
            return flat(function(x[:3].copy(), x[3:].copy()))

    X = np.random.default_rng(0).uniform(0.1, 1, (4, 6))
    problem = nls.Problem()
    problem.add(function, problem.unknowns(X[:, :3]), problem.unknowns(X[:, 3:]))
    result = problem.solve(maxit=0)
    np.testing.assert_allclose(result.c, flat([on_numbers(x) for x in X]), rtol=1e-12, atol=1e-14)
    g = np.hstack(result.g.reshape(2, 4, 3))
    for x, got in zip(X, g, strict=True):
        J = np.array([(on_numbers(x + h) - on_numbers(x - h)) / 2e-6 for h in 1e-6 * np.eye(6)])
        np.testing.assert_allclose(got, J @ on_numbers(x), rtol=1e-6, atol=1e-7)


def into_numbers(a):
    r = np.zeros(2)
    r[0] = a[0]
    return r


def branching(a):
    if a[0] > 0:
        return a
    return -a


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (branching, r"line \d+ of .*np.where(.|\n)*if a\[0\] > 0"),
        (into_numbers, r"like=argument(.|\n)*r\[0\] = a\[0\]"),
        (lambda a: math.sin(a[0]), "in place of math's"),
        (lambda a: np.asarray(a, dtype=float), "no dtype"),
        (lambda a: a.astype(int), "conversion to int"),
        (lambda a: np.maximum(np.array([a[0], a[1]]), 0), "np.stack"),
        (lambda a: a[a > 0], "Indexing by an argument"),
        (lambda a: abs(a * 1j), "complex number"),
        (lambda a: np.linalg.eigvalsh(np.outer(a, a)), "np.linalg.eigvalsh"),
        (lambda a: np.linalg.det(np.diag(np.tile(a, 2))), "order up to 4"),
        (lambda a: np.linalg.norm(np.outer(a, a), 2), "ord=2"),
        (lambda a: special.jv(a[0], 2.0), "jv, with an unknown in its argument 1"),
        (lambda a: a * (1 if a.dtype == float else 2), "its trace gives"),
    ],
)
def test_what_cannot_be_traced_says_what_to_write(function, words):
    problem = nls.Problem()
    with pytest.raises(TypeError, match=words):
        problem.add(function, problem.unknowns([[0.5, 0.2, 0.3]]))

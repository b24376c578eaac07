"""Limits never improve a verdict, and the checks before one never trouble the user's function."""

import math
import time

import numpy as np
import pytest

import nls
from tests.fits import decay, scatter
from tests.support import solve

each = pytest.mark.parametrize
T, LATE = np.linspace(0, 10, 30), np.linspace(1000, 20_000, 40)
NEEDING_CHECKS = {
    "plateau": (lambda p: decay(LATE, *p[:2]) + p[2] - decay(LATE, 2, 2e-4) - 0.1, [1, 1, 1]),
    "saddle": (lambda p: (p[0] * p[1] + 2) * T + scatter(30), [0, 0]),
    "kink": (lambda p: np.array([abs(p[0]) + 1, p[1] - p[0] - 2]), [1, 0]),
    "redundant": (lambda p: p[0] * p[1] * T - np.sin(T), [1, 1]),
}


@each("name", NEEDING_CHECKS)
@each("limit", ["maxit", "max_nfev", "maxfev"])
@each("rule", ["regularization", "line_search"])
def test_a_limit_gives_the_same_success_or_none(name, limit, rule):
    fun, x0 = NEEDING_CHECKS[name]

    def outcome(most):
        control, calls = {"globalization": rule}, []
        if limit == "maxfev":
            try:
                x = nls.curve_fit(
                    lambda _, *p: calls.append(0) or fun(p),
                    None,
                    0 * fun(x0),
                    x0,
                    maxfev=most,
                    control=control,
                )[0]
            except RuntimeError as error:
                x = None if "maxfev" in str(error) else error
            assert len(calls) <= most
            return x
        options = (
            {"control": control | {limit: most}}
            if limit == "maxit"
            else {limit: most, "control": control}
        )
        result = nls.least_squares(fun, x0, **options)
        assert result.success or result.status == 0
        assert limit == "maxit" or result.nfev <= most
        return result.x if result.success else None

    with np.errstate(all="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        unlimited = outcome(1_000_000)
        outcomes = [outcome(most) for most in (*range(1, 40), 60, 100, 150, 200, 300)]
    assert unlimited is not None
    assert outcomes[0] is None
    assert all(x is None or np.array_equal(x, unlimited) for x in outcomes)


def test_max_nfev_counts_the_samples_around_a_kink():
    calls = []
    for most in range(1, 200, 7):
        calls.clear()
        result = nls.least_squares(
            lambda p: calls.append(0) or abs(p) + 1, [1.0], lambda p: np.sign([p]), max_nfev=most
        )
        assert len(calls) == result.nfev <= most
    assert result.success


def test_time_that_runs_out_during_the_checks_is_a_limit():
    def fun(p):
        time.sleep(0.03 * p.any())
        return p**2 + 1

    result = solve(fun, lambda p: np.diag(2 * p), [0, 0, 0], clock_time_limit=0.02)
    assert result.status == nls.Status.TIME_LIMIT


def raising_beyond(error, limit=100):
    def fun(p):
        if p[2] > limit:
            raise error
        return decay(T, *p[:2]) - decay(T, 2, 0.4) + 0.01 * scatter(30)

    return fun


@each("error", [OverflowError, ZeroDivisionError, ValueError, RuntimeError, np.linalg.LinAlgError])
@each("way", ["differences", "workers", "jac", "solver", "many", "blocks"])
def test_an_arithmetic_error_at_a_probe_means_undefined(error, way):
    fun, x0 = raising_beyond(error), [1.0, 1.0, 1.0]

    def jac(p):
        return np.column_stack([decay(T, 1, p[1]), -T * decay(T, *p[:2]), 0 * T])

    def many(_, *p):
        return np.array([fun(row) for row in np.hstack(p)])

    x = {
        "differences": lambda: nls.least_squares(fun, x0).x,
        "workers": lambda: nls.least_squares(fun, x0, workers=map).x,
        "jac": lambda: nls.least_squares(fun, x0, jac).x,
        "solver": lambda: solve(fun, None, x0).x,
        "many": lambda: nls.fit_many(many, T, np.zeros((3, 30)), x0).values[1],
        "blocks": lambda: nls.least_squares_blocks(lambda p, _: fun(p), x0, [0]).x,
    }[way]()
    assert x == pytest.approx([2, 0.4, 1], abs=0.01)


@each("error", [KeyboardInterrupt, KeyError, TypeError])
def test_other_exceptions_at_a_probe_propagate(error):
    with pytest.raises(error):
        nls.least_squares(raising_beyond(error), [1, 1, 1])


def test_an_arithmetic_error_at_an_ordinary_step_propagates():
    with pytest.raises(ValueError, match="math domain"):
        nls.least_squares(lambda p: [math.log(p[0]) + 20], [1.0])


@each("exp", [np.exp, np.vectorize(math.exp)])
def test_an_idle_rate_is_probed_with_no_error_and_no_warning(exp):
    def model(t, a, k, b, q):
        return a * exp(-k * t) + b * exp(q * t)

    y = decay(T, 2, 0.4) - 0.002 * T + 0.02 * np.sin(np.arange(30) ** 2.0)
    with pytest.warns(match="do not determine") as caught:
        p = nls.curve_fit(model, T, y, [2, 0.4, 0.1, 0.2], bounds=(0, np.inf))[0]
    assert len(caught) == 1
    assert p[:3] == pytest.approx([*nls.curve_fit(decay, T, y, [2, 0.4])[0], 0])

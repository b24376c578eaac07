"""Every pair of features, with each kind of model, beside the residuals written out for SciPy."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special

import nls
from benchmarks.problems import features
from benchmarks.problems.features import KINDS, Case, cases
from tests.fits import scatter

NORMAL_ONLY = ("sigma", "covariance", "sigma_x", "loss", "wide loss", "complex")
#: What has no meaning, or is not offered. Each must be refused, and nothing else may be.
REFUSED = [
    *({"poisson", each} for each in (*NORMAL_ONLY, "left side")),
    *({"sigma_x", each} for each in ("covariance", "complex", "groups", "many groups")),
]
PRIOR = {"k": (0.75, 0.02)}
U = np.linspace(0, 4, 9)
V = 20 * np.exp(-0.8 * U) + 0.5 * scatter(9)


class WrittenOut:
    """A case, alone, with the prior, or beside a second data set that shares k."""

    def __init__(self, case, beside):
        self.case, self.beside, y = case, beside, case.y()
        self.kept = ~np.isnan(y)
        self.t, self.y, self.run = case.t[self.kept], y[self.kept], case.run[self.kept]
        groups = [f"a[{k}]" for k in np.unique(case.run)] if case.run.any() else ["a"]
        self.groups, self.names = len(groups), [*groups, "k"]
        self.names += ["c"] * (not case.has("tie")) + ["b"] * (not case.has("fixed"))
        self.names += ["d"] * (beside == "joint")
        self.loss, self.f_scale = case.options.get("loss", "linear"), case.options.get("f_scale", 1)

    def curve(self, p, t):
        given = dict(zip(self.names, p, strict=True))
        c, b = given.get("c", 12.5 * given["k"] ** 2), given.get("b", features.FIXED_B)
        return self.case.function(t, p[: self.groups][self.run], given["k"], c, b)

    def whitened(self, gaps):
        sigma = self.case.sigma
        if np.ndim(sigma) == 2:
            factor = np.linalg.cholesky(sigma[np.ix_(self.kept, self.kept)])
            return linalg.solve_triangular(factor, gaps, lower=True)
        return gaps if sigma is None else gaps / sigma[self.kept]

    def distances(self, p):
        """By Gauss-Newton steps for each point's error in x, in its standard deviations."""
        u, sigma_x = np.zeros(self.t.size), features.NOISE_X
        for _ in range(12):
            value = self.curve(p, self.t + sigma_x * u + 1e-30j * sigma_x)
            e, slope = self.whitened(value.real - self.y), self.whitened(value.imag * 1e30)
            u = slope * (slope * u - e) / (1 + slope**2)
        return np.copysign(np.hypot(e, u), e)

    def residuals(self, p, means=None):
        """With `means`, those of counts are weighted by them, which gives Fisher's information."""
        mu, y, k = self.curve(p, self.t), self.y, p[self.groups]
        if self.case.has("sigma_x"):
            r = self.distances(p)
        elif not self.case.has("poisson"):
            r = self.whitened(mu - y)
        elif means is None:
            r = np.sign(mu - y) * np.sqrt(2 * special.kl_div(y, mu))
        else:
            r = (mu - y) / np.sqrt(means)
        parts = [r.real, r.imag] if self.case.has("complex") else [r]
        if self.beside == "joint":
            parts.append((p[-1] * np.exp(-k * U) - V) / 0.5)
        return np.concatenate(parts)

    def solve(self, prior_weight=None):
        def residuals(p, means=None):
            r, (mean, deviation) = self.residuals(p, means), PRIOR["k"]
            if self.loss != "linear":  # soft_l1, as a sum of squares
                r = r * np.sqrt(2 / (1 + np.hypot(1, r / self.f_scale)))
            if prior_weight is None:
                return r
            return np.append(r, prior_weight * (p[self.groups] - mean) / deviation)

        start = [(features.TRUTH | {"k": 0.65, "d": 20})[name[0]] for name in self.names]
        highest = features.HIGHEST_K if self.case.has("bound") else np.inf
        upper = [highest if name == "k" else np.inf for name in self.names]
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-13)
        found = optimize.least_squares(residuals, start, bounds=(-np.inf, upper), **tight)
        means = self.curve(found.x, self.t)
        J = optimize.approx_fprime(found.x, lambda p: residuals(p, means), 1e-7)
        return found.x, 2 * found.cost, J


@cache
def truth(asked, beside):
    """By name, the values and the errors; and chi-square, and the degrees of freedom."""
    case = Case("function", asked)
    written, is_absolute = WrittenOut(case, beside), case.has("absolute", "poisson")
    p, chisqr, J = written.solve()
    variance = 1 if is_absolute else chisqr / (len(J) - p.size)
    if beside == "prior":
        p, chisqr, J = written.solve(np.sqrt(variance))
        chisqr /= variance
    errors = np.sqrt(variance * np.linalg.inv(J.T @ J).diagonal())
    return written.names, p, errors, chisqr, len(J) - p.size


def assert_right(case, beside, names, values, stderr, chisqr, dof):
    ignored = {"image", "left side", "jac", "newton", "no starts", "search"}
    free, p, errors, true_chisqr, true_dof = truth(case.features - ignored, beside)
    places = [names.index(name) for name in free]
    assert_allclose((values[places] - p) / errors, 0, atol=2e-3)
    assert (chisqr, dof) == (pytest.approx(true_chisqr, rel=1e-6), true_dof)
    if not case.has("loss", "wide loss"):  # their sandwich is tested with the error bars
        assert_allclose(stderr[places], errors, rtol=1e-3)


def assert_fit(case, beside, fit):
    assert fit.success
    assert_right(case, beside, fit.names, fit.values, fit.stderr, fit.chisqr, fit.dof)


def assert_first_of_many(case, beside, fits):
    assert fits.success.all()
    members = fits.values, fits.stderr, fits.chisqr, fits.dof
    assert_right(case, beside, fits.names, *(each[0] for each in members))


def is_refused(case):
    if case.kind == "function" and case.has("newton") and not case.has("jac"):
        return True
    if case.has("complex") and case.kind != "function":
        return not (case.kind == "traced" and case.has("jac"))
    return case.features in REFUSED


@pytest.mark.parametrize("case", cases(), ids=str)
def test_a_pair(case):
    if is_refused(case):
        with pytest.raises((ValueError, TypeError)):
            case.fit()
    else:
        assert_fit(case, None, case.fit())
        if case.suits_fit_many and not case.has("newton"):
            assert_first_of_many(case, None, case.fit_many())


SINGLES = [case for case in cases() if len(case.features) < 2 and not is_refused(case)]


@pytest.mark.parametrize("case", [v for v in SINGLES if not v.has("loss", "wide loss")], ids=str)
def test_with_a_prior(case):
    assert_fit(case, "prior", case.fit(priors=PRIOR))
    if case.suits_fit_many and not case.has("newton"):
        assert_first_of_many(case, "prior", case.fit_many(priors=PRIOR))


@pytest.mark.parametrize("case", SINGLES, ids=str)
def test_beside_a_second_data_set(case):
    options = case.options
    own = {k: options.pop(k) for k in nls.Dataset.__slots__ if k in options}
    first = nls.Dataset(case.model, case.shaped(case.t), case.shaped(case.y()), **own)
    second = nls.Dataset("d*exp(-k*x)", U, V, sigma=0.5)
    start = case.start and case.start | {"d": 10}
    assert_fit(case, "joint", nls.fit_joint({"first": first, "second": second}, start, **options))


def test_every_kind_of_model_is_tried_with_most_pairs():
    for kind in KINDS:
        assert sum(case.kind == kind and not is_refused(case) for case in cases()) > 140

"""A small model, noise and term, added as docs/architecture.md says, get all that a fit offers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import nls
from nls._fitting.models.called import CalledModel
from nls._fitting.models.kinds import KINDS
from nls._fitting.parameters.arguments import Arguments
from nls._fitting.parameters.places import places_in
from nls._fitting.terms.deviance import Deviance
from nls._fitting.terms.kinds import LIKELIHOODS, TERMS
from nls._fitting.terms.others import OtherTerms
from nls._fitting.terms.term import Term
from nls._formula.graph import apply
from tests.fits import decay, linear_fit, scatter

T = np.linspace(0, 4, 21)
Y = decay(T, 3, 0.7) * (1 + 0.1 * scatter(21))
KNOTS = np.linspace(0, 4, 5)
DESIGN = np.transpose([np.interp(T, KNOTS, row) for row in np.eye(5)])


class Polyline(CalledModel):
    """Straight between its knots. The heights there are its arguments."""

    kind, text = "polyline", "a polyline"

    def __init__(self, knots):
        self.knots, self.names = knots, [f"h{k}" for k in range(len(knots))]

    def call(self, x, arguments):
        hats = (np.interp(x, self.knots, row) for row in np.eye(len(self.knots)))
        return sum(height * hat for height, hat in zip(arguments, hats, strict=True))

    def stored(self):
        return {"knots": self.knots}

    @classmethod
    def restored(cls, state):
        return cls(state["knots"])


class InverseGaussian(Deviance):
    """Its variance is in proportion to the cube of the mean."""

    likelihood = "inverse gaussian"

    @staticmethod
    def node(mean, datum):
        return (mean - datum) / (mean * apply("sqrt", datum))

    @classmethod
    def faults(cls, y):
        return [(y <= 0, "y is not positive.", "A datum is not positive.")]

    def deviations(self, means):
        return np.abs(means) ** 1.5


class Roughness(Term):
    """The second differences of all the parameters, over their expected size."""

    kind = "roughness"

    def __init__(self, scale, parameters):
        self.scale, self.size = scale, len(parameters.names) - 2
        self.arguments = Arguments.among(places_in(parameters.names), parameters.names)

    def residuals(self, values):
        return np.diff(values, 2) / self.scale

    def facts(self, values):
        return [("roughness", f"expected to be {self.scale}")]

    def stored(self):
        return {"scale": self.scale}

    @classmethod
    def restored(cls, state, parameters):
        return cls(state["scale"], parameters)


@pytest.fixture(autouse=True)
def _listed(monkeypatch):
    monkeypatch.setitem(KINDS, Polyline.kind, Polyline.restored)
    monkeypatch.setitem(LIKELIHOODS, InverseGaussian.likelihood, InverseGaussian)
    monkeypatch.setitem(TERMS, Roughness.kind, Roughness.restored)


def assert_is_stored_whole(fit, path):
    fit.save(path / "fit.json")
    copy = nls.load_fit(path / "fit.json")
    assert str(copy) == str(fit)
    assert_allclose(copy.conf_int(method="profile"), fit.conf_int(method="profile"), rtol=1e-6)


def test_a_model(tmp_path):
    fit, fits = nls.fit(Polyline(KNOTS), T, Y), nls.fit_many(Polyline(KNOTS), T, [Y, Y])
    for found in ([fit.values, fit.stderr], [fits.values[1], fits.stderr[1]]):
        assert_allclose(found, linear_fit(DESIGN, Y), rtol=1e-5)
    assert_is_stored_whole(fit, tmp_path)


def test_a_model_that_is_not_listed_is_known_to_be_lost(tmp_path, monkeypatch):
    monkeypatch.delitem(KINDS, Polyline.kind)
    nls.fit(Polyline(KNOTS), T, Y).save(tmp_path / "fit.json")
    with pytest.raises(RuntimeError, match="Polyline, which cannot be stored"):
        nls.load_fit(tmp_path / "fit.json").predict(T)


@pytest.mark.parametrize("model", ["a*exp(-k*t)", decay])
def test_a_noise(model, tmp_path):
    def deviance(p):
        return np.sum((decay(T, *p) - Y) ** 2 / (decay(T, *p) ** 2 * Y))

    truth = optimize.minimize(deviance, [3, 0.7], method="Nelder-Mead", tol=1e-12)
    mu = decay(T, *truth.x)
    J = np.c_[mu / truth.x[0], -T * mu] / mu[:, np.newaxis] ** 1.5
    errors = np.sqrt(np.linalg.inv(J.T @ J).diagonal() * truth.fun / 19)
    fit = nls.fit(model, T, Y, likelihood="inverse gaussian")
    fits = nls.fit_many(model, T, [np.r_[np.nan, Y[1:]], Y, -Y], likelihood="inverse gaussian")
    assert list(fits.success) == [True, True, False]
    with pytest.raises(ValueError, match="neither sigma_x"):
        nls.fit(model, T, Y, likelihood="inverse gaussian", sigma_x=0.1)
    for found in ([fit.values, fit.stderr], [fits.values[1], fits.stderr[1]]):
        assert_allclose(found, [truth.x, errors], rtol=1e-5)
    if isinstance(model, str):
        assert_is_stored_whole(fit, tmp_path)


@pytest.mark.parametrize("absolute", [True, False])
def test_a_term(absolute, tmp_path, monkeypatch):
    monkeypatch.setattr(OtherTerms, "terms", lambda _, given, fits=0: [Roughness(0.1, given)])
    fit = nls.fit(Polyline(KNOTS), T, Y, sigma=0.2, absolute_sigma=absolute, search=True)
    sigma = 0.2 if absolute else np.sqrt(np.linalg.lstsq(DESIGN, Y, rcond=None)[1][0] / 16)
    A = np.r_[DESIGN / sigma, np.diff(np.eye(5), 2, axis=0) / 0.1]
    assert_allclose(fit.values, linear_fit(A, np.r_[Y / sigma, 0, 0, 0])[0], rtol=1e-5)
    assert_allclose(fit.covariance, np.linalg.inv(A.T @ A), rtol=1e-4)
    fits = nls.fit_many(Polyline(KNOTS), T, Y, sigma=0.2, absolute_sigma=absolute, by=0 * T)
    assert_allclose([fits.values[0], fits[0].values], [fit.values] * 2, rtol=1e-5)
    assert fits.dof[0] == fit.dof == 19
    assert "expected to be 0.1" in str(fit)
    assert_is_stored_whole(fit, tmp_path)

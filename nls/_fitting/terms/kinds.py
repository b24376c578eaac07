"""The kinds of noise and of term: which one some data get, and how a stored one is found again."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nls._fitting.data.observations import Observations, require
from nls._fitting.models.model import BoundModel
from nls._fitting.parameters.arguments import Arguments
from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.terms.complex_noise import Complex
from nls._fitting.terms.curve import CurveTerm
from nls._fitting.terms.noise import Noise
from nls._fitting.terms.normal import Correlated, Gaussian, Normal
from nls._fitting.terms.orthogonal.term import OrthogonalTerm
from nls._fitting.terms.poisson import Poisson
from nls._fitting.terms.prior import Prior
from nls._fitting.terms.term import Term
from nls._frontend.data import Numbers
from nls._solver.arrays import Array

LIKELIHOODS: dict[str, type[Noise]] = {each.likelihood: each for each in (Normal, Poisson)}
#: By `Term.kind`, what makes a term that is no response from the state that it stored.
TERMS: dict[str, Callable[[Mapping[str, Any], ParameterMap], Term]] = {Prior.kind: Prior.restored}

_REAL_MODEL = "y is complex, but the model's values are real. Fit y.real or abs(y)."


def noise_kind(likelihood: Any) -> type[Noise]:
    if not (isinstance(likelihood, str) and likelihood in LIKELIHOODS):
        *others, last = (f'"{name}"' for name in LIKELIHOODS)
        raise ValueError(f"likelihood must be {', '.join(others)} or {last}; got {likelihood!r}.")
    return LIKELIHOODS[likelihood]


def _noise(kind: type[Noise], data: Observations, is_complex: bool) -> Noise:
    noise = kind(data) if data.cholesky is None else Correlated(data)
    return Complex(noise) if is_complex and isinstance(noise, Gaussian) else noise


def curve_term(
    name: str,
    model: BoundModel,
    arguments: Arguments,
    data: Observations,
    kind: type[Noise],
    fitted: Numbers | None,
    needs_complex_model: bool = True,
) -> CurveTerm:
    """For one data set. Unless the model is known to be real, `fitted` holds values of it."""
    is_complex = fitted is not None and fitted.dtype.kind == "c"
    has_complex_data = data.y.dtype.kind == "c"
    if has_complex_data and not is_complex and not data.y.imag.any():
        data, has_complex_data = data._replace(y=data.y.real.copy()), False  # they are no data
    for faulty, cause, _ in kind.faults(data.y):
        require(~faulty, cause, data.kept)
    if has_complex_data and not is_complex and needs_complex_model:
        raise TypeError(_REAL_MODEL)
    if kind is not Normal and not (data.sigma_x is data.cholesky is None):
        raise ValueError(f"likelihood={kind.likelihood!r} takes neither sigma_x nor a covariance.")
    if data.sigma_x is not None:
        return OrthogonalTerm(name, model, arguments, data)
    return CurveTerm(name, model, arguments, _noise(kind, data, is_complex or has_complex_data))


def batch_term(
    model: BoundModel, arguments: Arguments, data: Observations, kind: type[Noise], starts: Array
) -> CurveTerm:
    """For a batch, whose fits begin at these values of all the parameters."""
    term = CurveTerm("y", model, arguments, _noise(kind, data, np.iscomplexobj(data.y)))
    if np.iscomplexobj(data.y):
        first = term.select([0]).fitted(starts[:1])
        if not (np.iscomplexobj(first) or np.isnan(first).all()):
            raise TypeError(_REAL_MODEL)
    return term

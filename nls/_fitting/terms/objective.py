"""All that is to be minimized: some terms, their parameters, and the solver's options."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.terms.curve import CurveTerm
from nls._fitting.terms.diagnosis import Diagnosis
from nls._fitting.terms.term import Term
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers
from nls._frontend.options import Options
from nls._solver.arrays import Array
from nls._solver.control import Control
from nls._solver.loss import loss_values

MOST_DENSE = 100  # free parameters, beyond which a J that is mostly zeros is sparse


def has_loss(control: Control) -> bool:
    return bool(control._struct.loss) or control._loss_function is not None


class _LossOfSome:
    """A loss for the rows that take it, and plain squares for the others."""

    def __init__(self, loss: Any, takes_loss: Any) -> None:
        self._loss, self._is_plain = loss, ~takes_loss

    def __call__(self, z: Array) -> Array:
        rho, is_plain = np.array(loss_values(self._loss, z)), np.resize(self._is_plain, z.size)
        rho[0, is_plain], rho[1, is_plain], rho[2, is_plain] = z[is_plain], 1, 0
        return rho


class Objective:
    """It never changes. Each p holds the free parameters, with a row a fit if it `is_batch`."""

    __slots__ = ("control", "is_batch", "is_robust", "options", "parameters", "terms")

    def __init__(self, terms: Sequence[Term], parameters: ParameterMap, options: Options) -> None:
        self.terms, self.parameters, self.options = terms, parameters, options
        #: All that the options ask for. It may be shared, so change only a copy.
        self.control = controls_for(options, True)
        self.is_batch, self.is_robust = parameters.start.ndim > 1, has_loss(self.control)

    @property
    def solver_control(self) -> Control:
        """The same, with any loss kept to the terms that take it."""
        control = self.control
        if len(self.terms) == 1 or not self.is_robust or all(v.takes_loss for v in self.terms):
            return control
        takes_loss = np.concatenate([np.full(term.size, term.takes_loss) for term in self.terms])
        control = copy.copy(control)
        control.loss = _LossOfSome(control.loss, takes_loss)
        return control

    @property
    def size(self) -> int:
        return sum(term.size for term in self.terms)

    @property
    def responses(self) -> list[CurveTerm]:
        return [term for term in self.terms if isinstance(term, CurveTerm) and term.is_response]

    @property
    def is_exact(self) -> bool:
        return all(term.is_exact for term in self.terms)

    @property
    def is_sparse(self) -> bool:
        if (n := self.options.n) <= MOST_DENSE or not all(v.is_pointwise for v in self.terms):
            return False
        return 2 * sum(term.size * len(term.arguments.names) for term in self.terms) < self.size * n

    def split(self, c: Array) -> list[Array]:
        """Each term's part of these residuals."""
        if len(self.terms) == 1:
            return [c]
        ends = accumulate((term.size for term in self.terms), initial=0)
        return [c[..., first:end] for first, end in pairwise(ends)]

    def measurements(self, c: Array) -> Any:
        if len(self.terms) == 1:
            return self.terms[0].measurements(c)
        return sum(v.measurements(part) for v, part in zip(self.terms, self.split(c), strict=True))

    def diagnoses(self, p: Array, c: Array) -> list[tuple[Diagnosis, Array]]:
        """For each term of a fit that ended here, with the residuals to give it."""
        values, n, is_robust = self.parameters.expand(p), self.options.n, self.is_robust
        pairs = zip(self.terms, self.split(c), strict=True)
        return [term.diagnosis(values, part, n, is_robust) for term, part in pairs]

    def residuals(self, p: Array) -> Numbers:
        values = self.parameters.expand(p)
        if len(self.terms) == 1:
            return self.terms[0].residuals(values)
        return np.concatenate([term.residuals(values) for term in self.terms], axis=-1)

    def layers(self, p: Array) -> Numbers:
        """A layer of the residuals' derivatives for each free parameter."""
        values = self.parameters.expand(p)
        parts = [term.jacobian(values, self.parameters) for term in self.terms]
        return np.concatenate(parts, axis=-1) if parts[1:] else parts[0]

    def jacobian(self, p: Array) -> Any:
        """Of one fit, with a row for each residual."""
        if not self.is_sparse:
            return self.layers(p).T
        values = self.parameters.expand(p)
        parts = [term.sparse_jacobian(values, self.parameters) for term in self.terms]
        return sparse.vstack(parts, "csr") if parts[1:] else parts[0]

    def pattern(self) -> Any:
        """Where a sparse J may be other than zero, if no value depends on another group's."""
        # At the start, a tie may happen to have no slope.
        values = np.random.default_rng(0).uniform(0.1, 0.9, self.parameters.start.size)
        return sparse.vstack([term.pattern(values, self.parameters) for term in self.terms], "csr")

    def with_terms(self, terms: Sequence[Term]) -> Self:
        twin = copy.copy(self)
        twin.terms = terms
        return twin

    def with_options(self, options: Options) -> "Objective":
        return Objective(self.terms, self.parameters, options)

    def with_control(self, control: Control | dict[str, Any]) -> "Objective":
        """With no other options."""
        return self.with_options(Options(self.options.n, self.options.box, control=control))

    def guarded(self) -> Self:
        return self.with_terms([term.guarded() for term in self.terms])

    def select(self, fits: Any) -> Self:
        """Of a batch, the fits that an index picks out. One fit stays as it is."""
        if not self.is_batch:
            return self
        twin = self.with_terms([term.select(fits) for term in self.terms])
        twin.parameters = self.parameters.select(fits)
        return twin

    def single(self, fit: int) -> "Objective":
        """One fit of a batch, by itself."""
        parameters = self.parameters.single(fit)
        options = replace(self.options, box=parameters.box)
        return Objective([term.single(fit) for term in self.terms], parameters, options)

"""Gives candidates the best values of their linear parameters (Golub and Pereyra's projection).

With f = f0(q) + B(q) a, the best a solves the normal equations B'B a = B'(y - f0). They are
accurate enough to rank candidates, since the residuals are then formed in full. A parameter that
lands outside its bounds is held there, and the rest are solved for again. A robust loss reweights
the rows.
"""

import numpy as np

from nls._fitting.search import tuning
from nls._fitting.search.evaluator import Evaluator
from nls._solver.arrays import Array

_RIDGE = 1e-13  # on columns of unit length, so that equal ones share their work


class Projection:
    def __init__(self, evaluator: Evaluator, linear: list[int]) -> None:
        self._evaluator, self._linear = evaluator, linear
        lower, upper = evaluator.lower[linear], evaluator.upper[linear]
        self._base = base = np.clip(0, lower, upper)
        self._below, self._above = lower - base, upper - base
        size = np.maximum(np.abs(base), 1)
        upward = self._above >= -self._below
        self._steps = np.where(
            upward, np.minimum(size, self._above), np.maximum(-size, self._below)
        )
        # A function is not called again for f0, or for a column of B, that never changes.
        self._first: Array | None = None
        self._varies = np.zeros(1 + len(linear), bool)
        self._seen = 0

    def _terms_by_calls(self, P: Array) -> Array:
        evaluator = self._evaluator
        terms = np.empty((self._varies.size, len(P), evaluator.target.size))
        for place, term in enumerate(terms):
            if (
                self._first is not None
                and self._seen >= tuning.CONSTANT_AFTER
                and not self._varies[place]
            ):
                term[:] = self._first[place]
            elif place:
                moved, step = P.copy(), self._steps[place - 1]
                moved[:, self._linear[place - 1]] += step
                term[:] = (evaluator.values(evaluator.clip(moved)) - terms[0]) / step
            else:
                term[:] = evaluator.values(P)
        if self._seen < tuning.CONSTANT_AFTER:
            self._compare(terms[:, np.isfinite(terms).all(axis=(0, 2))])
        return terms

    def _compare(self, terms: Array) -> None:
        if terms.size:
            self._first = first = terms[:, 0] if self._first is None else self._first
            self._varies |= (terms != first[:, np.newaxis]).any(axis=(1, 2))
            self._varies[1:] |= ~first[1:].any(axis=1)  # a peak that has not yet met the data
            self._seen += terms.shape[1] * self._varies.any()

    def _solve(self, B: Array, gap: Array, weights: Array | None) -> Array:
        """B is k by L by m. Returns the steps from the base."""
        weighted = B if weights is None else B * weights[:, np.newaxis]
        gram, right = np.einsum("kim,kjm->kij", weighted, B), np.einsum("kim,km->ki", weighted, gap)
        squares = np.einsum("kii->ki", gram)
        scales = np.where(squares > 1e-300, squares, np.inf) ** -0.5
        gram = gram * scales[:, np.newaxis] * scales[..., np.newaxis]
        gram[~np.isfinite(gram).all(axis=(1, 2))] = 0
        right, unit = right * scales, np.eye(len(self._linear))
        a, is_free = np.zeros(right.shape), np.ones(right.shape, bool)
        for _ in self._linear:
            matrix = np.where(is_free[..., np.newaxis], gram + _RIDGE * unit, unit)
            held = np.where(scales > 0, a / scales, 0)
            found = np.linalg.solve(matrix, np.where(is_free, right, held)[..., np.newaxis])
            found = found[..., 0] * scales
            a = np.clip(found, self._below, self._above)
            if self._evaluator.box is None or not (outside := is_free & (a != found)).any():
                break
            is_free &= ~outside
        return a

    def __call__(self, P: Array) -> tuple[Array, Array]:
        """The candidates with those values, and their residuals."""
        evaluator, linear = self._evaluator, self._linear
        if not linear:
            return P, evaluator.values(P) - evaluator.target
        P = P.copy()
        P[:, linear] = self._base
        terms = evaluator.layers(P, linear) if evaluator.is_compiled else self._terms_by_calls(P)
        B, gap, weights = terms[1:].transpose(1, 0, 2), evaluator.target - terms[0], None
        for _ in range(1 + tuning.REWEIGHTINGS * evaluator.is_robust):
            a = self._solve(B, gap, weights)
            residuals = np.einsum("ki,kim->km", a, B) - gap
            weights = evaluator.loss(residuals)[1] if evaluator.is_robust else None
        P[:, linear] += a
        return evaluator.clip(P), residuals

"""Calls the model for the fits that wait: for all at once if it allows that, or else for each."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nls._fitting.abscissae import first_success, offers
from nls._fitting.curve import Curve, as_values
from nls._fitting.gaps import gaps_in
from nls._fitting.many.rows import Own, Rows
from nls._fitting.models import FormulaModel
from nls._fitting.sigmas import spread
from nls._formula.tracing.traced import compare, marks
from nls._solver.arrays import Array

Places = NDArray[np.integer[Any]]
_AGREEMENT = 1e-9  # between a row alone and among others, over its largest value
_COMPARED = 3  # fits, at whose starts a trace must agree with its function


class RowsMixedError(Exception):
    """The model's values for one fit depend on the others that it is called with."""


def round_size(m: int) -> int:
    """Rows enough to hide the cost of calling NumPy, and few enough to stay in cache."""
    return max(1, min(512, 2**15 // m))


class Evaluation:
    """For the fits of one chunk. `parameters` has a layer for each, with a column of k values."""

    def __init__(self, curve: Curve, rows: Rows) -> None:
        self._curve, self._rows, self._own, self._m = (
            curve,
            rows,
            rows.own(),
            rows.arrays[0].shape[1],
        )
        self._calls, self._next_check = 0, np.inf if isinstance(curve.model, FormulaModel) else 1

    def values(self, fits: Places, parameters: Array) -> Array:
        """Raises RowsMixedError if a row differs alone. The checks grow rarer, to cost little."""
        values = self._each(self._values, fits, parameters)
        self._calls += len(fits) > 1 and self._rows.vectorized
        if self._calls >= self._next_check:
            self._next_check, row = 1.5 * self._calls, [-self._calls % len(fits)]
            values = values.copy()  # the model may refill it
            alone = self._each(self._values, fits[row], parameters[:, row])
            size = np.max(np.abs(alone), where=np.isfinite(alone), initial=0)
            if not np.allclose(values[row], alone, 0, _AGREEMENT * size, equal_nan=True):
                raise RowsMixedError
        return values

    def derivatives(self, fits: Places, parameters: Array) -> Array:
        return self._each(self._curve.derivatives, fits, parameters)

    def _each(self, evaluate: Any, fits: Places, parameters: Array) -> Array:
        def call(which: Any, values: Array, shape: tuple[int, ...]) -> Any:
            x = self._rows.x_with([each[which].copy() for each in self._own], self._m)
            return evaluate(x, [*values.copy()], shape)

        if self._rows.vectorized:
            return np.ascontiguousarray(call(fits, parameters, (len(fits), self._m)), np.float64)
        results = []
        for row, fit in enumerate(fits):  # with numbers, as `fit` calls it, or else with columns
            ways = (
                (fit, parameters[:, row, 0], (self._m,)),
                ([fit], parameters[:, [row]], (1, self._m)),
            )
            result = first_success(partial(call, *way) for way in ways)
            results.append(np.array(result).reshape(-1, 1, self._m))
        stack = np.concatenate(results, axis=1)
        return stack[0] if evaluate == self._values else stack

    def _values(self, x: Any, parameters: list[Array], shape: tuple[int, ...]) -> Array:
        values, k = as_values("model", self._curve.model(x, *parameters)), [1, *shape][-2]
        if values.dtype.kind == "c":
            raise TypeError("The value of model must be real; got complex numbers.")
        if values.shape not in (shape, (k, 1), (1, self._m), (self._m,), (1, 1), (1,), ()):
            raise ValueError(
                f"Given each parameter as a column of shape ({k}, 1), model must give values of "
                f"shape {shape}, one row a fit; got shape {values.shape}."
            )
        return values if values.shape == shape else np.broadcast_to(values, (k, self._m))


def settled(curve: Curve, rows: Rows, catch: tuple[type[Exception], ...]) -> Rows:
    """With x in the first form that the model takes, as a trial at the first starts shows."""
    (count, m), given = rows.arrays[0].shape, rows.x
    k = min(count, 1 if curve.is_traced else round_size(m))
    first = rows.between(0, k)
    starts = np.broadcast_to(first.arrays[2], (k, first.arrays[2].shape[1])).T[..., np.newaxis]

    def trial(form: str, x: Any, vectorized: bool) -> tuple[Rows, Array]:
        evaluation = Evaluation(curve, first._replace(x=x, form=form, vectorized=vectorized))
        try:
            values = evaluation.values(np.arange(k), starts)
        except catch:
            values = np.full((k, m), np.nan)
        return rows._replace(x=x, form=form, vectorized=vectorized), values

    if isinstance(curve.model, FormulaModel):
        x = {k: v if isinstance(v, Own) else spread(k, v, (m,)) for k, v in given.items()}
        rows, gaps = rows._replace(x=x), gaps_in(x, (m,), None)
    elif not count:
        gaps = {}
    else:
        forms = [*offers(given, (m,))]
        forms = [("converted", forms[0][1]), *forms] if rows.arrays[4:] else forms
        ways = (True, False) if rows.vectorized and not curve.is_traced else (False,)
        with np.errstate(all="ignore"):
            rows = first_success(partial(trial, *f, way) for way in ways for f in forms)[0]
            gaps = gaps_in(given, (m,), lambda x: trial(rows.form, x, rows.vectorized)[1])
    return rows._replace(known=~np.any([*gaps.values()], axis=0))


def as_formula(curve: Curve, rows: Rows, catch: tuple[type[Exception], ...]) -> tuple[Curve, Rows]:
    """A traced function as the formula that it records, given rows that are settled."""
    (count, m), names, first = rows.arrays[0].shape, curve.model.names, rows.between(0, _COMPARED)
    marked, own = marks(len(rows.arrays[4:]), m), first.own()
    with np.errstate(all="ignore"):
        trace = curve.trace(rows.x_with([*marked.copy()], m), (m,))
        places, evaluation = trace.places_among([*marked]), Evaluation(curve, first)
        starts = np.broadcast_to(first.arrays[2], (min(count, _COMPARED), len(names)))
        for fit, start in enumerate(starts):
            columns = trace.columns | {name: own[place][fit] for name, place in places.items()}
            try:
                wanted = evaluation.values(np.array([fit]), start[:, None, None])[0]
            except catch:
                continue
            compare(trace._replace(columns=columns), dict(zip(names, start, strict=True)), wanted)
    x = trace.columns | {name: Own(place) for name, place in places.items()}
    model = FormulaModel(None, trace.expression, [*x], names, is_trace=True)
    return Curve(model, curve.parameters, None), rows._replace(
        x=x, form="converted", vectorized=True
    )

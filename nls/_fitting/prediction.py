"""The fitted curve at any x, and its variance there.

If the parameters have the covariance F F', and g is the curve's gradient by them, its variance is
|F'g|^2. That sum of squares cannot cancel, as g'(F F')g does when x is far from its origin.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nls._fitting import grouped
from nls._fitting.abscissae import FORMS, Shape, copied, runs_over, shapes_in
from nls._fitting.curve import Curve, as_values
from nls._fitting.groups import Groups
from nls._fitting.models import FormulaModel, as_column, by_key, without_labels
from nls._fitting.observations import Observations
from nls._fitting.parameters import check_names
from nls._fitting.sparse_errors import Factor, variances_by_matrix, variances_of
from nls._fitting.units import x_in
from nls._formula.parser import terms_of
from nls._frontend.data import Numbers, both_parts, numbers_in
from nls._solver.arrays import Array
from nls._solver.differences import Differencer


def _groups_at(groups: Groups, data: Observations, x: Any, per: Mapping[str, Any] | None) -> Groups:
    """Labels come from x if they did in the fit, from `per`, or else from the fit itself."""
    named = ((base, each.column) for base, each in groups.factors.items())
    columns = {base: column for base, column in named if column and base not in (per or ())}
    in_x = by_key("x", x, [*columns.values()])
    labels = {base: in_x[column] for base, column in columns.items()} | dict(per or {})
    check_names("per", labels, groups.factors)
    if len(labels) == len(groups.factors):
        return groups.relabelled(labels)
    for kept in (None, data.kept):
        fitted = groups.at(kept)
        if not labels and runs_over(x, next(iter(fitted.factors.values())).codes.shape):
            return fitted
    if not labels and shapes_in(x) == shapes_in(data.x):  # one row of x, for a table of runs
        return groups
    base = next(base for base in groups.factors if base not in labels)
    raise ValueError(f"These points need their labels: give per={{{base!r}: labels}}.")


class Prediction:
    """`values` are those of all the parameters."""

    def __init__(
        self, curve: Curve, data: Observations, values: Array, x: Any, per: Any = None
    ) -> None:
        if curve.groups:
            curve = replace(curve, groups=_groups_at(curve.groups, data, x, per))
        elif per:
            raise ValueError("This fit has no groups, so leave per out.")
        self._curve, self._values, self._x = curve, values, self._copier(curve, data, x)
        result = np.array(as_values("model", curve.model(self._x(), *curve.arguments(values))))
        is_constant = (
            not result.ndim and isinstance(x, list | tuple | np.ndarray) and np.ndim(x) == 1
        )
        self._is_one_point = not result.ndim
        self.centre: Numbers = np.full(len(x), result) if is_constant else result[()]

    @staticmethod
    def _copier(curve: Curve, data: Observations, x: Any) -> Callable[[], Any]:
        """Makes copies of x in the form that the model takes."""
        if isinstance(curve.model, FormulaModel):
            given = x_in(data.units, curve.model.columns(x))
            columns = {k: as_column(k, v) for k, v in given.items()}
            return lambda: columns
        x = x if data.form == "given" else x_in(data.units, x)
        is_array = data.form != "given" and type(data.x) is np.ndarray
        if is_array and (number := numbers_in(x)) is not None and not number.ndim:
            x = number.astype(np.result_type(number, data.x))
        elif is_array and np.isscalar(x):
            x = np.array(x, np.result_type(x, data.x))
        return lambda: x if data.form == "given" else copied(FORMS[data.form](x, None), None)

    def components(self) -> dict[str, Numbers]:
        model = self._curve.model
        if not isinstance(model, FormulaModel):
            return {model.text: self.centre}
        inputs = self._x() | dict(
            zip(model.names, self._curve.arguments(self._values), strict=True)
        )
        found: dict[str, Numbers] = {}
        for term in terms_of(model.right.text, inputs):
            total = found.get(term.text, np.zeros_like(self.centre))
            found[term.text] = total + without_labels(term)[0].value(inputs)
        return found

    def _by_arguments(self, curve: Curve, stderr: Array, shape: Shape) -> Numbers:
        """Of a fit with groups: a layer of derivatives for each of the model's own parameters."""
        model, values, arguments = curve.model, self._values, curve.arguments(self._values)
        if curve.jac is not None:
            return curve.by_jac(self._x(), arguments, shape)
        if isinstance(model, FormulaModel):
            inputs = self._x() | dict(zip(model.names, arguments, strict=True))
            return np.asarray(model.right.layers(inputs, model.names)[1:])
        # Central differences, over a hundredth of each error and inside the bounds.
        sizes, is_known = np.where(values == 0, 1, np.abs(values)), (stderr > 0) & (stderr < np.inf)
        steps = np.where(is_known, np.maximum(stderr / 100, 1e-12 * sizes), 1e-6 * sizes)
        box = np.full((2, values.size), [[-np.inf], [np.inf]])
        box[:, curve.parameters.free] = curve.parameters.box or [[-np.inf], [np.inf]]
        sides = [curve.arguments(np.clip(values + sign * steps, *box)) for sign in (-1, 1)]
        layers = []
        for j, (below, above) in enumerate(zip(*sides, strict=True)):
            moved = ([*arguments[:j], side, *arguments[j + 1 :]] for side in (below, above))
            low, high = (np.array(curve.conform(model(self._x(), *each), shape)) for each in moved)
            layers.append((high - low) / (above - below))
        return np.array(layers)

    def _gradients(self, stderr: Array, real: Callable[[Any], Array]) -> Any:
        """A row for each value, and a column for each free parameter."""
        curve, values, shape, size = self._curve, self._values, self.centre.shape, self.centre.size
        p = values[curve.parameters.free]
        if curve.groups:
            curve = replace(curve, groups=curve.groups.over(shape))
            columns = self._by_arguments(curve, stderr, shape).reshape(-1, size).T
            G = grouped.spread(curve, values, columns)
            return sparse.vstack([G.real, G.imag]) if np.iscomplexobj(self.centre) else G.real
        if curve.is_traced and self._is_one_point:
            return curve.layers(curve.trace(self._x(), ()), [*values], size).T
        if curve.is_exact:
            return real(curve.derivatives(self._x(), [*values], shape).reshape(p.size, -1).T)
        differencer = Differencer(p.size, real(self.centre.ravel()).size, curve.parameters.box)
        return differencer.jacobian(lambda q: real(curve.values(self._x(), q, shape).ravel()), p)

    def variances(self, factor: Factor | None, stderr: Array, covariance: Array | None) -> Array:
        """A layer for the real part, and one for any imaginary part.

        If a parameter is undetermined there is no factor, and all are infinite; but a group that
        has no such parameter gets its own from the `covariance`.
        """
        shape, parts = self.centre.shape, 1 + np.iscomplexobj(self.centre)
        free = self._curve.parameters.free
        if factor is None and not self._curve.groups:
            return np.full((parts, *shape), np.inf)
        if not (free and self.centre.size):
            return np.zeros((parts, *shape))
        with np.errstate(all="ignore"):
            G = self._gradients(stderr, both_parts if parts > 1 else np.real)
            if factor is not None:
                return variances_of(G, factor).reshape(parts, *shape)
            assert covariance is not None
            block = covariance[np.ix_(free, free)]
            return variances_by_matrix(G.toarray(), block).reshape(parts, *shape)

"""The outcome of a fit, and what follows from it."""

import copy
import os
import pickle
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from nls._fitting import report
from nls._fitting.curve import Curve
from nls._fitting.data import Data, response_name
from nls._fitting.model import FormulaModel, keys_of
from nls._solver.arrays import Array, as_reals
from nls._solver.result import Inform

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class Fit:
    """What `nls.fit` found. It prints as a report, and shows as a table in a notebook.

    The arrays follow the order of `names`. A fixed parameter has a standard error of 0, and one
    that the data do not determine has inf.
    """

    model: str  #: the formula, or the function's name and arguments
    names: list[str]
    values: Array
    covariance: Array
    fixed: list[str]
    at_bound: list[str]
    chisqr: float  #: the sum of squares of the weighted distances; with a loss, twice its cost
    dof: int  #: points, less free parameters
    residuals: Array  #: y - f(x + delta), without weights
    delta: Any  #: the fitted errors of x, in the form that x has; None without `sigma_x`
    dropped: int  #: points left out for a missing value
    absolute_sigma: bool
    loss: str
    success: bool
    message: str
    inform: Inform | None  #: the solver's counts; None if every parameter was fixed
    _distances: Array = field(kw_only=True)  # from the curve to each point, in its sigmas
    _curve: Curve | None = field(kw_only=True)
    _data: Data | None = field(kw_only=True)

    @property
    def params(self) -> dict[str, float]:
        """The values by name."""
        return dict(zip(self.names, self.values.tolist(), strict=True))

    @property
    def stderr(self) -> Array:
        """The standard errors."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def redchi(self) -> float:
        """The reduced chi-square, chisqr / dof."""
        return self.chisqr / self.dof if self.dof else np.nan

    @property
    def correlation(self) -> Array:
        """The correlations: 0 with a fixed parameter, and NaN with an undetermined one."""
        stderr = self.stderr
        with np.errstate(all="ignore"):
            matrix = np.clip(self.covariance / stderr / stderr[:, None], -1, 1)
        matrix[stderr == 0] = matrix[:, stderr == 0] = 0
        np.fill_diagonal(matrix, 1)
        return matrix

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the result, as the report gives them."""
        return report.warnings(self)

    def conf_int(self, level: float = 0.95) -> Array:
        """A row (lower, upper) for each parameter, from its standard error and Student's t."""
        reach = self._reach(level, self.stderr)
        return np.column_stack([self.values - reach, self.values + reach])

    def predict(self, x: Any) -> Array:
        """The model at `x`, which has the form that it had in the fit."""
        curve, argument = self._usable_curve(), self._argument(x)
        values = np.array(as_reals("The value of the model", curve.model(argument, *self.values)))
        is_constant = values.ndim == 0 and isinstance(argument, np.ndarray) and argument.ndim == 1
        return np.full(argument.shape, values) if is_constant else values[()]

    def band(self, x: Any, level: float = 0.95, sigma: Any = 0.0) -> tuple[Array, Array]:
        """The lower and upper limits of the curve at each `x`.

        To enclose a new observation, give its `sigma`: 1, if the fit had none.
        """
        curve, centre = self._usable_curve(), self.predict(x)
        covariance = self.covariance[np.ix_(curve.free, curve.free)]
        variance = as_reals("sigma", sigma) ** 2 * (1 if self.absolute_sigma else self.redchi)
        if not np.isfinite(covariance).all():
            variance = np.full(centre.shape, np.inf)
        elif covariance.size and centre.size:
            with np.errstate(all="ignore"):
                J = curve.jacobian(lambda: self._argument(x), self.values[curve.free], centre.shape)
                spread = np.maximum(np.einsum("ij,ij->i", J @ covariance, J), 0)
            variance = variance + spread.reshape(centre.shape)
        reach = self._reach(level, np.sqrt(variance))
        return centre - reach, centre + reach

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        level: float = 0.95,
        xlabel: str | None = None,
        ylabel: str | None = None,
    ) -> "Figure":
        """Draw the data, the curve with its band, and the residuals. It needs the `plot` extra.

        With a `path`, the figure is saved there. Without, it is pyplot's, ready to be shown.
        """
        from nls._fitting.plot import draw

        model = self._usable_curve().model
        assert self._data is not None
        return draw(self, self._data, path, level, xlabel, ylabel or response_name(model))

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        """A model that will not pickle, such as a lambda, is left behind."""
        try:
            pickle.dumps((self._curve, self._data and self._data.opaque))
        except (pickle.PicklingError, AttributeError, TypeError):
            return self.__dict__ | {"_curve": None, "_data": None}
        return self.__dict__

    def __copy__(self) -> "Fit":
        return Fit(**self.__dict__)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Fit":
        return Fit(**copy.deepcopy(self.__dict__, memo))

    def _usable_curve(self) -> Curve:
        if self._curve is None:
            raise RuntimeError(
                "This Fit was pickled without its model, which could not be. Use a formula, or a "
                "function defined at the top of a module."
            )
        return self._curve

    def _argument(self, x: Any) -> Any:
        """A copy of x, as the model takes it."""
        assert self._data is not None
        form, is_formula = self._data.form, isinstance(self._usable_curve().model, FormulaModel)
        if self._data.rows is None or (is_formula and keys_of(x) is not None):
            return x
        if form.keys is None or is_formula:
            return np.array(as_reals("x", x))
        return form.container({key: np.array(as_reals("x", x[key])) for key in form.keys})

    def _reach(self, level: float, stderr: Array) -> Array:
        from scipy import special

        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
        tail = (1 - level) / 2
        normal = self.absolute_sigma or not self.dof
        return np.asarray(
            -(special.ndtri(tail) if normal else special.stdtrit(self.dof, tail)) * stderr
        )

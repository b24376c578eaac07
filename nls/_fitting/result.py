"""The outcome of a fit, and what follows from it."""

import copy
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from nls._fitting import cautions, derived, loading, report, saving, stored
from nls._fitting.cleaning import response_name
from nls._fitting.curve import Curve
from nls._fitting.derived import Estimate
from nls._fitting.groups import indices_at, places_in
from nls._fitting.intervals import linear_reach, profile_intervals
from nls._fitting.models import FormulaModel
from nls._fitting.observations import Observations
from nls._fitting.parameters import Parameters, check_names
from nls._fitting.points import examined
from nls._fitting.prediction import Prediction
from nls._fitting.search.record import Search
from nls._fitting.sparse_errors import Factor, SparseErrors
from nls._fitting.ties import Ties
from nls._fitting.uncertainty import of_all
from nls._fitting.units import sigma_in
from nls._frontend.data import both_parts
from nls._solver.arrays import Array, as_reals
from nls._solver.result import Inform

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Undefined(ValueError, AttributeError):
    """Of a member that has no meaning for this fit. `hasattr` and debuggers pass it over."""


@dataclass(eq=False, repr=False)
class Fit:
    """What `nls.fit` found. It prints as a report, and shows as a table in a notebook.

    The arrays follow the order of `names`. A fixed parameter has a standard error of 0, and one
    that the data do not determine has inf.
    """

    __module__ = "nls"  # for pickles

    model: str  #: the formula, or the function's name and arguments
    names: list[str]
    values: Array
    covariance: Array  #: with very many groups, it is not made until it is asked for
    fixed: list[str]
    at_bound: list[str]
    chisqr: float  #: the sum of squares of the weighted distances; with a loss, twice its cost
    dof: int  #: points, less the parameters that the data determine
    residuals: Array  #: y - f(x + delta), without weights
    delta: Any  #: the fitted errors of x, in the form that x has; None without `sigma_x`
    dropped: int  #: points left out for a missing value
    absolute_sigma: bool
    loss: str
    success: bool
    message: str
    inform: Inform | None  #: the solver's counts; None if every parameter was fixed
    search: Search | None = field(default=None, kw_only=True)  #: None if there was none
    tied: dict[str, str] = field(default_factory=dict, kw_only=True)  #: each one's formula
    likelihood: str = field(default="normal", kw_only=True)  #: or "poisson"
    _variances: Array | None = field(default=None, kw_only=True)  # if the covariance is not made
    _start: Array | None = field(default=None, kw_only=True)  # of the last local fit
    _distances: Array = field(kw_only=True)  # from the curve to each point, in its sigmas
    _scatter: float = field(kw_only=True)  # the variance of those, outliers aside
    _factor: Factor | None = field(default=None, kw_only=True)  # of the free ones' covariance
    _is_sandwich: bool = field(default=True, kw_only=True)  # with a loss; false in release 0.1.0
    _curve: Curve | None = field(kw_only=True)
    _data: Observations | None = field(kw_only=True)

    def __post_init__(self) -> None:
        if self._variances is not None:
            del self.covariance

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "covariance" or not isinstance(self._factor, SparseErrors):
                return object.__getattribute__(self, name)
            block = self._factor.matrix()
            if block.size < self.values.size**2:
                block = of_all(block, self._parameters, self.values)
                np.fill_diagonal(block, self._variances)  # a tie's sum over the block may cancel
            self.covariance = block
            return block

    @property
    def params(self) -> dict[str, float]:
        """The values by name."""
        return dict(zip(self.names, self.values.tolist(), strict=True))

    @property
    def stderr(self) -> Array:
        """The standard errors."""
        return np.sqrt(np.diag(self.covariance) if self._variances is None else self._variances)

    @property
    def redchi(self) -> float:
        """The reduced chi-square, chisqr / dof."""
        return self.chisqr / self.dof if self.dof else np.nan

    def _criterion(self, name: str, penalty: Callable[[int], float]) -> float:
        if self.loss != "linear":
            raise _Undefined(f"A fit with a robust loss has no {name}: it has no likelihood.")
        count = self._distances.size * (1 + bool(self._distances.imag.any()))
        with np.errstate(divide="ignore"):
            misfit = self.chisqr if self.absolute_sigma else count * np.log(self.chisqr / count)
        return float(misfit + penalty(count) * (len(self.names) - len(self.fixed) - len(self.tied)))

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of models for the same data, the lowest is the best."""
        return self._criterion("aic", lambda _: 2)

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion, which charges more for each parameter."""
        return self._criterion("bic", np.log)

    @property
    def rsquared(self) -> float:
        """The share of y's variance that the curve explains, without weights."""
        total = self._variation
        return 1 - float(np.vdot(self.residuals, self.residuals).real) / total if total else np.nan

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
        return cautions.warnings(self)

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: Literal["linear", "profile"] = "linear",
        names: Collection[str] | None = None,
    ) -> Array:
        """A row (lower, upper) for each parameter, or for each of `names`.

        "linear" takes the standard error and Student's t. "profile" refits the other parameters
        for each trial value, and so is right where the model is far from linear.
        """
        if method not in ("linear", "profile"):
            raise ValueError(f'method must be "linear" or "profile"; got {method!r}.')
        reach, chosen = linear_reach(self, level, self.stderr), np.arange(len(self.names))
        if names is not None:
            places = places_in(self.names)
            check_names("names", names := [names] if isinstance(names, str) else [*names], places)
            chosen = np.array(indices_at(places, names), np.intp)
        if method == "profile":
            return profile_intervals(self, level, chosen.tolist())
        return np.column_stack([self.values - reach, self.values + reach])[chosen]

    def derive(self, quantity: str | Callable[..., Any]) -> Estimate:
        """A formula in the parameters, or a function that takes some by name, with its error."""
        with np.errstate(all="ignore"):
            return derived.derive(self, quantity)

    def predict(self, x: Any, *, per: Mapping[str, Any] | None = None) -> Array:
        """The model at `x`, which has the form that it had in the fit.

        If the fit took labels as `per`, give those of these points, unless they are the fit's own.
        """
        return Prediction(*self._fitted(), self.values, x, per).centre

    def components(self, x: Any, *, per: Mapping[str, Any] | None = None) -> dict[str, Array]:
        """The values of each term of a formula, by its text. A function is one term."""
        return Prediction(*self._fitted(), self.values, x, per).components()

    def band(
        self, x: Any, level: float = 0.95, sigma: Any = 0.0, *, per: Mapping[str, Any] | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits of the curve at each `x`.

        To enclose a new observation, give its `sigma`: 1, if the fit had none. Of complex values,
        each part has its own limits.
        """
        prediction = Prediction(*self._fitted(), self.values, x, per)
        sigma = sigma_in(self._fitted()[1].units, sigma)
        noise = as_reals("sigma", sigma) ** 2 * (1 if self.absolute_sigma else self._scatter)
        parts = prediction.variances(self._factor, self.stderr, vars(self).get("covariance"))
        reach = [linear_reach(self, level, np.sqrt(noise + part)) for part in parts]
        if reach[1:]:
            reach[0] = np.stack(reach, axis=-1).view(complex)[..., 0]
        return prediction.centre - reach[0], prediction.centre + reach[0]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, for `nls.load_fit`. No file is left half written."""
        saving.save(self._members(), path)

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
        from nls._fitting.plots.figure import draw

        curve, data = self._fitted()
        return draw(self, curve, data, path, level, xlabel, ylabel or response_name(curve.model))

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        """A model that will not pickle, such as a lambda, is left behind."""
        return stored.state_of(self._members())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(stored.members_of(state))

    def __copy__(self) -> "Fit":
        twin = object.__new__(Fit)
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "Fit":
        twin = copy.copy(self)
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin

    def _members(self) -> dict[str, Any]:
        """With the parts of the report that need the model or the data, which may be lost."""
        members = self.__dict__ | {"_misses": self._misses, "_peaks": self._peaks}
        members |= {"likelihood": self.likelihood, "_is_sandwich": self._is_sandwich}
        members |= {"_variation": self._variation, "_touches_zero": self._touches_zero}
        if self._variances is not None:
            members.pop("covariance", None)
        return members

    @cached_property
    def _variation(self) -> float:
        """Of y about its mean; NaN if an old pickle has lost y."""
        y = np.full(1, np.nan) if self._data is None else self._data.y
        return float(np.sum(np.abs(y - y.mean()) ** 2))

    @cached_property
    def _touches_zero(self) -> bool:
        """Whether the mean of some counts would be negative if it could. It then is, slightly."""
        data = self._data
        return data is not None and data.counts and bool((self.residuals > data.y).any())

    @cached_property
    def _misses(self) -> bool:
        """Whether the curve misses the data."""
        if self._curve is None or self._data is None:
            return False
        c = both_parts(self._distances) if np.iscomplexobj(self._distances) else self._distances
        with np.errstate(all="ignore"):
            means = self._data.y - self.residuals
            diagnosis, c = examined(self._curve, self._data, c, means, self.loss != "linear")
            return bool(diagnosis.misses(c))

    @cached_property
    def _peaks(self) -> list[tuple[str, Estimate, Estimate]]:
        if self._curve is None or self._data is None:
            return []
        model, trace = self._curve.model, self._data.trace
        graph = model.right if isinstance(model, FormulaModel) else trace and trace.expression
        with np.errstate(all="ignore"):
            return [*derived.peak_estimates(self, graph.peaks, self._curve.groups)] if graph else []

    @property
    def _parameters(self) -> Parameters:
        """Which are free and how the rest are tied, even if the model was left behind."""
        if self._curve is not None:
            return self._curve.parameters
        held = {*self.fixed, *self.tied}
        free = [j for j, name in enumerate(self.names) if name not in held]
        ties = Ties(self.tied, places_in(self.names)) if self.tied else None
        return Parameters(self.names, self.values, free, None, ties=ties)

    def _fitted(self) -> tuple[Curve, Observations]:
        if self._curve is None or self._data is None:
            raise RuntimeError(
                "This Fit was stored without its model. Give the function to load_fit as `model`; "
                "or, for a pickle, use cloudpickle or a function that can be imported here."
            )
        return self._curve, self._data


def load_fit(path: str | os.PathLike[str], model: Callable[..., Any] | None = None) -> Fit:
    """Read a fit that `Fit.save` wrote. Nothing in the file is run.

    The fit of a function comes back with its numbers alone, unless that function is the `model`.
    A file that is damaged, foreign or too new raises ValueError.
    """
    fit = object.__new__(Fit)
    loading.load(fit, path, model)
    return fit

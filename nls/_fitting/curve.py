"""The model as a function of its free parameters alone, with its derivatives by them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nls._fitting.abscissae import Shape, copied, runs_over
from nls._fitting.groups import Groups
from nls._fitting.models import FormulaModel, FunctionModel, Model
from nls._fitting.parameters import Parameters
from nls._fitting.ties import substituted
from nls._formula.expression import as_column
from nls._formula.tracing.traced import Trace, Traced, record
from nls._frontend.data import Flags, Numbers, as_dense, as_numbers
from nls._solver.arrays import Array, describe


def as_values(name: str, value: Any) -> Numbers:
    """What a user's function gave, not copied if it is an array of doubles."""
    if type(value) is np.ndarray and value.dtype.char == "d":
        return value
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        raise TypeError(f"The value of {name} must be numbers; got {describe(value)}.")
    return as_numbers(f"The value of {name}", value)


def _spread(array: Numbers, shape: Shape, picks: Sequence[Flags], tail: Shape = ()) -> Any:
    """The array in shape + tail, from all the points or from some; None if it has no such shape."""
    for pick in picks:
        if array.shape == pick.shape + tail:
            return array[pick]
    if array.shape in (shape + tail, (math.prod(shape), *tail)):
        return array.reshape(shape + tail)
    pairs = zip(array.shape[::-1], (shape + tail)[::-1], strict=False)
    spreads = array.ndim <= len(shape + tail) and all(given in (1, size) for given, size in pairs)
    return np.broadcast_to(array, shape + tail) if spreads else None


@dataclass(eq=False)
class Curve:
    """Its methods give arrays for points of some `shape`, which may be the model's own.

    The model may give values for more points, if one of `picks` has their shape and selects.
    """

    model: Model
    parameters: Parameters
    jac: Callable[..., Any] | None
    takes_flat: bool = True  #: whether a vector of values will do for points of any shape
    groups: Groups | None = None  #: with a code for each point that was given

    @property
    def is_plain(self) -> bool:
        """Whether the parameters are just those that the model takes."""
        return self.groups is None and self.parameters.ties is None

    @property
    def is_exact(self) -> bool:
        """Whether the derivatives by the parameters need no differences."""
        return self.jac is not None or self.is_compiled

    @property
    def is_compiled(self) -> bool:
        """Whether its derivatives come from a graph. A user's `jac` takes the place of those."""
        model = self.model
        has_graph = isinstance(model, FormulaModel) or isinstance(model.function, Traced)
        return has_graph and self.jac is None

    @property
    def is_traced(self) -> bool:
        return isinstance(self.model, FunctionModel) and self.is_compiled

    @property
    def names(self) -> list[str]:
        """Of the free parameters."""
        return [self.parameters.names[j] for j in self.parameters.free]

    @property
    def start(self) -> Array:
        start, free = self.parameters.start, self.parameters.free
        return start if len(free) == start.shape[-1] else start[..., free]

    def conform(self, value: Any, shape: Shape, picks: Sequence[Flags] = ()) -> Numbers:
        values = as_values("model", value)
        conformed = values if values.shape == shape else _spread(values, shape, picks)
        is_flat = values.shape == (math.prod(shape),) != shape[-1:]
        if conformed is None or (is_flat and not self.takes_flat):
            raise ValueError(
                f"The model must give a value for each point of y, in shape {shape}; "
                f"got shape {values.shape}."
            )
        return conformed

    def arguments(self, every: Any, x: Any = None, picks: Sequence[Flags] = ()) -> Any:
        """What the model takes after x, given the values of all the parameters."""
        if self.groups is None:
            return every if self.parameters.ties is None else every[: len(self.model.names)]
        groups = self.groups
        if picks and runs_over(x, (int(picks[1].sum()),)) and not runs_over(x, picks[1].shape):
            groups = groups.at(picks[1])  # x has been cut to the kept points
        return groups.spread(np.asarray(every))

    def values(self, x: Any, p: Array, shape: Shape, picks: Sequence[Flags] = ()) -> Numbers:
        """At these values of the free parameters."""
        arguments = self.arguments(self.parameters.complete(p), x, picks)
        return self.conform(self.model(x, *arguments), shape, picks)

    def trace(self, x: Any, shape: Shape, picks: Sequence[Flags] = ()) -> Trace:
        """The graph of a formula or a traced function, and the columns that it reads at this x.

        Ties are written into it, unless there are groups.
        """
        trace, ties = self._trace(x, shape, picks), self.parameters.ties
        if ties is None or self.groups:
            return trace
        return trace._replace(expression=substituted(trace.expression, ties.formulas))

    def _trace(self, x: Any, shape: Shape, picks: Sequence[Flags]) -> Trace:
        model = self.model
        if isinstance(model, FormulaModel):
            columns = {name: as_column(x[name], shape).reshape(-1) for name in model.variables}
            return Trace(model.right, columns, model.variables)
        if picks:
            arguments = self.arguments(self.parameters.start, x, picks)
            given = np.shape(model(copied(x, picks[-1].shape), *arguments))
            if (pick := next((each for each in picks if each.shape == given), None)) is not None:
                return record(model.name, model, x, given, model.names).at(pick.ravel())
        return record(model.name, model, x, shape, model.names)

    def inputs(self, trace: Trace, parameters: Any, kept: Flags | None = None) -> dict[str, Any]:
        """What its expression takes, given the values of all the parameters."""
        if self.groups is None:
            return trace.columns | dict(zip(self.parameters.names, parameters, strict=True))
        arguments = (np.ravel(v) if v.ndim else v for v in self.groups.at(kept).spread(parameters))
        return trace.columns | dict(zip(self.model.names, arguments, strict=True))

    def layers(self, trace: Trace, parameters: Sequence[Any], m: int) -> Array:
        """A new array with a row of m derivatives for each free parameter."""
        layers = trace.expression.layers(self.inputs(trace, parameters), self.names)[1:]
        return np.asarray(layers if layers.ndim > 1 else np.repeat(layers[:, None], m, axis=1))

    def derivatives(
        self, x: Any, parameters: Sequence[Any], shape: Shape, picks: Sequence[Flags] = ()
    ) -> Numbers:
        """A new array with a layer for each free parameter, at these values of all of them."""
        if self.jac is None:
            layers = self.layers(self.trace(x, shape, picks), parameters, math.prod(shape))
            return layers.reshape(len(layers), *shape)
        layers, ties = (
            self.by_jac(x, self.arguments(parameters), shape, picks),
            self.parameters.ties,
        )
        if ties is None:
            return np.asarray(layers[self.parameters.free])
        slopes = self.parameters.slopes(np.array(parameters)).toarray()[: len(layers)]
        return np.tensordot(slopes.T, layers, 1)

    def by_jac(self, x: Any, arguments: Any, shape: Shape, picks: Sequence[Flags] = ()) -> Numbers:
        """A layer for each of the model's own parameters, from the user's function."""
        assert self.jac is not None
        value, n = as_dense(self.model.call(self.jac, x, arguments)), len(arguments)
        if is_list := isinstance(value, list | tuple) and len(value) == n and shape != (n,):
            value = np.stack(np.broadcast_arrays(*(as_values("jac", v) for v in value)), axis=-1)
        array = as_values("jac", value)
        array = array[..., np.newaxis] if n == 1 and not is_list and array.shape == shape else array
        has_columns = array.shape[-1:] == (n,) and (array.ndim > 1 or is_list or shape == (1,))
        if not has_columns or (matrix := _spread(array, shape, picks, (n,))) is None:
            got = f"a list of {len(value)}" if isinstance(value, list) else f"shape {array.shape}"
            raise ValueError(
                f"A Jacobian has the wrong shape: jac must give an array of shape {(*shape, n)}, "
                f"or a list of the derivatives by each of the {n} parameters; got {got}."
            )
        return np.asarray(np.moveaxis(matrix, -1, 0))

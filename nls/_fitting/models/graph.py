"""A model that is a graph over columns of data, as a formula is and a traced function becomes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nls._fitting.data.abscissae import FORMS, Shape
from nls._fitting.data.observations import row_at, rows_at
from nls._fitting.data.rows import own_gaps
from nls._fitting.models.called_rows import as_columns
from nls._fitting.models.model import BoundModel, Model, Values, filled_in
from nls._formula.tracing.traced import Trace
from nls._frontend.data import Flags, Numbers
from nls._solver.arrays import Array


def by_name(names: list[str], arguments: Values, kept: Flags | None) -> dict[str, Any]:
    """Of one fit. Those with a value for each point become vectors over the kept ones."""
    if isinstance(arguments, np.ndarray):
        return dict(zip(names, arguments.tolist(), strict=True))
    points: Any = ... if kept is None else kept
    pairs = zip(names, arguments, strict=True)
    return {name: each[points].ravel() if np.ndim(each) else each for name, each in pairs}


def graph_layers(
    trace: Trace, names: list[str], arguments: Values, m: int, by: list[str], kept: Flags | None
) -> Array:
    """The values at the m points, and then their derivatives by these names."""
    columns, expression = trace.columns, trace.expression
    shape: Shape
    if isinstance(arguments, np.ndarray) and arguments.ndim == 3:  # a batch
        if all(column.ndim == 1 for column in columns.values()):
            layers = expression.for_each(names, arguments[..., 0].T, columns, by).swapaxes(0, 1)
        else:
            layers = expression.layers(columns | dict(zip(names, arguments, strict=True)), by)
        shape = len(layers), arguments.shape[1], m
    else:
        layers = expression.layers(columns | by_name(names, arguments, kept), by)
        layers, shape = (layers if layers.ndim > 1 else layers[:, None]), (len(layers), m)
    return np.asarray(layers if layers.shape == shape else np.broadcast_to(layers, shape).copy())


class BoundGraph(BoundModel):
    """In a batch, a column may have a row for each fit."""

    has_slopes = is_vectorized = True

    def __init__(self, source: Model, trace: Trace, shape: Shape, kept: Flags | None = None):
        self.source, self.x, self.shape, self.kept = source, trace.columns, shape, kept
        self.graph = self._trace = trace

    def _layers(self, arguments: Values, by: list[str]) -> Array:
        names, m = self.source.names, math.prod(self.shape)
        return graph_layers(self._trace, names, arguments, m, by, self.kept)

    def values(self, arguments: Values) -> Numbers:
        return np.asarray(self._layers(arguments, [])[0])

    def slopes(self, arguments: Values) -> Numbers:
        return self._layers(arguments, self.source.names)[1:]

    def for_each(self, rows: Array) -> Numbers:
        return self.values(as_columns(rows))

    def abscissae(self) -> list[Array]:
        return [self._trace.columns[name] for name in self._trace.variables]

    def _with_columns(self, columns: dict[str, Array], shape: Shape) -> "BoundGraph":
        return BoundGraph(self.source, self._trace._replace(columns=columns), shape)

    def part(self, points: Any) -> "BoundGraph":
        columns = {name: v[points] for name, v in self._trace.columns.items()}
        return self._with_columns(columns, np.empty(math.prod(self.shape), bool)[points].shape)

    def select(self, fits: Any) -> "BoundGraph":
        columns = {name: rows_at(v, fits) for name, v in self._trace.columns.items()}
        return self._with_columns(columns, self.shape)

    def single(self, fit: int, kept: Flags | None) -> BoundModel:
        columns = {name: row_at(v, fit) for name, v in self._trace.columns.items()}
        whole = self._with_columns(columns, self.shape)
        return whole if kept is None else whole.part(kept)


@dataclass(frozen=True)
class GraphBatch:
    source: Model
    trace: Trace  #: a column that differs from fit to fit is an `Own`
    m: int
    known: Flags | bool
    may_fill_gaps: bool = False  #: as a function may, by giving a value where a variable is NaN
    is_vectorized = True

    def bind(self, own: list[Any], starts: Array) -> tuple[BoundModel, Flags]:
        own = [FORMS["converted"](np.asanyarray(each), None) for each in own]
        trace = self.trace._replace(columns=filled_in(self.trace.columns, own))
        bound, gaps = BoundGraph(self.source, trace, (self.m,)), own_gaps(own)
        if self.may_fill_gaps and gaps.any():
            gaps &= np.isnan(bound.for_each(starts))
        return bound, gaps

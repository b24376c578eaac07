"""A function that `nls.trace` has marked. Its graph is checked against it."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from nls._fitting.data.abscissae import Shape, copied
from nls._fitting.data.cleaning import Rules
from nls._fitting.data.rows import Own
from nls._fitting.models.called import BoundCall
from nls._fitting.models.called_rows import BoundRows, CalledBatch, as_columns, called_batch
from nls._fitting.models.function import FunctionModel
from nls._fitting.models.graph import BoundGraph, GraphBatch, by_name, graph_layers
from nls._fitting.models.model import BatchModel, BoundModel, Points, Trial, Values
from nls._formula.tracing.traced import Trace, compare, marks, record
from nls._frontend.data import Numbers
from nls._solver.arrays import Array

_COMPARED = 3  # fits of a batch, at whose starts the graph must agree with the function


class TracedModel(FunctionModel):
    def __post_init__(self) -> None:
        self.has_slopes = True

    def record(self, x: Any, shape: Shape) -> Trace:
        call = self.positional or (lambda x, *given: self.call(x, given))
        return record(self.name, call, x, shape, self.names)

    def bound(self, x: Any, shape: Shape, form: str, like_scipy: bool = False) -> "BoundTrace":
        return BoundTrace(self, x, shape, form, like_scipy)

    def bind(
        self, x: Any, points: Points, start: Values, rules: Rules, may_search: bool
    ) -> tuple[BoundModel, Numbers]:
        return _checked(*super().bind(x, points, start, rules, may_search), start)

    def bind_vector(self, x: Array, start: Array, rules: Rules) -> tuple[BoundModel, Numbers]:
        bound, values = super().bind_vector(x, start, rules)
        bound.graph = self.record(bound.x, x.shape)
        return _checked(bound, values, start)

    def rebind(self, state: Mapping[str, Any], shape: Shape, arguments: Values) -> BoundModel:
        bound = super().rebind(state, shape, arguments)
        with np.errstate(all="ignore"):
            return _checked(bound, bound.values(arguments), arguments)[0]

    def for_batches(self, x: Any, trial: Trial) -> BatchModel:
        own, starts, m, catch, _ = trial
        if not len(starts):
            return CalledBatch(self, self.call, None, x, m, ())
        first = Trial([each[:1] for each in own], starts[:1], m, catch, False)
        called = called_batch(CalledBatch(self, self.call, None, x, m, ()), first)
        marked = marks(len(own), m)
        with np.errstate(all="ignore"):
            trace = self.record(called.x_with([*marked.copy()]), (m,))
            places, rows = trace.places_among([*marked]), BoundRows(called, own)
            for fit, start in enumerate(starts[:_COMPARED]):
                columns = trace.columns | {name: rows.own[k][fit] for name, k in places.items()}
                try:
                    wanted = rows.select([fit]).values(as_columns(start[np.newaxis]))[0]
                except catch:
                    continue
                inputs = dict(zip(self.names, start, strict=True))
                compare(trace._replace(columns=columns), inputs, wanted)
        shared: dict[str, Any] = trace.columns | {name: Own(k) for name, k in places.items()}
        return GraphBatch(self, trace._replace(columns=shared), m, called.known, True)


def _checked(bound: Any, values: Numbers, arguments: Values) -> tuple[BoundModel, Numbers]:
    bound.start = arguments
    bound.check(arguments, values)
    return bound, values


class BoundTrace(BoundCall):
    """Its values are the function's own."""

    source: TracedModel
    start: Values  #: arguments on which the function is known to run, if some points are dropped

    @cached_property
    def graph(self) -> Trace:  # type: ignore[override]
        x, masks = self.whole_x, self.masks
        if masks:  # it may give values for more points than are fitted
            given = self.source.call(copied(x, masks[-1].shape), self._for(x, self.start))
            if (mask := next((v for v in masks if v.shape == np.shape(given)), None)) is not None:
                return self.source.record(x, mask.shape).at(mask.ravel())
        return self.source.record(x, self.shape)

    def _with(self, **members: Any) -> Self:
        twin = super()._with(**members)
        vars(twin).pop("graph", None)
        return twin

    def guarded(self) -> Self:
        return self

    def slopes(self, arguments: Values) -> Numbers:
        names, m = self.source.names, math.prod(self.shape)
        return graph_layers(self.graph, names, arguments, m, names, self.kept)[1:]

    def check(self, arguments: Values, values: Numbers) -> None:
        compare(self.graph, by_name(self.source.names, arguments, self.kept), values)

    def abscissae(self) -> list[Array]:
        return [self.graph.columns[name] for name in self.graph.variables]

    def part(self, points: Any) -> BoundModel:
        return BoundGraph(self.source, self.graph, self.shape).part(points)

    def graph_in(self, variables: list[int], start: Values) -> tuple[Trace, list[str]]:
        rows, names = self.rows(), [f"#row {k}" for k in variables]
        marked = rows.copy()
        marked[variables] = marks(len(variables), rows.shape[1])
        with np.errstate(all="ignore"):
            trace = self.moved(marked).graph
        places = trace.places_among([*marked[variables]])
        trace = trace.renamed({name: names[place] for name, place in places.items()})
        trace.columns.update(
            (v, rows[k]) for v, k in zip(names, variables, strict=True) if v in trace.columns
        )
        inputs = dict(zip(self.source.names, start, strict=True))
        compare(trace, inputs, self.values_at(rows.copy(), start))
        return trace, names

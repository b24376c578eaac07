"""What an objective asks of each of its terms.

A term needs only `arguments`, `size` and `residuals`. Each further member offers something faster
or better, and its default is slow and right.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nls._fitting.data.observations import row_at, rows_at
from nls._fitting.models.model import BoundModel
from nls._fitting.parameters.arguments import Arguments
from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.terms.diagnosis import Diagnosis, NoDiagnosis, WeightedData
from nls._formula.expression import CACHE_SIZE
from nls._formula.graph import Node, substitute, symbol
from nls._frontend.data import Numbers
from nls._solver.arrays import Array
from nls._solver.differences import Differencer

if TYPE_CHECKING:
    from nls._fitting.terms.outcome import Procedure


class Graph(NamedTuple):
    """Residuals as the core's tapes compute them: weights * residual(model, y), at each point."""

    model: Node  #: its symbols are the columns, and parameters by their names
    residual: Callable[[Node, Node], Node]  #: a plain function, since it is the key of a cache
    columns: Mapping[str, Array]
    y: Array
    weights: Array | None

    def separated(self, number: int) -> "Graph":
        """With names for its columns that no parameter, nor a graph of another number, can have."""
        model = _renamed(self.model, tuple(self.columns), number)
        columns = {f"#{number} {name}": column for name, column in self.columns.items()}
        return self._replace(model=model, columns=columns)


@lru_cache(CACHE_SIZE)
def _renamed(model: Node, columns: tuple[str, ...], number: int) -> Node:
    return substitute(model, {name: symbol(f"#{number} {name}") for name in columns})


class Term(ABC):
    """A sum of squares. `values` are those of all the parameters, with a row a fit in a batch.

    The last axis of the residuals runs over the term's rows. A term never changes.
    """

    kind = ""  #: its key in `kinds.TERMS`, if it can be stored
    arguments: Arguments  #: the parameters that it reads
    size: int  #: of its residuals

    is_exact = False  #: whether it has `slopes`
    is_compiled = False  #: whether no user's code runs in it, so that its cost is known
    takes_loss = False  #: whether a robust loss applies to it, as it does to measurements
    is_absolute = False  #: whether the size of its noise is known, whatever the caller says
    #: Whether `slopes` has all of its Jacobian, which may then be sparse.
    is_pointwise = True
    #: Whether J must come from `jacobian`, though that is not exact, and not from the core.
    has_own_jacobian = False
    #: Whether its J'J is not its information, which must then come from `on_curve`.
    needs_information = False
    #: What a fit with such terms does around plain solves, if one is not enough.
    procedure: "Procedure | None" = None
    weight: Array = np.ones(1)  #: by which `weighted` has multiplied its residuals

    @abstractmethod
    def residuals(self, values: Array) -> Numbers:
        """NaN where they are undefined."""

    def slopes(self, values: Array) -> Numbers:
        """A layer of the residuals' derivatives for each argument."""
        raise NotImplementedError

    def jacobian(self, values: Array, parameters: ParameterMap) -> Numbers:
        """A layer for each free parameter."""
        if self.is_exact:
            return parameters.chain(values, self.arguments, self.slopes(values))
        p = values[parameters.free]
        differencer = Differencer(p.size, self.size, parameters.box)
        return differencer.jacobian(lambda q: self.residuals(parameters.expand(q)), p).T

    def sparse_jacobian(self, values: Array, parameters: ParameterMap) -> Any:
        """Of one fit, with a row for each residual."""
        return parameters.sparse_chain(values, self.arguments, self.slopes(values))

    def pattern(self, values: Array, parameters: ParameterMap) -> Any:
        """Where that may be other than zero."""
        layers = np.ones((len(self.arguments.names), self.size))
        return parameters.sparse_chain(values, self.arguments, layers)

    def hessians(self, parameters: ParameterMap) -> Callable[[Array], Array] | None:
        """If they are known, a function of the values that gives the residuals' Hessians."""
        return None

    def graph(self) -> Graph | None:
        return None

    def difference(self) -> "Difference | None":
        """If the residuals are (f - y) / sigma, those parts, which the core then puts together."""
        return None

    def measurements(self, c: Array) -> Any:
        """How many of these residuals count toward the degrees of freedom."""
        return self.size

    def measured(self, c: Array) -> Array:
        """Those that count; in a batch, with NaN for the others."""
        return c

    def on_curve(self, values: Array) -> "Term":
        """A term whose residuals are zero here, and whose J'J is this one's information."""
        return _Shifted(self, self.residuals(values))

    def weighted(self, weight: Any) -> "Term":
        """With its residuals multiplied by this, or by one for each fit of a batch."""
        return _Weighted(self, np.asarray(weight)[..., np.newaxis])

    def diagnosis(
        self, values: Array, c: Array, n: int, is_robust: bool
    ) -> tuple[Diagnosis, Array]:
        """Of a fit with n free parameters that ended with the residuals c; and what to give it."""
        return NoDiagnosis(), c

    def facts(self, values: Array) -> list[tuple[str, str]]:
        """Lines for the report, each with its label."""
        return []

    def cautions(self, values: Array) -> list[str]:
        """Warnings about a fit that converged here."""
        return []

    def stored(self) -> dict[str, Any] | None:
        """Numbers, text and arrays from which its entry in `kinds.TERMS` makes it again."""
        return None

    # The search for starts takes each term's residuals as weighted values less a target.

    def approximation(self) -> "Term":
        """A term of that form, with nearly the same minima and no `procedure`."""
        return self

    def weighted_data(self) -> WeightedData:
        zeros = np.zeros(self.size)
        return WeightedData(zeros, zeros + 1, zeros, [])

    def weighted_values(self, rows: Array) -> Array:
        """For each row of values."""
        return np.array([self.residuals(values) for values in rows])

    @property
    def is_vectorized(self) -> bool:
        """Whether many rows cost far less than a call for each."""
        return False

    def part(self, points: Any) -> "Term":
        """At some of its points. One that has a `graph` and many points must have this."""
        raise NotImplementedError

    def guarded(self) -> "Term":
        """For values that only nls chose: NaN where users' code says that it is undefined."""
        return self

    def checked_residuals(self, values: Array) -> Numbers:
        """At a start, where any graph is compared with the function that it was traced from."""
        return self.residuals(values)

    # In a batch, a term that differs from fit to fit has these.

    def select(self, fits: Any) -> "Term":
        return self

    def single(self, fit: int) -> "Term":
        return self


class Difference(NamedTuple):
    model: BoundModel
    arguments: Arguments
    y: Array
    sigma: Array | None
    residuals_of: Callable[[Any], Numbers]  #: from whatever the model's `direct_call` returned


class _Weighted(Term):
    def __init__(self, term: Term, weight: Array) -> None:
        self._term, self.weight, self.kind = term, weight, term.kind
        self.arguments, self.size = term.arguments, term.size
        self.is_exact, self.is_pointwise = term.is_exact, term.is_pointwise
        self.is_compiled = term.is_compiled

    def residuals(self, values: Array) -> Numbers:
        return np.asarray(self._term.residuals(values) * self.weight)

    def slopes(self, values: Array) -> Numbers:
        return np.asarray(self._term.slopes(values) * self.weight)

    def facts(self, values: Array) -> list[tuple[str, str]]:
        return self._term.facts(values)

    def cautions(self, values: Array) -> list[str]:
        return self._term.cautions(values)

    def stored(self) -> dict[str, Any] | None:
        return self._term.stored()

    def guarded(self) -> Term:
        return _Weighted(self._term.guarded(), self.weight)

    def select(self, fits: Any) -> Term:
        return _Weighted(self._term.select(fits), rows_at(self.weight, fits))

    def single(self, fit: int) -> Term:
        return _Weighted(self._term.single(fit), row_at(self.weight, fit))


class _Shifted(Term):
    def __init__(self, term: Term, shift: Numbers) -> None:
        self._term, self._shift = term, shift
        self.arguments, self.size = term.arguments, term.size
        self.is_exact, self.is_pointwise = term.is_exact, term.is_pointwise

    def residuals(self, values: Array) -> Numbers:
        return np.asarray(self._term.residuals(values) - self._shift)

    def slopes(self, values: Array) -> Numbers:
        return self._term.slopes(values)

    def select(self, fits: Any) -> Term:
        return _Shifted(self._term.select(fits), self._shift[fits])

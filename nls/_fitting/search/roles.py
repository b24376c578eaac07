"""What a graph says about the size of each parameter.

Climb from a parameter p through products and constant powers, until the term V p^e is complete. V
has a value at each point. The term is then

- added to some W, or compared with it: p^e is a place among -W/V, or of their size;
- the argument of a sine: p^e is a frequency of V;
- that of another function: p^e is the inverse of a length of V, or of its size;
- an argument of a shape, perhaps after adding a number: the shape says what kind of value it is;
- the model's value: p^e is of the size of y/V.

V and W may hold other parameters. Those are taken first, and then stand at a typical value.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nls._fitting.search.evaluator import Curve
from nls._fitting.search.sampling import Draw, Random, Variable
from nls._formula.graph import Node, walk
from nls._formula.operations import evaluate
from nls._formula.shapes import Kind, shape_of
from nls._solver.arrays import Array

_PRODUCTS = ("multiply", "strong_product", "divide")
_POWERS = {"sqrt": 1 / 2, "cbrt": 1 / 3, "abs": 1.0}
_SUMS = ("add", "subtract", "min", "max", "less", "less_equal", "equal", "hypot", "atan2", "fmod")
_PERIODIC = ("sin", "cos", "tan", "j0", "j1")
_MOST_ROLES, _MOST_STEPS = 4, 200  # for each parameter, since a traced loop has very many paths


class _Term(NamedTuple):
    node: Node
    factor: Any  #: V
    power: float  #: e
    shift: float = 0.0  #: added to the term, to make an argument of a shape


class _Role(NamedTuple):
    kind: str  #: "sum", "periodic", "argument" or "size"
    values: Any
    power: float


class _ShapeRole(NamedTuple):
    kind: Kind
    x: Node  #: the shape's first argument
    term: _Term


class _Waiting(Exception):
    """The role depends on a parameter that has no typical value yet."""


class Roles:
    def __init__(self, curve: Curve, random: Random) -> None:
        assert curve.root is not None
        self._order, self._random = walk([curve.root]), random
        self._y, self._thinning = curve.data.y, curve.thinning
        self._known: dict[str, Any] = dict(curve.given)
        self._values: dict[Node, Any] = {}
        self._readers: dict[Node, list[tuple[Node, int]]] = {node: [] for node in self._order}
        self._in_shapes: set[Node] = set()  # the arguments after x
        self._axes: dict[tuple[Node, bool], Variable] = {}
        visible = {curve.root}  # a shape stands for its expansion, which is not climbed
        for node in reversed(self._order):
            if node in visible:
                is_shape = shape_of(node) is not None
                self._in_shapes.update(node.arguments[2:] if is_shape else ())
                for place, argument in [*enumerate(node.arguments)][is_shape:][::-1]:
                    self._readers[argument].insert(0, (node, place))
                    visible.add(argument)
        self.variables: list[Variable] = []  #: those made for the roles

    def _evaluate(self) -> None:
        """Every node that depends on known symbols alone."""
        values = self._values
        for node in self._order:
            if node in values:
                continue
            if not node.arguments and (not node.name or node.name in self._known):
                values[node] = self._known[node.name] if node.name else node.value
            elif node.arguments and all(each in values for each in node.arguments):
                values[node] = evaluate(node.operation, *(values[each] for each in node.arguments))

    def _step_into_shape(
        self, term: _Term, node: Node, kind: Kind | None, is_last: bool
    ) -> _Role | _ShapeRole | None:
        """The kind of x is None."""
        if kind is None or np.ndim(term.factor):
            return _Role("argument", term.factor, term.power)
        if (x := node.arguments[1]) not in self._values and not is_last:
            raise _Waiting
        return _ShapeRole(kind, x, term) if np.ndim(self._values.get(x, 0)) else None

    def _step(
        self, term: _Term, node: Node, place: int, is_last: bool
    ) -> _Term | _Role | _ShapeRole | None:
        """Up to a node that reads the term. On the last attempt an unknown factor counts as 1."""
        _, factor, power, _ = term
        if shape := shape_of(node):
            return self._step_into_shape(term, node, (None, *shape.kinds)[place - 1], is_last)
        operation, partner = node.operation, node.arguments[-1 - place]
        other = self._values.get(partner)
        exponent = partner.value if operation == "pow" and place == 0 else _POWERS.get(operation)
        if operation == "negative" or (operation == "where" and place):
            return _Term(node, -factor if operation == "negative" else factor, power)
        if exponent:
            return _Term(node, np.abs(factor) ** exponent, power * exponent)
        if operation in _PRODUCTS:
            if other is None and not is_last:
                raise _Waiting
            other = 1.0 if other is None else other
            if operation != "divide":
                return _Term(node, factor * other, power)
            return (
                _Term(node, other / factor, -power) if place else _Term(node, factor / other, power)
            )
        is_shifted = operation in ("add", "subtract") and node in self._in_shapes
        if is_shifted and other is not None and not np.ndim(other):
            signs = (1, 1) if operation == "add" else (-1, 1) if place else (1, -1)
            return _Term(node, signs[0] * factor, power, signs[1] * other)
        if operation in _SUMS and other is not None:
            return _Role("sum", (-other if operation == "add" else other) / factor, power)
        if operation in _SUMS:
            if not (is_last or np.ndim(factor)):
                raise _Waiting
            return _Term(node, -factor if place and operation == "subtract" else factor, power)
        if operation in _PERIODIC:
            return _Role("periodic", factor, power)
        return _Role("argument", factor, power) if operation != "where" else None

    def _roles(self, name: str, is_last: bool) -> Iterator[_Role | _ShapeRole]:
        terms = [_Term(node, np.float64(1), 1.0) for node in self._order if node.name == name]
        for _ in range(_MOST_STEPS):
            if not terms:
                return
            term = terms.pop()
            if not self._readers[term.node]:
                yield _Role("size", self._y / term.factor, term.power)
            for node, place in self._readers[term.node]:
                found = self._step(term, node, place, is_last)
                if isinstance(found, _Term):
                    terms.append(found)
                elif found:
                    yield found

    def _axis(self, x: Node, is_logarithmic: bool) -> Variable:
        if (key := (x, is_logarithmic)) not in self._axes:
            values = np.log(self._values[x]) if is_logarithmic else self._values[x]
            self._axes[key] = Variable(values, self._random, self._thinning)
            self.variables.append(self._axes[key])
        return self._axes[key]

    def _shape_term(self, role: _ShapeRole) -> Draw:
        """For p^e."""
        kind, x, term = role
        random, v = self._random, self._axis(x, kind in (Kind.LOG_PLACE, Kind.LOG_WIDTH))
        y = self._y

        def width(count: int) -> Array:
            return random.between(v.gap, max(v.span / 5, v.gap), count)

        def height(count: int) -> Array:
            return np.asarray(np.ptp(y) * random.between(0.1, 1, count))

        widths = random.mixture([(9, width), (1, v.length)])
        arguments: dict[Kind, Draw] = {
            Kind.AREA: random.signed(lambda k: 2 * height(k) * width(k)),
            Kind.HEIGHT: random.signed(height),
            Kind.PLACE: v.place,
            Kind.LOG_PLACE: v.place,
            Kind.WIDTH: widths,
            Kind.LOG_WIDTH: widths,
            Kind.RATE: lambda k: 1 / widths(k),
            Kind.FRACTION: random.uniform,
            Kind.ASYMMETRY: lambda k: 0.4 * random.uniform(k),
            Kind.EXPONENT: lambda k: random.between(0.8, 4, k),
            Kind.SKEW: lambda k: 8 * random.uniform(k) - 4,
        }
        return lambda count: (arguments[kind](count) - term.shift) / term.factor

    def _term(self, role: _Role) -> Draw:
        """For p^e."""
        random, signed = self._random, self._random.signed
        kind, values, _ = role
        if np.ndim(values):
            v = Variable(values, random, self._thinning)
            self.variables.append(v)
            options: dict[str, list[tuple[float, Draw]]] = {
                "sum": [(12, v.place), (5, signed(v.length)), (3, signed(v.size))],
                "periodic": [(9, v.frequency), (1, v.rate)],
                "argument": [(3, signed(v.rate)), (1, signed(lambda k: 1 / v.size(k)))],
                "size": [(1, signed(v.size))],
            }
            return random.mixture(options[kind])
        size = abs(values) ** (1 if kind in ("sum", "size") else -1)
        return signed(lambda k: (size if 0 < size < np.inf else 1) * random.number(k))

    def _draw(self, role: _Role | _ShapeRole) -> Draw:
        if isinstance(role, _ShapeRole):
            term, power = self._shape_term(role), role.term.power
        else:
            term, power = self._term(role), role.power

        def draw(count: int) -> Array:
            terms = term(count)
            return np.asarray(np.abs(terms) ** (1 / power) * (np.sign(terms) if power % 2 else 1))

        return draw

    def draws(self, names: list[str], starts: dict[str, float]) -> dict[str, Draw]:
        """For those of these parameters that have a role. Others stand at their `starts`."""
        self._known |= starts
        draws: dict[str, Draw] = {}
        waiting, is_last = list(names), False
        while waiting:
            self._evaluate()
            before = len(waiting)
            for name in list(waiting):
                try:
                    roles = [*self._roles(name, is_last)][:_MOST_ROLES]
                except _Waiting:
                    continue
                waiting.remove(name)
                self._known[name] = 1.0
                if roles:
                    draws[name] = self._random.mixture([(1, self._draw(each)) for each in roles])
                    self._known[name] = np.sort(draws[name](15))[8]
                if is_last:
                    break
            is_last = len(waiting) == before
        return draws

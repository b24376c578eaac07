"""Expressions as a graph, in which each node is a symbol, a number, or an operation on others.

Nodes never change, and two that are made alike are one object. So a repeated part is computed once,
``is`` compares whole expressions, and a node can be the key of a cache. Arithmetic on nodes and
numbers makes new nodes. Nothing here recurses, since a traced loop can make a very deep graph.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

from nls._formula.operations import evaluate

Operand: TypeAlias = "Node | float"


class Node:
    """Make one with `symbol`, `number` or `apply`."""

    __slots__ = ("__weakref__", "arguments", "name", "operation", "value")
    __array_ufunc__ = None  # so that a number of NumPy's leaves the arithmetic to the node

    def __init__(
        self, operation: str, arguments: tuple["Node", ...], name: str, value: float | None
    ) -> None:
        self.operation = operation  #: "symbol", "number", or one of `operations`
        self.arguments = arguments
        self.name = name  #: of a symbol; else empty
        self.value = value  #: of a number; else None

    def __add__(self, other: Operand) -> "Node":
        return apply("add", self, other)

    def __radd__(self, other: float) -> "Node":
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> "Node":
        return apply("subtract", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> "Node":
        return apply("multiply", self, other)

    def __rmul__(self, other: float) -> "Node":
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> "Node":
        return apply("divide", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return apply("divide", other, self)

    def __pow__(self, other: Operand) -> "Node":
        return apply("pow", self, other)

    def __rpow__(self, other: float) -> "Node":
        return apply("pow", other, self)

    def __neg__(self) -> "Node":
        return apply("negative", self)

    def __reduce__(self) -> tuple[Any, ...]:
        places = {node: place for place, node in enumerate(walk([self]))}
        steps = [
            (node.operation, [places[each] for each in node.arguments], node.name, node.value)
            for node in places
        ]
        return _from_steps, (steps,)


# Two threads may each make a node that the other is making. That loses only the sharing, as all
# that looks for a symbol goes by its name.
_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _node(
    operation: str, arguments: tuple[Node, ...] = (), name: str = "", value: float | None = None
) -> Node:
    key = operation, arguments, name if value is None else value.hex()
    if (node := _nodes.get(key)) is None:
        node = _nodes[key] = Node(operation, arguments, name, value)
    return node


def _from_steps(steps: list[tuple[str, list[int], str, float | None]]) -> Node:
    nodes: list[Node] = []
    for operation, places, name, value in steps:
        nodes.append(_node(operation, tuple(nodes[place] for place in places), name, value))
    return nodes[-1]


@lru_cache(256)  # a trace asks for the same few each time
def symbol(name: str) -> Node:
    return _node("symbol", name=name)


def number(value: float) -> Node:
    return _node("number", value=float(value))


def as_node(operand: Operand) -> Node:
    return operand if isinstance(operand, Node) else number(operand)


ZERO, ONE = number(0), number(1)


def _simplified(operation: str, arguments: tuple[Node, ...]) -> Node | None:
    """Only what changes no value, even a NaN or an infinity: so x - x and 0 x stay."""
    first, last = arguments[0], arguments[-1]
    values = [each.value for each in arguments]
    if operation == "strong_product" and 0 in values:
        return ZERO
    if operation in ("multiply", "strong_product") and 1 in values:
        return last if first.value == 1 else first
    if operation in ("divide", "pow") and last.value == 1:
        return first
    if operation == "negative" == first.operation:
        return first.arguments[0]
    if operation == "where" and first.value is not None:
        return arguments[1] if first.value else last
    return None if None in values else number(evaluate(operation, *values))


def apply(operation: str, *operands: Operand) -> Node:
    """The node for an operation, or a number if the operands are numbers."""
    return applied(operation, tuple(map(as_node, operands)))


def applied(operation: str, arguments: tuple[Node, ...]) -> Node:
    """The same for nodes. One that exists already could not be simplified."""
    known = _nodes.get((operation, arguments, ""))
    return known or _simplified(operation, arguments) or _node(operation, arguments)


def walk(roots: Iterable[Node], leaves: Container[Node] = ()) -> list[Node]:
    """Each node under the roots once, after its arguments, from left to right.

    It does not look under the nodes in `leaves`.
    """
    order, seen = [], set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            if node not in leaves:
                pending += [(each, False) for each in reversed(node.arguments)]
    return order


def names_in(roots: Iterable[Node]) -> list[str]:
    """The names of the symbols, from left to right."""
    return list(dict.fromkeys(node.name for node in walk(roots) if node.name))


def dependents(order: Iterable[Node], names: Container[str]) -> set[Node]:
    """Those nodes of a walk that depend on any symbol with one of these names."""
    found: set[Node] = set()
    for node in order:
        if (node.name and node.name in names) or not found.isdisjoint(node.arguments):
            found.add(node)
    return found


def rewrite(roots: Sequence[Node], rule: Callable[[Node], Node]) -> list[Node]:
    """Replace each node with what the rule makes of it, once its arguments have been replaced."""
    new: dict[Node, Node] = {}
    for node in walk(roots):
        arguments = tuple(new[each] for each in node.arguments)
        new[node] = rule(node if arguments == node.arguments else apply(node.operation, *arguments))
    return [new[root] for root in roots]


def substitute(root: Node, values: Mapping[str, Operand]) -> Node:
    """Put these in place of the symbols that they are named for."""
    return rewrite([root], lambda node: as_node(values.get(node.name, node)))[0]


def value_by_numpy(root: Node, inputs: Mapping[str, Any]) -> Any:
    """The value, an operation at a time. It is slow, and owes nothing to the tape."""
    values: dict[Node, Any] = {}
    for node in walk([root]):
        if node.arguments:
            values[node] = evaluate(node.operation, *(values[each] for each in node.arguments))
        else:
            values[node] = inputs[node.name] if node.name else node.value
    return values[root]

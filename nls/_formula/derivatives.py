"""Derivatives of a graph, as further nodes of it.

One sweep backwards gives the whole gradient (reverse-mode automatic differentiation): the adjoint
of a node, d root / d node, times the node's partial derivative by an argument, is added to the
adjoint of that argument. Second derivatives are gradients of first ones.

The chain rule can meet 0 * inf where the true derivative is 0, as in sqrt(a*x) or exp(-a/x) at
x = 0, or in 1/(1 + exp(a*x)) once the exponential overflows. There the zero wins. It wins over a
NaN too, so the branch that `where` did not take has no part in a derivative.
"""

from collections.abc import Iterable, Sequence

from nls._formula.functions import times
from nls._formula.graph import ONE, ZERO, Node, dependents, walk
from nls._formula.partials import rule_for


def _sum(terms: Iterable[Node]) -> Node:
    total = ZERO
    for term in terms:
        total = term if total is ZERO else total if term is ZERO else total + term
    return total


def gradient(root: Node, names: Sequence[str]) -> list[Node]:
    """The derivative by each symbol. That by one which does not appear is ZERO."""
    order = walk([root])
    dependent = dependents(order, set(names))
    terms: dict[Node, list[Node]] = {root: [ONE]}
    by_name: dict[str, list[Node]] = {name: [] for name in names}
    for node in reversed(order):
        if node not in dependent or (adjoint := _sum(terms.pop(node, ()))) is ZERO:
            continue
        if node.name:
            by_name[node.name].append(adjoint)
        for place, argument in enumerate(node.arguments):
            if argument not in dependent:
                continue
            if (rule := rule_for(node.operation, place)) is None:
                raise TypeError(f"{node.operation} has no derivative by its argument {place + 1}.")
            terms.setdefault(argument, []).append(times(adjoint, rule(node, *node.arguments)))
    return [_sum(by_name[name]) for name in names]


def hessian(slopes: Sequence[Node], names: Sequence[str]) -> list[Node]:
    """The lower triangle by rows, given the gradient."""
    return [entry for i, slope in enumerate(slopes) for entry in gradient(slope, names[: i + 1])]


def hessian_product(
    slopes: Sequence[Node], names: Sequence[str], direction: Sequence[Node]
) -> list[Node]:
    """The Hessian times a direction, given the gradient."""
    return gradient(_sum(map(times, slopes, direction)), names)


def second_derivative(
    slopes: Sequence[Node], names: Sequence[str], direction: Sequence[Node]
) -> Node:
    """Along a direction, given the gradient."""
    return _sum(map(times, hessian_product(slopes, names, direction), direction))

"""Rewrites a graph so that it takes fewer and cheaper instructions, and gives the same values to
rounding. A node is uniform if it is the same at every point, as a function of parameters alone is.
"""

import math
from collections.abc import Collection, Sequence

from nls._formula.functions import exp, sqrt, times
from nls._formula.graph import ONE, Node, dependents, rewrite, walk
from nls._formula.operations import LABEL

#: Up to this power, repeated products are quicker than pow, and lose only the last three bits.
_LARGEST_UNROLLED_POWER = 8
#: Computing one of these again costs about as much as reading it from memory.
_CHEAP = {"add", "subtract", "multiply", "strong_product", "divide", "negative", "abs", "copysign"}
_CHEAP |= {"min", "max", "less", "less_equal", "equal", "where"}


def _whole_power(base: Node, exponent: int) -> Node:
    if exponent < 2:
        return 1 / _whole_power(base, -exponent) if exponent < 0 else base if exponent else ONE
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _cheaper(node: Node) -> Node:
    if node.operation.startswith(LABEL):
        return node.arguments[0]
    if node.operation == "expit":
        return 1 / (1 + exp(-node.arguments[0]))
    if node.operation != "pow":
        return node
    base, exponent = node.arguments
    if base.value == math.e:
        return exp(exponent)
    if exponent.value in (0.5, -0.5):  # NumPy too takes a power of 0.5 for a square root
        return sqrt(base) if exponent.value == 0.5 else 1 / sqrt(base + 0)
    power = exponent.value
    is_small = power is not None and power.is_integer() and abs(power) <= _LARGEST_UNROLLED_POWER
    return _whole_power(base, int(power or 0)) if is_small else node


def _with_uniform_factors_gathered(roots: Sequence[Node], columns: Collection[str]) -> list[Node]:
    """Write each strong product as one uniform factor times a product of the others.

    The chain rule makes long products, whose pointwise parts then prove to be few and shared.
    """
    pointwise: set[Node] = set()
    factors: dict[Node, tuple[Node, Node]] = {}

    def split(node: Node) -> tuple[Node, Node]:
        return factors.get(node) or ((ONE, node) if node in pointwise else (node, ONE))

    def gather(node: Node) -> Node:
        if node.name not in columns and pointwise.isdisjoint(node.arguments):
            return node
        if node.operation == "strong_product":
            uniform, rest = map(times, *map(split, node.arguments))
            node = times(uniform, rest)
            factors[node] = uniform, rest
            pointwise.add(rest)
        pointwise.add(node)
        return node

    return rewrite(roots, gather)


def optimize(roots: Sequence[Node], columns: Collection[str]) -> list[Node]:
    """`columns` names the symbols that differ from point to point."""
    return _with_uniform_factors_gathered(rewrite(roots, _cheaper), columns)


def worth_hoisting(roots: Sequence[Node], inputs: Collection[str]) -> list[Node]:
    """The largest expensive parts that depend on the data alone, and not on these inputs."""
    order = walk(roots)
    varying = dependents(order, inputs)
    expensive = {
        node
        for node in order
        if node.arguments and node not in varying and node.operation not in _CHEAP
    }
    return [node for node in walk(roots, expensive) if node in expensive]

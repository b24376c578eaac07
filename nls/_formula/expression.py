"""A graph with its text, which evaluates itself on arrays as NumPy would."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from nls._formula.compiler import assemble
from nls._formula.derivatives import gradient, hessian
from nls._formula.graph import Node, symbol
from nls._formula.optimizer import optimize
from nls._formula.shapes import Peak, peaks_in
from nls._solver.arrays import Array
from nls._solver.tape import Tape

CACHE_SIZE = 128  # of each cache of formulas or of tapes


@lru_cache(CACHE_SIZE)
def _tape(
    root: Node, by: tuple[str, ...], twice: bool, inputs: tuple[str, ...], columns: tuple[str, ...]
) -> Tape:
    slopes = gradient(root, by)
    outputs = optimize([root, *slopes, *(hessian(slopes, by) if twice else ())], columns)
    return assemble(outputs, inputs, [symbol(name) for name in columns])


@dataclass(frozen=True, slots=True)
class Expression:
    """One side of a formula, or a traced function. Its results need not be finite."""

    text: str
    root: Node
    symbols: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        """The names that need a value, in the order in which they first appear."""
        return list(self.symbols)

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """The calls of shapes that are peaks, from left to right."""
        return peaks_in(self.root)

    def value(self, inputs: Mapping[str, Any]) -> Any:
        return self.layers(inputs, ())[0]

    def derivatives(self, inputs: Mapping[str, Any], names: Sequence[str]) -> tuple[Any, list[Any]]:
        """The value, and its derivative by each name."""
        value, *derivatives = self.layers(inputs, names)
        return value, derivatives

    def second_derivatives(self, inputs: Mapping[str, Any], names: Sequence[str]) -> list[Array]:
        """The value, the gradient and the Hessian. The last axes are those of the inputs."""
        layers, n = self.layers(inputs, names, twice=True), len(names)
        row, column = np.sort(np.indices((n, n)), axis=0)[::-1]
        return [layers[0], layers[1 : 1 + n], layers[1 + n + row * (row + 1) // 2 + column]]

    def for_each(
        self,
        names: Sequence[str],
        rows: Array,
        columns: Mapping[str, Array],
        by: Sequence[str] = (),
    ) -> Array:
        """For each row of values for these names: the value at each point, and its derivatives.

        The columns are vectors of one length, and hold all the other symbols.
        """
        (count,) = np.broadcast_shapes((1,), *(each.shape for each in columns.values()))
        vectors = [as_column(each, (count,)) for each in columns.values()]
        tape = _tape(self.root, tuple(by), False, tuple(names), tuple(columns))
        return tape.evaluate_each(np.array(rows, np.float64, order="C"), vectors, count)

    def layers(self, inputs: Mapping[str, Any], names: Sequence[str], twice: bool = False) -> Any:
        """The value and the derivatives in one new array, whose other axes are those of the inputs.

        With `twice`, the lower triangle of the Hessian follows, by rows.
        """
        numbers, arrays = {}, {}
        for name in self.symbols:
            given = inputs[name]
            if not isinstance(given, float) and (given := np.asarray(given, np.float64)).ndim:
                arrays[name] = given
            else:
                numbers[name] = float(given)
        shapes = {each.shape for each in arrays.values()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        columns = [as_column(each, shape) for each in arrays.values()]
        tape = _tape(self.root, tuple(names), twice, tuple(numbers), tuple(arrays))
        outputs = tape.evaluate([*numbers.values()], columns, math.prod(shape))
        return outputs.reshape(len(outputs), *shape)


def as_column(array: Any, shape: tuple[int, ...]) -> Any:
    """An array of doubles in this shape, as the core can read it; not copied if it is one."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else array.copy()

"""The core's tape: straight-line code that computes some outputs at each of many points."""

import itertools
import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nls._solver.arrays import Array
from nls._solver.binding import doubles, ffi, lib, open_capsule, text

_NAMES = itertools.takewhile(bool, map(lib.tape_operation_name, itertools.count()))
#: The operations that the core has, each with its number. Any other is one of `scipy.special`.
CORE_OPERATIONS = {text(name): number for number, name in enumerate(_NAMES)}

#: Instructions at single points between two checks for Ctrl-C: 0.2 s of the slowest kind.
_WORK_IN_ONE_CALL = 2_000_000
_NO_MEMORY = "There is not enough memory to evaluate the model."
_REAL_SIGNATURE = re.compile(r"double \(((?:double, ){1,3})int __pyx_skip_dispatch\)")


@cache
def special_functions() -> dict[str, tuple[Any, int]]:
    """The address and arity of each real function that `scipy.special` offers to Cython."""
    from scipy.special import cython_special  # slow to load, and few models need it

    functions = {}
    for name, capsule in vars(cython_special)["__pyx_capi__"].items():
        signature, address = open_capsule(capsule)
        if match := _REAL_SIGNATURE.fullmatch(signature):
            functions[re.sub(r"^__pyx_fuse_[\d_]+", "", name)] = address, match[1].count(",")
    return functions


class Instruction(NamedTuple):
    operation: str
    result: int
    operands: Sequence[int]


class Layout(NamedTuple):
    """How many registers there are of each kind, as in csrc/tape/tape.h."""

    inputs: int
    constants: int
    uniforms: int
    columns: int
    outputs: int
    registers: int


class Tape:
    """A checked tape. It never changes, so any threads may share it."""

    def __init__(
        self,
        layout: Layout,
        constants: Sequence[float],
        instructions: Sequence[Instruction],
        portable: bool = False,
    ) -> None:
        self.layout, self.instructions = layout, instructions
        numbers = dict(CORE_OPERATIONS)
        code = [
            (numbers.setdefault(operation, len(numbers)), result, operands)
            for operation, result, operands in instructions
        ]
        functions = [special_functions()[name] for name in list(numbers)[len(CORE_OPERATIONS) :]]
        constant_list = ffi.new("double[]", layout.constants)
        constant_list[0 : layout.constants] = constants
        self._lists = (
            ffi.new("Instruction[]", code),
            constant_list,
            ffi.new("TapeFunction[]", functions),
        )
        self.struct = ffi.new(
            "Tape *", (*layout, len(code), len(functions), *self._lists, portable)
        )
        if fault := lib.tape_fault(self.struct):
            raise ValueError(f"The model cannot be compiled: {text(fault)}.")

    def evaluate(self, inputs: Sequence[float], columns: Sequence[Array], count: int) -> Array:
        """A row for each output. The columns are contiguous arrays of `count` doubles."""
        buffers = self._buffers(len(inputs), columns, count)
        outputs = np.empty((self.layout.outputs, count))
        address, step = doubles(outputs), max(_WORK_IN_ONE_CALL // (len(self.instructions) + 1), 1)
        for first in range(0, count, step):
            size = min(step, count - first)
            if not lib.tape_evaluate(self.struct, inputs, buffers, first, size, address, count):
                raise MemoryError(_NO_MEMORY)
        return outputs

    def evaluate_each(self, inputs: Array, columns: Sequence[Array], count: int) -> Array:
        """The same for each row of a contiguous matrix of inputs."""
        buffers = self._buffers(inputs.shape[1], columns, count)
        outputs = np.empty((len(inputs), self.layout.outputs, count))
        step = _WORK_IN_ONE_CALL // ((len(self.instructions) + 1) * max(count, 1))
        for first in range(0, len(inputs), step or 1):
            if not step:
                outputs[first] = self.evaluate(inputs[first].tolist(), columns, count)
                continue
            sets, results = inputs[first : first + step], doubles(outputs[first:])
            if not lib.tape_evaluate_each(
                self.struct, len(sets), doubles(sets), buffers, count, results
            ):
                raise MemoryError(_NO_MEMORY)
        return outputs

    def _buffers(self, inputs: int, columns: Sequence[Array], count: int) -> list[Any]:
        buffers = [*map(doubles, columns)]
        sizes = [inputs, *map(len, buffers)]
        if sizes != [self.layout.inputs, *[count] * self.layout.columns]:
            raise ValueError(f"The inputs and the columns do not suit the tape: sizes {sizes}.")
        return buffers

"""The core's term: one tape at each of many observations, as in csrc/drivers/term.h."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nls._solver.arrays import Array
from nls._solver.binding import doubles, ffi, lib
from nls._solver.tape import Tape

Ints = NDArray[np.signedinteger[Any]]

#: Instructions at single points between two chances to hear Ctrl-C: usually 0.02 s.
_WORK_IN_ONE_CALL = 40_000_000
#: For an array of which little is used. NumPy would ask for huge pages.
_untouched = ffi.new_allocator(should_clear_after_alloc=False)


def _ints(array: Any) -> Any:
    return ffi.from_buffer("int[]", np.ascontiguousarray(array, np.intc))


class Term:
    """It must be laid out before it is evaluated."""

    def __init__(
        self,
        residuals: int,
        first_entries: Ints,
        reads: Sequence[tuple[int, int]],
        data: Array,
        places: Ints,
    ) -> None:
        count = first_entries.shape[1]
        self._arrays = {
            "first_entries": _ints(first_entries),
            "read_block": _ints([block for block, _ in reads]),
            "read_entry": _ints([entry for _, entry in reads]),
            "places": _ints(places),
            "data": doubles(data),
            "layouts": _untouched("int[]", count * len(reads)),
            "layout_of": _ints(np.empty(count, np.intc)),
        }
        sizes = {"count": count, "residuals": residuals, "reads": len(reads)}
        self._struct = ffi.new("Term *", sizes | self._arrays)

    def lay_out(self, n: int, start: Ints, column: Ints) -> None:
        """Write its rows of the pattern of J. `start` begins at the first of them."""
        self._struct.n, self._struct.start = n, self._arrays.setdefault("start", _ints(start))
        lib.term_lay_out(self._struct, _ints(column))

    def residuals(self, tape: Tape, values: Array, threads: int, c: Array) -> None:
        """`c` begins at the term's first row."""
        self._run(lib.term_residuals, tape, values, threads, c)

    def jacobian(self, tape: Tape, values: Array, threads: int, J: Array) -> None:
        """`J` has the values of the whole pattern."""
        self._run(lib.term_jacobian, tape, values, threads, J)

    def _run(self, function: Any, tape: Tape, values: Array, threads: int, target: Array) -> None:
        term = self._struct
        step = _WORK_IN_ONE_CALL // (len(tape.instructions) + 1) + 1
        for first in range(0, term.count, step):
            count = min(step, term.count - first)
            if not function(
                term, tape.struct, doubles(values), first, count, threads, doubles(target)
            ):
                raise MemoryError("There is not enough memory to evaluate the residuals.")

"""All that a graph can do: each operation, with the function of NumPy's that defines it.

A truth value is 1 or 0. An operation that is not listed here is the function of that name in
`scipy.special`.

A label is an operation that only says what its first argument is, and has that argument's value:
``label gaussian`` has the arguments of the call after it. The optimizer removes labels.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nls._solver.tape import CORE_OPERATIONS, Instruction, Layout, Tape

LABEL = "label "  #: how the name of every label begins
#: Parts of Faddeeva's function and its derivatives, for which SciPy has no accurate equal.
FADDEEVA = [name for name in CORE_OPERATIONS if name.startswith("faddeeva")]


def strong_product(a: Any, b: Any) -> Any:
    """a b, where zero times anything is zero."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _by_core(operation: str, a: Any, b: Any) -> Any:
    layout = Layout(inputs=0, constants=0, uniforms=0, columns=2, outputs=1, registers=3)
    tape = Tape(layout, [], [Instruction(operation, 2, [0, 1])])
    pair = np.array(np.broadcast_arrays(a, b), np.float64, order="C")
    return tape.evaluate([], [*pair.reshape(2, -1)], pair[0].size).reshape(pair.shape[1:])


_UFUNCS = """add subtract multiply divide negative abs copysign sqrt cbrt exp expm1 log log2 log10
    log1p sin cos tan sinh cosh tanh hypot floor rint fmod less less_equal equal"""

#: The operations that are ufuncs of NumPy's.
UFUNCS: dict[str, np.ufunc] = {name: getattr(np, name) for name in _UFUNCS.split()}
UFUNCS |= {"pow": np.power, "min": np.minimum, "max": np.maximum}
UFUNCS |= {
    f"a{name}": getattr(np, f"arc{name}")
    for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}

_DEFINITIONS: dict[str, Callable[..., Any]] = {
    **UFUNCS,
    "where": np.where,
    "strong_product": strong_product,
    **{name: partial(_by_core, name) for name in FADDEEVA},
}


def evaluate(operation: str, *arguments: Any) -> Any:
    """The operation on numbers or arrays, by NumPy or SciPy. It neither raises nor warns."""
    if operation.startswith(LABEL):
        return np.asarray(arguments[0], np.float64)
    if (function := _DEFINITIONS.get(operation)) is None:
        from scipy import special  # slow to load, and few models need it

        function = getattr(special, operation)
    with np.errstate(all="ignore"):
        return np.asarray(function(*arguments), np.float64)

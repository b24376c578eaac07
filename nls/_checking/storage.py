"""J, H and P as whole matrices, from the values that users give in any storage format."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from nls._solver.arrays import as_reals
from nls._solver.pattern import ARRAYS, Pattern, as_pattern, format_name, own_rows

_CONSTANT = {"identity": 1.0, "zero": 0.0}
_DENSE = {"J": "dense_by_rows", "H": "dense", "P": "dense_by_columns"}


def _places(form: str, pattern: Pattern, shape: tuple[int, int], base: int) -> tuple[Any, Any]:
    """The row and column of each value, in arrays of their own."""
    rows, columns = shape
    match form:
        case "dense_by_rows":
            return np.divmod(np.arange(rows * columns), columns)
        case "dense_by_columns":
            return np.divmod(np.arange(rows * columns), rows)[::-1]
        case "dense":
            return np.tril_indices(rows)
        case "coordinate" | "sparse_by_rows" | "sparse_by_columns":
            given = {key: np.array(getattr(pattern, key), np.int64) - base for key in ARRAYS[form]}
            ptr: Any = given.get("ptr", [0])
            lines = np.repeat(np.arange(len(ptr) - 1), np.diff(ptr))
            return given.get("row", lines), given.get("col", lines)
    return np.arange(rows), np.arange(rows)


class Storage:
    """The format of J, H or P, which the core has already checked. None is dense."""

    def __init__(self, name: str, given: Any, shape: tuple[int, int], base: int) -> None:
        pattern = as_pattern(name, "dense" if given is None else given, shape, base)
        form = format_name(pattern.format)
        self._name, self._shape = name, shape
        self._form = form = _DENSE[name] if form == "dense" else form
        self.constant, self.absent = form in _CONSTANT, form == "absent"
        self._places = cache(partial(_places, form, pattern, shape, base))
        if not form.startswith("dense"):
            self._places()  # before the user's functions can change the pattern's arrays

    def _assemble(self, values: Any) -> Any:
        values = np.broadcast_to(values, self._places()[0].shape).copy()
        return sparse.csc_array((values, self._places()), shape=self._shape)

    def matrix(self, value: Any, source: str) -> Any:
        """The matrix that the solver would see, dense or sparse. H is made symmetric."""
        name, value = f"The value of {source}", _CONSTANT.get(self._form, value)
        if compressed := bool(sparse.issparse(value)):
            value = own_rows(name, value)
            value.data = as_reals(name, value.data)
        else:
            value = as_reals(name, value)
        if value.shape != self._shape:
            uniform = self._form == "scaled_identity" or self.constant
            count = 1 if uniform else len(self._places()[0])
            if value.ndim > 1 or value.size != count or compressed:
                raise ValueError(
                    f"{name} must have shape {self._shape}, or be the pattern's {count} values "
                    f"in shape ({count},); got shape {value.shape}."
                )
            matrix = self._assemble(value)
        elif self._form.startswith("dense"):
            matrix = value.copy()
        else:
            matrix = sparse.csc_array(value).multiply(self._assemble(True))
        return sparse.tril(matrix) + sparse.tril(matrix, -1).T if self._name == "H" else matrix

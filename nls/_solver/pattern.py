"""Where the entries of J, H and P stand."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nls._solver.arrays import as_indices, describe
from nls._solver.binding import ffi

ARRAYS = {
    "coordinate": ("row", "col"),
    "sparse_by_rows": ("ptr", "col"),
    "sparse_by_columns": ("ptr", "row"),
}


@dataclass(frozen=True, eq=False)
class Pattern:
    """A storage format, in any letter case, with the index arrays that it needs.

    ``coordinate`` needs `row` and `col`, ``sparse_by_rows`` needs `ptr` and `col`, and
    ``sparse_by_columns`` needs `ptr` and `row`. Indices count from 0, or from 1 if the control
    `f_indexing` is on. Entries may come in any order, and duplicates add up.
    """

    format: str
    row: ArrayLike | None = None
    col: ArrayLike | None = None
    ptr: ArrayLike | None = None


PatternLike: TypeAlias = "Pattern | str | sparse.sparray[Any, Any] | sparse.spmatrix[Any] | None"


def _within(indices: Any, size: int) -> bool:
    return bool(np.all((indices >= 0) & (indices < size)))


def check_intact(name: str, matrix: Any) -> None:
    """Refuse a sparse matrix whose indices are damaged. SciPy would crash in converting it."""
    if matrix.format == "coo":
        intact = len(matrix.row) == len(matrix.col) == len(matrix.data) and all(
            map(_within, (matrix.row, matrix.col), matrix.shape)
        )
    elif matrix.format in ("csr", "csc", "bsr"):
        shape = np.floor_divide(matrix.shape, getattr(matrix, "blocksize", 1))
        lines, length = shape[::-1] if matrix.format == "csc" else shape
        ptr = matrix.indptr
        intact = (
            len(ptr) == lines + 1
            and ptr[0] == 0
            and bool(np.all(ptr[:-1] <= ptr[1:]))
            and ptr[-1] <= min(len(matrix.indices), len(matrix.data))
            and _within(matrix.indices[: ptr[-1]], length)
        )
    else:
        return
    if not intact:
        raise ValueError(f"{name} will not do: its indices or pointers are out of range.")


def own_rows(name: str, matrix: Any) -> Any:
    """A copy of a user's sparse matrix by rows. Many of SciPy's operations sort their operands."""
    check_intact(name, matrix)
    return sparse.csr_array(matrix, copy=True)


def _lower_triangle(matrix: Any) -> Any:
    """The entries of a symmetric pattern on and below its diagonal, in the order they have."""
    entries = matrix.tocoo()
    row, col, n = entries.row.astype(np.int64), entries.col.astype(np.int64), matrix.shape[0]
    # An entry above the diagonal with no mirror image stays, for the core to refuse.
    kept = (row >= col) | ~np.isin(col * n + row, row * n + col)
    return sparse.coo_array((entries.data[kept], (row[kept], col[kept])), shape=matrix.shape)


def format_name(text: str) -> str:
    return text.strip(" ").lower().replace("-", "_")


def as_pattern(name: str, matrix: Any, shape: tuple[int, int], base: int) -> Any:
    """The Pattern of a format's name or of a sparse matrix. Anything else is left as it is."""
    if not bool(sparse.issparse(matrix)):
        return Pattern(matrix) if isinstance(matrix, str) else matrix
    if matrix.shape != shape:
        raise ValueError(f"{name} must have shape {shape}; got shape {matrix.shape}.")
    if name == "H" or matrix.format not in ("coo", "csr", "csc"):  # the core checks the others
        check_intact(name, matrix)
    if name == "H":
        matrix = _lower_triangle(matrix)
    if matrix.format == "coo":
        return Pattern("coordinate", row=matrix.row + base, col=matrix.col + base)
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    ptr, index = matrix.indptr, matrix.indices[: matrix.indptr[-1]]
    if base:
        ptr, index = ptr + base, index + base
    if matrix.format == "csr":
        return Pattern("sparse_by_rows", col=index, ptr=ptr)
    return Pattern("sparse_by_columns", row=index, ptr=ptr)


def _check_lengths(name: str, arrays: dict[str, Any], shape: tuple[int, int], base: int) -> None:
    """The core cannot see how long the arrays are. It checks all the rest."""
    if "ptr" not in arrays:
        if len(arrays["row"]) != len(arrays["col"]):
            raise ValueError(
                f"row and col of {name} must have the same length; "
                f"got {len(arrays['row'])} and {len(arrays['col'])}."
            )
        return
    ptr, index = arrays["ptr"], "col" if "col" in arrays else "row"
    lines = shape[index == "row"]
    if len(ptr) != lines + 1:
        raise ValueError(f"ptr of {name} must have {lines + 1} entries; got {len(ptr)}.")
    if ptr[0] == base and int(ptr[-1]) - base != len(arrays[index]):
        raise ValueError(
            f"ptr of {name} must end at {len(arrays[index]) + base}, "
            f"since {index} has {len(arrays[index])} entries; got {ptr[-1]}."
        )


def pattern_fields(name: str, given: Any, shape: tuple[int, int], base: int) -> dict[str, Any]:
    """The members of the core's Pattern. They own the memory that it will point to."""
    if given is None:
        return {}
    given = as_pattern(name, given, shape, base)
    if not isinstance(given, Pattern) or not isinstance(given.format, str):
        raise TypeError(
            f"{name} must be a Pattern, a format's name or a SciPy sparse matrix; "
            f"got {describe(given)}."
        )
    encoded = given.format.encode(errors="replace").replace(b"\0", b"?")
    fields: dict[str, Any] = {"format": ffi.new("char[]", encoded)}
    arrays = {}
    for member in ARRAYS.get(format_name(given.format), ()):
        if getattr(given, member) is None:
            raise ValueError(
                f"The format {given.format!r} of {name} needs the array {member}: "
                f"give a Pattern({given.format!r}, ...)."
            )
        arrays[member] = as_indices(f"{member} of {name}", getattr(given, member))
        fields[member] = ffi.from_buffer("int[]", arrays[member])
    if arrays:
        _check_lengths(name, arrays, shape, base)
        fields["entries"] = len(arrays.get("row", ()))
    return fields

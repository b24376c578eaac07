"""Values that may be complex, as real ones. The layers above need not ask which they hold."""

from collections.abc import Sequence

import numpy as np

from nls._frontend.data import Numbers
from nls._solver.arrays import Array


def real_parts(values: Numbers) -> list[Array]:
    """The values; or their real part, and their imaginary part."""
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


def from_real_parts(parts: Sequence[Array]) -> Numbers:
    """The inverse. An infinite part leaves the other as it is."""
    return np.stack(parts, axis=-1).view(complex)[..., 0] if parts[1:] else parts[0]


def real_or_nan(values: Numbers) -> Array:
    """A real quantity is undefined where its formula turns complex."""
    return np.where(values.imag == 0, values.real, np.nan) if values.dtype.kind == "c" else values


def required_real(values: Numbers) -> Array:
    if values.dtype.kind == "c":
        raise TypeError("The value of model must be real, as Y is; got complex numbers.")
    return values

"""What runs where a block lives: its residuals and Jacobian at x, reduced to their triangle."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nls._blocks.triangle import Triangle, combine, triangle_of
from nls._frontend.arguments import UNBOUNDED, Box
from nls._frontend.data import as_dense, is_sparse
from nls._solver.arrays import Array, as_reals
from nls._solver.complex_step import complex_step_jacobian
from nls._solver.differences import Differencer
from nls._solver.loss import transform
from nls._solver.pattern import own_rows

_NUMBERS_IN_CACHE = 2**15


@dataclass(frozen=True, eq=False)
class Reduction:
    """It travels to the workers, so it holds only what they need."""

    fun: Callable[..., Any]
    jac: Callable[..., Any] | str  #: or "forward", "central" or "cs"
    box: Box | None
    loss: Any  #: None for plain least squares
    f_scale: float

    @property
    def takes_differences(self) -> bool:
        return self.jac in ("forward", "central")

    def __call__(self, block: Any, x: Array, reach: Array | None, for_covariance: bool) -> Triangle:
        """Differences stay within `reach` of x. The covariance wants the loss's curvature."""
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
            c = self._residuals(x, block).copy()  # fun may use its array again
            if not (len(c) and np.isfinite(c).all()):
                fill = np.nan if len(c) else 0.0  # undefined, or empty
                return Triangle(np.full((len(x) + 1, len(x) + 1), fill), fill, 0)
            J, errors = self._jacobian(x, block, c, reach)
            triangle = combine(self._panels(c, J, for_covariance))
            return triangle if errors is None else triangle.with_errors(errors)

    def _residuals(self, x: Array, block: Any, rows: int | None = None) -> Array:
        c = np.atleast_1d(as_reals("The value of fun", self.fun(x.copy(), block)))
        if c.ndim > 1:
            raise ValueError(f"fun must give a vector of residuals; got shape {c.shape}.")
        if rows not in (None, len(c)):
            raise ValueError(f"fun gave {rows} rows at one point, and {len(c)} at another.")
        return c

    def _jacobian(self, x: Array, block: Any, c: Array, reach: Any) -> tuple[Any, Any]:
        """J, and if it is from differences the relative errors of its columns."""
        if callable(self.jac):
            return _as_matrix(self.jac(x.copy(), block), (len(c), len(x))), None
        if self.jac == "cs":
            fun, colours = (lambda z: self.fun(z, block)), np.arange(len(x))
            return complex_step_jacobian(fun, len(c), None, colours)(x), None
        lower, upper = self.box or UNBOUNDED
        near = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
        differencer = Differencer(len(x), len(c), near, central=self.jac == "central")
        J = differencer.jacobian(lambda point: self._residuals(point, block, len(c)), x, c)
        return J, differencer.errors()

    def _panels(self, c: Array, J: Any, for_covariance: bool) -> Iterator[Triangle]:
        """The triangles of a few rows at a time, since a QR passes over its matrix n times."""
        order = 1 + J.shape[1]
        height = max(_NUMBERS_IN_CACHE // order, 16 * order)
        work = np.empty(min(height, len(c)) * order)
        for first in range(0, len(c), height):
            residuals, rows = c[first : first + height], J[first : first + height]
            rows = as_reals("The value of jac", as_dense(rows))
            if self.loss is not None:
                residuals, scales, stiffness = transform(self.loss, self.f_scale, residuals)
                rows = rows * (scales * stiffness if for_covariance else scales)[:, np.newaxis]
            yield triangle_of(residuals, rows, work)


def _as_matrix(value: Any, shape: tuple[int, int]) -> Any:
    J = (own_rows if is_sparse(value) else as_reals)("The value of jac", value)
    if J.ndim < 2 and 1 in shape and J.size == max(shape):
        return J.reshape(shape)
    if J.shape != shape:
        raise ValueError(f"jac must give shape {shape}, like the block's rows; got {J.shape}.")
    return J

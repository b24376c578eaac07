"""A loss on the norm of an observation's residuals c, as a change of those residuals.

With z = |c / F|^2 the cost is F^2 rho(z) / 2. There are two ways to make that half a sum of
squares, so that the iteration needs to know nothing of it:

- Shrunk: the residuals c sqrt(rho / z), with their exact derivatives.
- Reweighted, for a concave rho: c sqrt(rho'), and F sqrt(rho - z rho') as one more. They are
  differentiated as if z were constant, which still gives the exact gradient. The Gauss-Newton model
  is then that of iteratively reweighted least squares. The shrunk model overshoots at an outlier,
  and on bundles takes up to three times the steps, to a worse minimum.

The curvature of the cost is rho' across c, and rho' + 2 z rho'' along it (Triggs and others), which
is what the covariance needs.
"""

import math
import numbers
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nls._formula.derivatives import gradient
from nls._formula.functions import less, sqrt, times, where
from nls._formula.graph import Node, apply, substitute, symbol
from nls._formula.tracing.refusal import explained
from nls._formula.tracing.small import Scalar, as_scalar, small
from nls._solver.arrays import describe
from nls._solver.control import Control
from nls._solver.enums import Loss

_Z = symbol("z")
#: Below this z, rho / z comes from the derivatives of rho, which do not cancel.
_SMALL = 1e-6
_RHO: dict[Any, Callable[[Node], Node]] = {
    Loss.HUBER: lambda z: where(less(1, z), 2 * sqrt(z) - 1, z),
    Loss.SOFT_L1: lambda z: 2 * z / (sqrt(1 + z) + 1),
    Loss.CAUCHY: lambda z: apply("log1p", z),
    Loss.ARCTAN: lambda z: apply("atan", z),
}


def _traced(loss: Callable[..., Any]) -> Node:
    """As elsewhere it gives rho and two derivatives, but rho alone will do."""
    shape = np.shape(loss(np.ones(1)))
    if shape not in ((1,), (3, 1)):
        raise ValueError(f"For one z, loss must give shape (1,) or (3, 1); got shape {shape}.")
    try:
        return as_scalar(np.asarray(loss(small([Scalar(_Z)])), object).flat[0]).node
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        raise explained("loss", error) from None


class Robust(NamedTuple):
    """A loss other than the linear one, and its scale."""

    rho: Node  #: of the symbol z
    f_scale: float
    is_concave: bool  #: as far as is known

    def at(self, c: Sequence[Node]) -> list[Node]:
        """z, and then rho and its two derivatives there."""
        rho, f_scale, _ = self
        scaled = [each * (1 / f_scale) for each in c]
        z = sum((each * each for each in scaled[1:]), scaled[0] * scaled[0])
        [slope] = gradient(rho, ["z"])
        return [z, *(substitute(each, {"z": z}) for each in (rho, slope, *gradient(slope, ["z"])))]

    def shrunk(self, c: Sequence[Node]) -> list[Node]:
        """A z that is not finite leaves them so, even if the loss is bounded."""
        z, rho, slope, curvature = self.at(c)
        shrinking = sqrt(where(less(z, _SMALL), slope - 0.5 * z * curvature, rho / z)) + 0 * z
        return [shrinking * each for each in c]

    def reweighted(self, c: Sequence[Node]) -> tuple[list[Node], Node]:
        """With the factor for the rows of J. The last residual has no row there."""
        z, rho, slope, _ = self.at(c)
        weight, rest = sqrt(slope), self.f_scale * sqrt(apply("max", rho - z * slope, 0))
        return [*(weight * each for each in c), rest], weight

    def stiffened(self, c: Sequence[Node], J: Sequence[Sequence[Node]]) -> list[list[Node]]:
        """Rows whose products give the curvature of the cost, from those of the plain c."""
        z, _, slope, curvature = self.at(c)
        across = sqrt(slope)
        along = sqrt(apply("max", slope + 2 * z * curvature, sys.float_info.epsilon))
        excess = where(less(0, z), (along - across) / z * self.f_scale**-2, 0)
        sums = [
            sum(map(times, c[1:], column[1:]), times(c[0], column[0]))
            for column in zip(*J, strict=True)
        ]
        return [
            [across * entry + excess * each * total for entry, total in zip(row, sums, strict=True)]
            for each, row in zip(c, J, strict=True)
        ]


def robust(loss: Any, f_scale: Any) -> Robust | None:
    """None for the linear loss."""
    if not isinstance(f_scale, numbers.Real) or not 0 < float(f_scale) < math.inf:
        raise ValueError(f"f_scale must be a positive number; got {describe(f_scale)}.")
    if callable(loss):
        return Robust(_traced(loss), float(f_scale), False)
    named = Loss.LINEAR if loss is None else Control(loss=loss).loss
    return Robust(_RHO[named](_Z), float(f_scale), True) if named in _RHO else None

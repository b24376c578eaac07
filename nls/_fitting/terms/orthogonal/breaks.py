"""Tells whether the curve has a break near any point: a corner, a cusp or a jump.

Samples are taken along each variable that has errors, as far as the point's foot could lie. Halving
their spacing h divides the fourth differences of a smooth curve by 16, but those at a corner only
by 2. So while they are large beside h, the interval is halved about the place where the second
difference stands out. If they stay large, there is a break.

No sample lies outside the range of x and the feet, where a smooth model may be undefined.
"""

import numpy as np

from nls._fitting.data.observations import Observations
from nls._fitting.models.model import BoundModel
from nls._fitting.terms.orthogonal import tuning
from nls._fitting.terms.orthogonal.nearest import Indices
from nls._solver.arrays import Array
from nls._solver.probes import call_at_probe

_CELLS = 6
_ROUNDING = 256 * np.finfo(float).eps  # of a fourth difference, over the size of its terms


def has_break(
    model: BoundModel,
    data: Observations,
    p: Array,
    k: int,
    distances: Array,
    span: tuple[float, float],
) -> bool:
    """Along variable k, within the `span` of its values."""
    assert data.sigma_x is not None
    rows, sigma_x = model.rows(), data.sigma_x[k]
    suspects: slice | Indices = slice(None)
    aspect = (1 if data.sigma is None else data.sigma) / sigma_x  # turns a length in x to one in y
    centre, reach = rows[k], tuning.BREAK_REACH * distances * sigma_x
    for _ in range(tuning.HALVINGS):
        low = np.maximum(centre - reach, span[0])
        h = (np.minimum(centre + reach, span[1]) - low) / _CELLS
        values = np.empty((_CELLS + 1, h.size))
        for j in range(_CELLS + 1):
            moved = rows.copy()
            moved[k, suspects] = np.minimum(low + j * h, span[1])
            if (value := call_at_probe(model.values_at, moved, p)) is None:
                return False
            values[j] = value[suspects]
        rises = values[1:] - values[:-1]
        seconds, rise = rises[1:] - rises[:-1], np.abs(rises).min(axis=0)
        fourth = np.abs(np.diff(seconds, 2, axis=0)).max(axis=0)
        rounding = _ROUNDING * (np.abs(values[0]) + rise * np.abs(centre) / h)
        (left,) = np.nonzero(fourth > tuning.LEAST_ANGLE * (h * aspect + rise) + rounding)
        if not left.size:
            return False
        suspects, aspect = np.arange(data.y.size)[suspects][left], aspect[left]
        seconds, h = seconds[:, left], h[left]
        place = 1 + np.abs(seconds - seconds.mean(axis=0)).argmax(axis=0)
        centre, reach = low[left] + place * h, _CELLS / 4 * h
    return True

"""The nearest place to the origin on each of many plane curves (u, e(u)), which may have breaks.

A place at distance r confines the nearest to |u| < r. That interval is searched by branch and
bound. It is cut into cells, over each of which the curve is taken to lie in a strip about its
chord, as high as a few of the second differences at its ends. A cell is dropped if its strip is no
nearer than the best sample. It is finished if its strip is hardly nearer than its chord, and the
foot on the chord is then a last sample. Any other cell is cut again.

So a straight piece is finished at once, and the cuts close in on a corner, a cusp, the end of a
piece at a jump, or the edge of the domain. Only samples count: a jump has no vertical piece.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nls._fitting.terms.orthogonal import tuning
from nls._solver.arrays import Array

Indices = NDArray[np.intp]
Heights = Callable[[Indices, Array], Array]  #: e, for these curves at these u; NaN if undefined

_CELLS = 16  # in each cut
_NODES = np.arange(-1, _CELLS + 2) / _CELLS  # with one beyond each end, for its second difference
_MOST_CUTS = 14  # which leave the rounding error of u
_TOLERANCE = 1e-12  # of the distance, which the solver will difference
_WIDENING = 4


def _chord_foot(u: Array, e: Array, width: Array, rise: Array) -> tuple[Array, Array]:
    """The u of the nearest place on the segment from (u, e), and its distance."""
    share = np.clip(-(u * width + e * rise) / (width * width + rise * rise), 0, 1)
    u, e = u + share * width, e + share * rise
    return u, np.sqrt(u * u + e * e)


def _bounds(u: Array, e: Array, noise: Array) -> tuple[Array, Array, Array]:
    """For each cell: the foot on its chord, the distance of that, and the distance of its strip."""
    rises = e[:, 1:] - e[:, :-1]
    seconds = np.abs(rises[:, 1:] - rises[:, :-1])
    height = tuning.STRIP * np.maximum(np.maximum(seconds[:, 1:], seconds[:, :-1]) - noise, 0)
    left, right, first, rise = u[:, 1:-2], u[:, 2:-1], e[:, 1:-2], rises[:, 1:-1]
    width, inmost = right - left, np.clip(0, left, right)
    foot, distance = _chord_foot(left, first, width, rise)
    shift = np.clip(first + rise * (inmost - left) / width, -height, height)
    bound = _chord_foot(left, first - shift, width, rise)[1]
    at_edge = ~np.isfinite(height) & (np.isfinite(first) | np.isfinite(e[:, 2:-1]))
    return foot, distance, np.where(at_edge, np.abs(inmost), bound)


def ranks(groups: Indices) -> Indices:
    """The place of each entry among its equals, in a sorted array."""
    return np.arange(groups.size) - np.searchsorted(groups, groups)


class Nearest:
    """The search, and in `u` and `distance` its results, with an entry for each curve.

    `noise` is the rounding error of e, and `grain` that of u. The first interval is no wider than
    `scale`, so that a narrow peak beside a far point is seen.
    """

    def __init__(self, heights: Heights, noise: Array, grain: Array, scale: float) -> None:
        self._heights, self._noise, self._grain = heights, noise, grain
        curves = np.arange(noise.size)
        self.u = np.zeros(noise.size)
        self.distance = np.fmin(np.abs(heights(curves, self.u)), np.inf)
        while curves.size:
            self._search(curves, np.minimum(self.distance[curves], scale))
            beyond = self.distance[curves]
            curves, scale = curves[(beyond > scale) & np.isfinite(beyond)], _WIDENING * scale

    def _sample(self, curves: Indices, u: Array) -> Array:
        """e at a row of u for each of these curves, which may repeat. Keeps the nearest."""
        e = self._heights(np.repeat(curves, u.shape[1]), u.ravel()).reshape(u.shape)
        distances = np.fmin(np.sqrt(u * u + e * e), np.inf)
        best = np.arange(curves.size), distances.argmin(axis=1)
        np.minimum.at(self.distance, curves, distances[best])
        won = (distances[best] == self.distance[curves]) & np.isfinite(distances[best])
        self.u[curves[won]] = u[best][won]
        return e

    def _search(self, curves: Indices, reach: Array) -> None:
        left, width, finished, feet = -reach, 2 * reach, [], []
        for _ in range(_MOST_CUTS):
            u = left[:, None] + width[:, None] * _NODES
            foot, distance, bound = _bounds(u, self._sample(curves, u), self._noise[curves, None])
            best, width = self.distance[curves, None], width / _CELLS
            is_open = bound < (1 - _TOLERANCE) * best
            is_fine = (distance - bound <= _TOLERANCE * best) & np.isfinite(best)
            is_fine |= (width < self._grain[curves])[:, None]
            rows, cells = np.nonzero(is_open & is_fine & np.isfinite(foot))
            finished.append(curves[rows])
            feet.append(foot[rows, cells])
            rows, cells = np.nonzero(is_open & ~is_fine)
            if not rows.size:
                break
            order = np.lexsort((bound[rows, cells], curves[rows]))
            order = order[ranks(curves[rows][order]) < tuning.MOST_KEPT]
            rows, cells = rows[order], cells[order]
            curves, left, width = curves[rows], u[rows, cells + 1], width[rows]
        if (curves := np.concatenate(finished)).size:
            self._sample(curves, np.concatenate(feet)[:, None])

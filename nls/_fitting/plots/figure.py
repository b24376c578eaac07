"""Draws a fit: the data, the curve with its band, and the residuals below."""

import contextlib
import os
import textwrap
from itertools import compress
from typing import Any

import numpy as np

from nls._fitting.abscissae import variables_in
from nls._fitting.cautions import Estimates
from nls._fitting.containers import keys_of
from nls._fitting.curve import Curve
from nls._fitting.observations import Observations
from nls._fitting.plots.groups import draw_groups
from nls._fitting.plots.scales import CROWD, curve_places, residuals_of, spans_decades
from nls._fitting.report import significant
from nls._solver.arrays import Array

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("Plots need matplotlib: pip install 'nls-solver[plot]'") from error

_DATA, _CURVE = ("#1f4e79", "#2a9d8f"), "#d1495b"
_MOST_LISTED = 8  # parameters, or terms, in the legend


def _parts(values: Any) -> list[Array]:
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


def _points(axes: Axes, x: Array, y: Array, xerr: Any = None, yerr: Any = None) -> dict[str, Any]:
    """Their entries in the legend."""
    entries, size = {}, 4 if x.size <= 100 else 2.5
    labels = ("real part", "imaginary part") if np.iscomplexobj(y) else ("data",)
    for label, colour, across, up in zip(labels, _DATA, _parts(x) * 2, _parts(y), strict=False):
        entries[label] = (
            axes.plot(across, up, ".", color=colour, ms=2, mew=0, alpha=0.5, rasterized=True)[0]
            if x.size > CROWD
            else axes.errorbar(across, up, yerr, xerr, "o", color=colour, ms=size, elinewidth=0.8)
        )
    return entries


def _curve(fit: Estimates, data: Observations, x: Array, level: float) -> list[Array]:
    """Abscissae, the curve, and the band's limits."""

    def at(argument: Any) -> list[Array]:
        return [np.ravel(each) for each in (fit.predict(argument), *fit.band(argument, level))]

    places, fitted = curve_places(x, spans_decades(x)), (data.y - fit.residuals).ravel()
    with contextlib.suppress(Exception):
        lines = at(data.x_at(places[np.newaxis].copy()))
        found = lines[0][np.searchsorted(places, x[:CROWD])]
        agrees = np.allclose(found, fitted[:CROWD], 1e-6, 1e-6 * np.abs(fitted).max())
        if lines[0].shape == places.shape and (agrees or fit.delta is not None):
            return [places, *lines]
    # The model has values at its own points only, as a convolution has.
    lines = at(data.x if data.grid is None else data.grid)
    pick = next((each.ravel() for each in data.picks if each.size == lines[0].size), slice(None))
    return [each[np.argsort(x)] for each in (x, *(line[pick] for line in lines))]


def _draw_terms(axes: Axes, fit: Estimates, data: Observations, places: Array) -> dict[str, Any]:
    if data.trace is None or len(fit.components(data.x if data.grid is None else data.grid)) < 2:
        return {}
    terms = fit.components(data.x_at(places[np.newaxis].copy()))
    lines = {
        textwrap.shorten(text, 40): axes.plot(
            places, np.ravel(values), "--", color=f"C{k + 1}", lw=1
        )[0]
        for k, (text, values) in enumerate(terms.items())
    }
    return lines if len(lines) <= _MOST_LISTED else {}


def _draw_curve(
    axes: Axes, fit: Estimates, data: Observations, x: Array, level: float
) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        places, *lines = _curve(fit, data, x, level)
    if spans_decades(x):
        axes.set_xscale("log")
    least, most = axes.get_ylim()
    entries: dict[str, Any] = {}
    for centre, lower, upper in zip(*map(_parts, lines), strict=True):
        entries["fit"] = axes.plot(places, centre, color=_CURVE, zorder=3)[0]
        if np.isfinite(upper).any():
            band = axes.fill_between(places, lower, upper, color=_CURVE, alpha=0.22, linewidth=0)
            entries[f"{100 * level:g}% confidence band"] = band
    entries |= _draw_terms(axes, fit, data, places)
    # A pole, or a vast band, must not flatten the data.
    room, (bottom, top) = (most - least) / 2, axes.get_ylim()
    axes.set_ylim(max(bottom, least - room), min(top, most + room))
    return entries


def _estimates(fit: Estimates) -> str:
    if len(fit.names) > _MOST_LISTED:
        return ""
    lines = [
        f"{name} = {value:g} (fixed)"
        if name in fit.fixed
        else f"{name} = {significant(value, error, 2, 2)} ± {significant(error, error, 2, 2)}"
        for name, value, error in zip(fit.names, fit.values, fit.stderr, strict=True)
    ]
    return "\n".join(lines)


def _emptiest_corner(axes: Axes, x: Array, y: Array) -> Any:
    """For the legend, as matplotlib's own search is slow among many points."""
    axes.autoscale_view()
    across, up = (axes.transScale + axes.transLimits).transform(np.column_stack([x, y])).T
    counts = {
        f"{height} {side}": np.count_nonzero(row & column)
        for height, row in (("upper", up > 0.6), ("lower", up < 0.4))
        for side, column in (("right", across > 0.65), ("left", across < 0.35))
    }
    return min(counts, key=counts.__getitem__)


def _new_figure(for_pyplot: bool) -> Figure:
    if not for_pyplot:
        return Figure(figsize=(7, 5), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(7, 5), layout="constrained")


def draw(
    fit: Estimates,
    curve: Curve,
    data: Observations,
    path: str | os.PathLike[str] | None,
    level: float,
    xlabel: str | None,
    ylabel: str,
) -> Figure:
    """With several independent variables, the fitted value takes the place of x."""
    fit.conf_int(level)  # refuses a bad level before a figure is opened
    figure = _new_figure(for_pyplot=path is None)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    rows, y, sigma = data.rows(), data.y.ravel(), data.sigma
    if sigma is not None and sigma.ndim > 1:
        sigma = np.linalg.norm(sigma, axis=1)
    residuals, is_apart = residuals_of(fit, data), False
    keys = [key for key, _ in variables_in(data.x, data.y.shape)]
    if len(rows) > 1 and curve.groups:  # labels that are numbers are no abscissa
        cells = curve.groups.at(data.kept).cells().ravel()
        firsts = np.unique(cells, return_index=True)[1]
        varies = (rows != rows[:, firsts[cells]]).any(axis=1)
        rows, keys = rows[varies], [*compress(keys, varies)]
    if len(rows) == 1 and not np.iscomplexobj(rows):
        x, xerr = rows[0], None if data.sigma_x is None else data.sigma_x[0]
        if curve.groups and (is_apart := not np.iscomplexobj(fit.residuals)):
            entries = draw_groups(
                above, below, fit, curve.groups.at(data.kept), data, x, sigma, level
            )
        else:
            entries = _points(above, x, y, xerr, sigma)
            entries |= {} if curve.groups else _draw_curve(above, fit, data, x, level)
        xlabel = xlabel or str(keys[0] if keys_of(data.x) else "x")
    else:
        x, xlabel = y - fit.residuals.ravel(), xlabel or f"fitted {ylabel}"
        entries, ends = _points(above, x, y, None, sigma), [np.min(_parts(x)), np.max(_parts(x))]
        entries["fit"] = above.plot(ends, ends, color=_CURVE, zorder=3)[0]
    below.axhline(0, color=_CURVE, linewidth=1, zorder=3)
    below.set_ylabel(residuals[1])
    if not is_apart:
        _points(below, x, residuals[0])
    title = textwrap.fill(fit.model, 76, max_lines=2) + "\nNOT CONVERGED" * (not fit.success)
    above.set_title(title, fontsize="medium")
    above.set_ylabel(ylabel)
    below.set_xlabel(xlabel)
    where, scale = ("best", 1) if x.size <= CROWD else (_emptiest_corner(above, x.real, y.real), 4)
    legend = above.legend(
        entries.values(), entries, loc=where, markerscale=scale, fontsize="small", alignment="left"
    )
    legend.set_title(_estimates(fit), {"size": "small"})
    labels = above.title, above.yaxis.label, below.xaxis.label
    for text in (*labels, legend.get_title(), *legend.get_texts()):
        text.set(parse_math=False, usetex=False)  # a $ or _ in a name is text
    figure.align_ylabels()
    if path is not None:
        figure.savefig(path, dpi=130)
    return figure

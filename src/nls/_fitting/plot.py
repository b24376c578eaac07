"""Draws a fit: the data, the curve with its band, and the residuals below."""

import os
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from nls._fitting.data import Data
from nls._fitting.report import significant
from nls._solver.arrays import Array

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("Plots need matplotlib: pip install 'nls-solver[plot]'") from error

if TYPE_CHECKING:
    from nls._fitting.result import Fit

_DATA, _CURVE = "#1f4e79", "#d1495b"
_CROWD = 1000  # points, beyond which error bars would hide them
_CURVE_POINTS = 800
_MOST_LISTED = 8  # parameters in the legend


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _points(axes: Axes, x: Array, y: Array, xerr: Any = None, yerr: Any = None) -> Any:
    if x.size > _CROWD:
        return axes.plot(x, y, ".", color=_DATA, ms=2, mew=0, alpha=0.5, rasterized=True)[0]
    size = 4 if x.size <= 100 else 2.5
    return axes.errorbar(x, y, yerr, xerr, "o", color=_DATA, ms=size, elinewidth=0.8)


def _spans_decades(x: Array) -> bool:
    """Whether a linear axis would crowd half of the points into its first thirtieth."""
    return bool(x.min() > 0 and np.median(x) < x.max() / 30)


def _curve(fit: "Fit", data: Data, x: Array, level: float) -> list[Array]:
    """Abscissae, the curve, and the band's limits."""

    def at(places: Array) -> list[Array]:
        argument = data.form.with_points(places.size).present(places[None])
        return [places, fit.predict(argument), *fit.band(argument, level)]

    grid = (np.geomspace if _spans_decades(x) else np.linspace)(x.min(), x.max(), _CURVE_POINTS)
    try:
        if (lines := at(np.union1d(grid, x[:_CROWD])))[1].shape == lines[0].shape:
            return lines
    except (ValueError, IndexError):
        pass
    # The model holds data of its own for each point, and so has values at those points only.
    order = np.argsort(x)
    lines = [x, fit.predict(data.x()), *fit.band(data.x(), level)]
    return [np.ravel(each)[order] for each in lines]


def _draw_curve(axes: Axes, fit: "Fit", data: Data, x: Array, level: float) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        places, centre, lower, upper = _curve(fit, data, x, level)
    if _spans_decades(x):
        axes.set_xscale("log")
    least, most = axes.get_ylim()
    entries: dict[str, Any] = {"fit": axes.plot(places, centre, color=_CURVE, zorder=3)[0]}
    if np.isfinite(upper).any():
        band = axes.fill_between(places, lower, upper, color=_CURVE, alpha=0.22, linewidth=0)
        entries[f"{100 * level:g}% confidence band"] = band
    # A pole, or a vast band, must not flatten the data.
    room, (bottom, top) = (most - least) / 2, axes.get_ylim()
    axes.set_ylim(max(bottom, least - room), min(top, most + room))
    return entries


def _estimates(fit: "Fit") -> str:
    lines = [
        f"{name} = {value:g} (fixed)"
        if name in fit.fixed
        else f"{name} = {significant(value, error, 2, 2)} ± {significant(error, error, 2, 2)}"
        for name, value, error in zip(fit.names, fit.values, fit.stderr, strict=True)
    ]
    return "\n".join(lines) if len(lines) <= _MOST_LISTED else ""


def _draw_residuals(axes: Axes, fit: "Fit", data: Data, x: Array) -> None:
    residuals, label = fit.residuals.ravel(), "residual"
    if data.sigma is not None or data.sigma_x is not None:
        residuals, label = fit._distances, "residual / \N{GREEK SMALL LETTER SIGMA}"
    axes.axhline(0, color=_CURVE, linewidth=1, zorder=3)
    _points(axes, x, residuals)
    axes.set_ylabel(label if data.sigma_x is None else "distance / \N{GREEK SMALL LETTER SIGMA}")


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
    fit: "Fit",
    data: Data,
    path: str | os.PathLike[str] | None,
    level: float,
    xlabel: str | None,
    ylabel: str,
) -> Figure:
    """With several independent variables, the fitted value takes the place of x."""
    fit.conf_int(level)  # refuses a bad level before a figure is opened
    figure = _new_figure(for_pyplot=path is None)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    if data.rows is not None and len(data.rows) == 1:
        x, xerr = data.rows[0], None if data.sigma_x is None else data.sigma_x[0]
        entries = {"data": _points(above, x, data.y, xerr, data.sigma)}
        entries |= _draw_curve(above, fit, data, x, level)
        xlabel = xlabel or str((data.form.keys or ["x"])[0])
    else:
        x, xlabel = data.y - fit.residuals.ravel(), xlabel or f"fitted {ylabel}"
        entries = {"data": _points(above, x, data.y, None, data.sigma)}
        ends = [x.min(), x.max()]
        entries["fit"] = above.plot(ends, ends, color=_CURVE, zorder=3)[0]
    _draw_residuals(below, fit, data, x)
    title = textwrap.fill(fit.model, 76, max_lines=2) + "\nNOT CONVERGED" * (not fit.success)
    above.set_title(_literal(title), fontsize="medium")
    above.set_ylabel(_literal(ylabel))
    below.set_xlabel(_literal(xlabel))
    where, scale = ("best", 1) if x.size <= _CROWD else (_emptiest_corner(above, x, data.y), 4)
    legend = above.legend(
        entries.values(), entries, loc=where, markerscale=scale, fontsize="small", alignment="left"
    )
    legend.set_title(_literal(_estimates(fit)), {"size": "small"})
    figure.align_ylabels()
    if path is not None:
        figure.savefig(path, dpi=130)
    return figure

"""A fit in words: as text, and as HTML for a notebook."""

import html
import itertools
import math
from collections.abc import Iterator

from nls._fitting.cautions import MOST_LISTED, Estimates, correlated, correlation_text, warnings
from nls._fitting.groups import MOST_REPORTED

_HEADINGS = ("parameter", "value", "std. error", "95% interval", "")
_NOTABLE = 0.5  # a correlation
_FIRST_GROUPS = 3  # shown of a parameter that has too many


def significant(value: float, error: float, least: int, beyond: int) -> str:
    """A value with at least `least` digits, and with `beyond` digits of its error."""
    digits = least
    if value and math.isfinite(value) and 0 < error < math.inf:
        needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + beyond
        digits = min(max(least, needed), 15)
    return f"{value:#.{digits}g}".removesuffix(".")


def with_error(value: float, error: float) -> str:
    return f"{significant(value, error, 4, 2)} +/- {significant(error, error, 2, 2)}"


def _row(
    fit: Estimates, name: str, value: float, error: float, limits: list[float]
) -> tuple[str, ...]:
    shown = significant(value, error, 7, 3)
    if name in fit.fixed:
        return name, f"{value:.15g}", "", "", "fixed"
    if not math.isfinite(error):
        return name, shown, f"{error}", "", "undetermined" if error == math.inf else ""
    interval = " to ".join(significant(limit, error, 4, 2) for limit in limits)
    remark = f"= {fit.tied[name]}" if name in fit.tied else "at a bound" * (name in fit.at_bound)
    return name, shown, significant(error, error, 4, 4), interval, remark


def _rows(fit: Estimates) -> Iterator[tuple[str, ...]]:
    rows = zip(fit.names, fit.values, fit.stderr, fit.conf_int().tolist(), strict=True)
    for base, members in itertools.groupby(rows, lambda row: row[0].partition("[")[0]):
        group = list(members)
        shown = group if len(group) <= MOST_REPORTED else group[:_FIRST_GROUPS]
        yield from (_row(fit, *row) for row in shown)
        if values := [row[1] for row in group[len(shown) :]]:
            span = f"{len(values)} more, from {min(values):.4g} to {max(values):.4g}"
            yield f"{base}[...]", "", "", "", span


def _title(fit: Estimates) -> str:
    kind = "Poisson fit" if fit.likelihood == "poisson" else "Fit"
    return f"{kind if fit.delta is None else 'Orthogonal distance fit'} of {fit.model}"


def _facts(fit: Estimates) -> Iterator[tuple[str, str]]:
    rows = "row" if fit.dropped == 1 else "rows"
    dropped = f" ({fit.dropped} {rows} dropped for a missing value)" if fit.dropped else ""
    yield "points", f"{fit.residuals.size}{dropped}"
    yield "degrees of freedom", str(fit.dof)
    if fit.search:
        yield "search", f"{fit.search.candidates} candidates, {fit.search.local_fits} local fits"
    if fit.loss != "linear":
        yield "loss", fit.loss
    is_poisson = fit.likelihood == "poisson"
    misfit = "deviance" if is_poisson else "chi-square"
    yield misfit, f"{fit.chisqr:.7g}"
    yield f"reduced {misfit}", f"{fit.redchi:.4g}"
    if fit.loss == "linear":
        yield "AIC, BIC", f"{fit.aic:.6g}, {fit.bic:.6g}"
    if not math.isnan(fit.rsquared):
        yield "R-squared", f"{fit.rsquared:.6g}"
    is_sandwich = fit.loss != "linear" and fit._is_sandwich
    scaling = "a sandwich estimate" if is_sandwich else "scaled by the reduced chi-square"
    unscaled = "from Fisher's information" if is_poisson else "from sigma alone"
    yield "errors", unscaled if fit.absolute_sigma else scaling
    for place, (first, second, value) in enumerate(correlated(fit, _NOTABLE)[:MOST_LISTED]):
        yield "" if place else "correlations", f"{correlation_text(value)}  {first}, {second}"
    for place, (text, *sizes) in enumerate(fit._peaks):
        height, width = (with_error(each.value, each.stderr) for each in sizes)
        yield "" if place else "peaks", f"{text}: height {height}, FWHM {width}"


def _outcome(fit: Estimates) -> str:
    return str(fit.message) if fit.success else f"NOT CONVERGED. {fit.message}"


def as_text(fit: Estimates) -> str:
    rows = [_HEADINGS, *_rows(fit)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligners = (str.ljust, str.rjust, str.rjust, str.ljust, str.ljust)
    lines = [_title(fit), _outcome(fit), ""]
    for row in rows:
        cells = zip(aligners, row, widths, strict=True)
        lines.append("  " + "   ".join(align(cell, width) for align, cell, width in cells).rstrip())
    lines += ["", *(f"  {label:<20}{fact}" for label, fact in _facts(fit))]
    if found := warnings(fit):
        lines += ["", *(f"Warning: {warning}" for warning in found)]
    return "\n".join(lines)


def _tagged(tag: str, *texts: str) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def as_html(fit: Estimates) -> str:
    rows = "".join(f"<tr>{_tagged('td', *row)}</tr>" for row in _rows(fit))
    facts = "".join(f"<tr>{_tagged('th', a)}{_tagged('td', b)}</tr>" for a, b in _facts(fit))
    doubts = _tagged("p", *(f"Warning: {warning}" for warning in warnings(fit)))
    return (
        f"<div><p>{_tagged('b', _title(fit))}<br>{html.escape(_outcome(fit))}</p>"
        f"<table><thead><tr>{_tagged('th', *_HEADINGS)}</tr></thead><tbody>{rows}</tbody></table>"
        f"<table>{facts}</table>{doubts}</div>"
    )

"""`nls fit`: fits a formula to a table."""

import argparse
import contextlib
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nls._cli import fit_options
from nls._cli.columns import Columns
from nls._cli.fit_report import FitReport
from nls._cli.problem_file import InputError
from nls._cli.table.formats import AnyTable, open_table
from nls._cli.table.header import Sought
from nls._cli.table.text import TableError
from nls._cli.table_notes import TableNotes
from nls._fitting.fit import fit
from nls._fitting.models import FormulaModel, parameters_of, without_labels
from nls._fitting.observations import PointError
from nls._fitting.parameters import check_names
from nls._fitting.result import Fit
from nls._fitting.ties import Ties
from nls._formula.expression import Expression
from nls._formula.graph import symbol
from nls._formula.parser import parse

_CONSTANTS = ("pi", "π", "e")
_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}
_FLAGS = {"p0": "--start", "fixed": "--fix", "bounds": "--bounds", "tie": "--tie"}
_ARGUMENT = re.compile(rf"(?<= in )({'|'.join(_FLAGS)})\b")  # of `fit`, as its errors name them


def _column(name: str) -> Expression:
    return Expression(name, symbol(name), (name,))


def _open_table(path: str, formula: str, sigmas: list[str], sheet: str | None) -> AnyTable:
    left, right, _ = parse(formula, claimed=_CONSTANTS, labels=True)
    right, per = without_labels(right)
    others = [*right.names, *per.values(), *sigmas]
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    return open_table(data, Sought(left.names if left else ["y"], others), sheet)


def _model(formula: str, table: AnyTable, declared: list[str]) -> tuple[FormulaModel, Columns]:
    left, right, _ = parse(formula, claimed=[*declared, *table.headings], labels=True)
    right, per = without_labels(right)
    declared = [*(name.partition("[")[0] for name in declared), *per]
    left = left or _column("y")
    if not left.names:
        raise ValueError(f"The left side of the formula must name a column; got {left.text!r}.")
    columns = Columns(table, [*left.names, *right.names], declared)
    for name in left.names:
        columns.require(name, "on the left side of the formula")
    for name in parse(formula, labels=True).constants:
        if name in columns.places and name in right.names:
            warnings.warn(f"{name} is taken for the column, not for the constant.", stacklevel=1)
    variables = [name for name in right.names if name in columns.places]
    names = parameters_of(right, variables)
    if not columns.warn_of_doubts(right.names) and not variables and len(names) > 1:
        raise TableError(f"the right side of the formula uses no column. {columns.listing()}")
    return FormulaModel(left, right, variables, names, per=per), columns


def _uncertainty(flag: str, text: str, columns: Columns) -> Expression:
    """A heading, or else a formula in columns."""
    if columns.add(text):
        return _column(text)
    try:
        left, expression, _ = parse(text)
    except ValueError as error:
        raise TableError(
            f"{flag} is neither a column nor a formula in columns. {columns.listing()}\n{error}"
        ) from None
    if left is not None:
        raise ValueError(f"{flag} takes a column, or a formula with no '='; got {text!r}.")
    for name in expression.names:
        if name not in columns.places and not columns.add(name):
            columns.require(name, f"given to {flag}")
    return expression


def _errors_of_x(words: list[str], variables: list[str]) -> dict[str, str]:
    if all("=" in word for word in words):
        return fit_options.assignments("--sigma-x", words)
    if len(variables) != 1 or len(words) != 1:
        raise ValueError(
            "Give --sigma-x VARIABLE=COLUMN for each variable that has errors. The formula's "
            f"variables are: {', '.join(variables) or 'none'}."
        )
    return {variables[0]: words[0]}


def _warn(source: str, remarks: list[str]) -> None:
    for remark in remarks:
        warnings.warn(f"{source}: {remark}", stacklevel=1)


def _fit(options: argparse.Namespace, source: str) -> tuple[Fit, TableNotes, dict[str, str]]:
    """The fit, the notes on its table, and the labels of its axes."""
    start = fit_options.numbers("--start", options.start)
    fixed = fit_options.numbers("--fix", options.fix)
    bounds = fit_options.intervals("--bounds", options.bounds)
    ties = fit_options.assignments("--tie", options.tie, "FORMULA")
    sigmas = [options.sigma] if options.sigma is not None else []
    table = _open_table(options.data, options.formula, [*sigmas, *options.sigma_x], options.sheet)
    _warn(source, [*table.remarks, *table.doubts])
    model, columns = _model(options.formula, table, [*start, *fixed, *bounds, *ties])
    for flag, given in (("--start", start), ("--fix", fixed), ("--bounds", bounds)):
        bases = [name.partition("[")[0] for name in given]
        check_names(
            flag, bases, [*model.names, *(k for text in ties.values() for k in Ties.names_in(text))]
        )
    labels = {name: np.array(columns.labels(name), object) for name in model.per.values()}
    sigma = _uncertainty("--sigma", options.sigma, columns) if sigmas else None
    sigma_x = {
        variable: _uncertainty("--sigma-x", text, columns)
        for variable, text in _errors_of_x(options.sigma_x, model.variables).items()
    }
    places = list(columns.places.values())
    numbers = table.read(places, _DECIMAL_MARKS[options.decimal], options.date_order)
    _warn(source, numbers.doubts)
    origins = {name: k for name, k in zip(columns.places, numbers.origins, strict=True) if k}
    notes = TableNotes(origins, [*table.doubts, *numbers.doubts])
    gaps = [*np.isnan(numbers.columns), *(np.equal(each, None) for each in labels.values())]  # type: ignore[call-overload]
    kept = np.flatnonzero(~np.any(gaps, axis=0))
    if not kept.size:
        raise TableError("every row has a missing value in a column that the fit needs.")
    values = {
        name: column[kept] for name, column in zip(columns.places, numbers.columns, strict=True)
    }
    try:
        result = fit(
            model,
            {name: each[kept] for name, each in labels.items()} | values,
            values,
            start,
            sigma=sigma and sigma.value(values),
            sigma_x={name: each.value(values) for name, each in sigma_x.items()} or None,
            absolute_sigma=options.absolute_sigma,
            fixed=fixed,
            bounds=bounds,
            loss=options.loss,
            f_scale=options.f_scale,
            specfile=options.spec,
            search=options.search,
            tie=ties,
            likelihood="poisson" if options.poisson else "normal",
        )
    except PointError as error:
        raise TableError(f"line {numbers.lines[kept[error.index]]}: {error.cause}") from None
    except ValueError as error:
        raise ValueError(_ARGUMENT.sub(lambda found: _FLAGS[found[0]], str(error))) from None
    result.dropped = len(numbers.lines) - kept.size
    return result, notes, _labels(model, columns, notes)


def _labels(model: FormulaModel, columns: Columns, notes: TableNotes) -> dict[str, str]:
    names = {}
    if len(model.variables) == 1:
        names["xlabel"] = model.variables[0]
    if model.left is not None and model.left.text in columns.places:
        names["ylabel"] = model.left.text
    return {axis: notes.label(name, columns.heading(name)) for axis, name in names.items()}


@contextlib.contextmanager
def _as_input_error(source: str, verb: str) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise InputError(f"{source}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot {verb} {error.filename or source}: {error.strerror}") from error
    except (ValueError, ImportError) as error:
        raise InputError(str(error)) from error


def fit_table(options: argparse.Namespace) -> FitReport:
    """Fit, and save and plot if asked. Any fault in the input is an InputError."""
    source = "standard input" if options.data == "-" else options.data
    with _as_input_error(source, "read"):
        quantities = fit_options.assignments("--derive", options.derive, "FORMULA")
        result, notes, labels = _fit(options, source)
        derived = {name: result.derive(text) for name, text in quantities.items()}
        profiles = result.conf_int(method="profile") if options.profile else None
    if options.save is not None:
        with _as_input_error(options.save, "write"):
            result.save(options.save)
    if options.plot is not None:
        with _as_input_error(options.plot, "write"):
            result.plot(options.plot, xlabel=labels.get("xlabel"), ylabel=labels.get("ylabel"))
    return FitReport(result, notes, derived, profiles)

"""From a table and a formula, to the data set that `nls fit` fits."""

import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nls._cli import fit_options
from nls._cli.columns import Columns
from nls._cli.fit_options import Source
from nls._cli.table.formats import AnyTable, open_table
from nls._cli.table.header import Sought
from nls._cli.table.text import TableError
from nls._cli.table_notes import TableNotes
from nls._fitting.datasets import Dataset
from nls._fitting.models.formula import FormulaModel
from nls._fitting.models.formula_names import parameters_of, without_labels
from nls._formula.expression import Expression
from nls._formula.graph import symbol
from nls._formula.parser import parse

_CONSTANTS = ("pi", "π", "e")
_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}


class TableDataset(NamedTuple):
    source: str  #: for messages
    model: FormulaModel
    dataset: Dataset
    by: Any  #: the label of each point, if they were asked for
    lines: Any  #: of the file, for each point
    dropped: int
    notes: TableNotes
    axes: dict[str, Any]  #: the labels of a plot's


def name_of(source: Source) -> str:
    return "standard input" if source.data == "-" else source.data


def _column(name: str) -> Expression:
    return Expression(name, symbol(name), (name,))


def _open_table(path: str, formula: str, more: list[str], sheet: str | None) -> AnyTable:
    left, right, _ = parse(formula, claimed=_CONSTANTS, labels=True)
    right, per = without_labels(right)
    others = [*right.names, *per.values(), *more]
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


def _axes(model: FormulaModel, columns: Columns, notes: TableNotes) -> dict[str, str]:
    names = {}
    if len(model.variables) == 1:
        names["xlabel"] = model.variables[0]
    if model.left is not None and model.left.text in columns.places:
        names["ylabel"] = model.left.text
    return {axis: notes.label(name, columns.heading(name)) for axis, name in names.items()}


def read_dataset(source: Source, declared: list[str], by: str | None) -> TableDataset:
    """`declared` are the names that flags have given to parameters."""
    name, sigmas = name_of(source), [source.sigma] if source.sigma is not None else []
    more = [*sigmas, *source.sigma_x, *([by] if by else [])]
    table = _open_table(source.data, source.formula, more, source.sheet)
    _warn(name, [*table.remarks, *table.doubts])
    model, columns = _model(source.formula, table, declared)
    labelled = [*model.per.values(), *([by] if by else [])]
    labels = {column: np.array(columns.labels(column), object) for column in labelled}
    sigma = _uncertainty("--sigma", sigmas[0], columns) if sigmas else None
    sigma_x = {
        variable: _uncertainty("--sigma-x", text, columns)
        for variable, text in _errors_of_x([*source.sigma_x], model.variables).items()
    }
    places = list(columns.places.values())
    numbers = table.read(places, _DECIMAL_MARKS[source.decimal], source.date_order)
    _warn(name, numbers.doubts)
    origins = {column: k for column, k in zip(columns.places, numbers.origins, strict=True) if k}
    notes = TableNotes(origins, [*table.doubts, *numbers.doubts])
    gaps = [*np.isnan(numbers.columns), *(np.equal(each, None) for each in labels.values())]  # type: ignore[call-overload]
    kept = np.flatnonzero(~np.any(gaps, axis=0))
    if not kept.size:
        raise TableError("every row has a missing value in a column that the fit needs.")
    values = {k: column[kept] for k, column in zip(columns.places, numbers.columns, strict=True)}
    given: Any = model
    dataset = Dataset(
        given,
        {column: each[kept] for column, each in labels.items()} | values,
        values,
        sigma=sigma and sigma.value(values),
        sigma_x={variable: each.value(values) for variable, each in sigma_x.items()} or None,
        likelihood="poisson" if source.poisson else "normal",
    )
    lines, dropped = np.asarray(numbers.lines)[kept], len(numbers.lines) - kept.size
    by_labels, axes = labels[by][kept] if by else None, _axes(model, columns, notes)
    return TableDataset(name, model, dataset, by_labels, lines, dropped, notes, axes)

"""What is to be fitted, and how. Every front end makes one of these, for one of the two drivers."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from nls._fitting.containers import keys_of
from nls._fitting.curve import Curve
from nls._fitting.groups import Groups, as_factor
from nls._fitting.models import FormulaModel, Model, as_model
from nls._fitting.parameters import as_parameters, check_names
from nls._fitting.ties import as_texts
from nls._frontend.options import Options
from nls._solver.arrays import describe
from nls._solver.control import Control
from nls._solver.specfile import read_specfile

Data = TypeVar("Data")


class Description(NamedTuple, Generic[Data]):
    curve: Curve
    data: Data  #: the `Observations` of one fit, or the `Rows` of many
    options: Options  #: for the free parameters, with the loss among the controls
    absolute_sigma: bool


def _groups(model: Model, x: Any, per: Mapping[str, Any]) -> Groups | None:
    columns = model.per if isinstance(model, FormulaModel) else {}
    if not (per or columns):
        return None
    check_names("per", per, model.names)
    if both := [name for name in per if name in columns]:
        raise ValueError(f"{both[0]} has its groups in the formula, so leave it out of per.")
    columns = columns | {name: column for name, column in per.items() if isinstance(column, str)}
    for name, column in columns.items():
        if column not in (keys_of(x) or ()):
            raise ValueError(
                f"per[{name!r}] must have a label for each point, or name a column of x; "
                f"got {column!r}."
            )
    by_column = {column: as_factor(column, x[column], column) for column in set(columns.values())}
    factors = {name: by_column[column] for name, column in columns.items()}
    factors |= {
        k: as_factor(f"per[{k!r}]", labels) for k, labels in per.items() if k not in columns
    }
    return Groups(model.names, factors)


def as_curve(
    model: Any, x: Any, p0: Any, fixed: Any, bounds: Any, jac: Any, tie: Any = None, per: Any = None
) -> Curve:
    if jac is not None and not callable(jac):
        raise TypeError(f"jac must be a function, or None; got {describe(jac)}.")
    if not (per is None or isinstance(per, Mapping)):
        raise TypeError(f'per must be a dict such as {{"a": labels}}; got {describe(per)}.')
    texts = {} if tie is None else as_texts(tie)
    named = as_model(model, x, p0, fixed, [*texts, *(per or ())])
    fields = list(p0._fields) if isinstance(p0, tuple) and hasattr(p0, "_fields") else named.names
    if fields != named.names and {*named.names, *named.defaults}.issuperset(fields):
        p0 = dict(zip(fields, p0, strict=True))  # a named tuple, in an order of its own
        named = as_model(model, x, p0, fixed, [*texts, *(per or ())])
    groups = _groups(named, x, per or {})
    return Curve(named, as_parameters(named, p0, fixed, bounds, texts, groups), jac, groups=groups)


def as_options(curve: Curve, loss: Any, f_scale: Any, control: Any, specfile: Any) -> Options:
    """The spec file, then `control`, then the loss."""
    options = Options(len(curve.parameters.free), curve.parameters.box)
    if control is specfile is f_scale is None and loss == "linear":
        return options
    if not isinstance(control, Mapping | Control | None):
        raise TypeError(f"control must be a dict of controls; got {describe(control)}.")
    controls = copy.copy(control) if isinstance(control, Control) else Control()
    if specfile is not None:
        read_specfile(controls, specfile, stacklevel=3)
    controls._update(control if isinstance(control, Mapping) else {})
    controls._update({} if loss == "linear" else {"loss": loss})
    controls._update({} if f_scale is None else {"f_scale": f_scale})
    return replace(options, control=controls)

"""The model and the data of a fit as plain state, which names no private class."""

from typing import Any

from nls._fitting.curve import Curve
from nls._fitting.groups import Factor, Groups, places_in
from nls._fitting.models import FormulaModel, FunctionModel, Model, restored_formula
from nls._fitting.observations import Observations
from nls._fitting.parameters import Parameters
from nls._fitting.ties import Ties


def as_plain(curve: Curve, data: Observations) -> dict[str, Any]:
    model, parameters = curve.model, curve.parameters
    source: dict[str, Any] = (
        {"formula": model.text, "variables": model.variables}
        if isinstance(model, FormulaModel)
        else {"function": model.function, "in_order": model.in_order}
    )
    factors = curve.groups.factors if curve.groups else {}
    return {
        "model": source | {"names": model.names},
        "jac": curve.jac,
        "parameters": {"start": parameters.start, "free": parameters.free, "box": parameters.box},
        "groups": {base: factor._asdict() for base, factor in factors.items()},
        "data": {name: value for name, value in data._asdict().items() if name != "trace"},
    }


def model_of(source: dict[str, Any]) -> Model:
    if "formula" in source:
        return restored_formula(source["formula"], source["variables"], source["names"])
    return FunctionModel(source["function"], source["names"], source["in_order"])


def from_plain(
    state: dict[str, Any], names: list[str], tied: dict[str, str]
) -> tuple[Curve, Observations]:
    model, data = model_of(state["model"]), Observations(**state["data"])
    factors = {base: Factor(**factor) for base, factor in state["groups"].items()}
    groups = Groups(model.names, factors) if factors else None
    ties = Ties(tied, places_in(names)) if tied else None
    parameters = Parameters(names, **state["parameters"], ties=ties)
    curve = Curve(model, parameters, state["jac"], groups=groups)
    if curve.is_compiled:
        x = data.x if data.grid is None else data.grid
        data = data._replace(trace=curve.trace(x, data.y.shape, data.picks))
    return curve, data

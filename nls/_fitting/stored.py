"""A Fit as plain state for pickles, and the pickles of earlier releases.

Format 2 names no private class. Format 1 was the instance's dict, which named those of its day.
"""

import pickle
import sys
from collections import namedtuple
from contextlib import suppress
from dataclasses import asdict
from types import ModuleType
from typing import Any

import numpy as np

from nls._fitting.plain import as_plain, from_plain
from nls._fitting.sparse_errors import SparseErrors
from nls._frontend.pickling import pickler
from nls._solver.enums import Status
from nls._solver.result import Inform, Time

FORMAT = 2


def state_of(members: dict[str, Any]) -> dict[str, Any]:
    """The model and data are pickled apart, so that the numbers never depend on them."""
    state = members | {"format": FORMAT, "_curve": None, "_data": None}
    if (inform := members["inform"]) is not None:
        state["inform"] = asdict(inform) | {"status": int(inform.status)}
    if isinstance(factor := members.get("_factor"), SparseErrors):
        state["_factor"] = factor.J, factor.accuracy, factor.scale
    if members["_curve"] is not None:
        with suppress(Exception):  # each kind of object refuses in its own way
            state["_curve"] = pickler().dumps(as_plain(members["_curve"], members["_data"]))
    return state


def members_of(state: dict[str, Any]) -> dict[str, Any]:
    members = dict(state)
    if (version := members.pop("format", 1)) == 1:
        return _from_format_1(members)
    if version > FORMAT:
        raise ValueError(f"This Fit was pickled in format {version}, by a newer nls. Upgrade it.")
    if inform := members["inform"]:
        rest = {"status": Status(inform["status"]), "time": Time(**inform["time"])}
        members["inform"] = Inform(**inform | rest)
    if isinstance(members.get("_factor"), tuple):
        members["_factor"] = SparseErrors(*members["_factor"])
    try:
        curve, data = from_plain(pickle.loads(members["_curve"]), members["names"], members["tied"])
    except Exception:  # it was left behind, or its module is not here
        return members | {"_curve": None}
    return members | {"_curve": curve, "_data": data}


def _from_format_1(members: dict[str, Any]) -> dict[str, Any]:
    curve, data, covariance = members["_curve"], members["_data"], members["covariance"]
    members |= {"tied": {}, "_misses": False}  # so that it warns of what it did
    members["_scatter"] = members["chisqr"] / members["dof"] if members["dof"] else np.nan
    members["_is_sandwich"] = False
    if curve is None:
        return members
    model, old, form = curve.model, curve.parameters, data.form
    free = np.flatnonzero(~old.fixed).tolist()
    if np.isfinite(block := covariance[np.ix_(free, free)]).all():
        errors = np.sqrt(np.diagonal(block)) + np.finfo(float).tiny ** 0.5
        variances, axes = np.linalg.eigh(block / np.outer(errors, errors))
        members["_factor"] = errors[:, np.newaxis] * axes * np.sqrt(np.maximum(variances, 0))
    x = data.opaque
    if form.keys is not None:
        x = form.container(dict(zip(form.keys, data.rows.reshape(-1, *form.points), strict=True)))
    elif data.rows is not None:
        x = data.rows.T if form.points_first else data.rows.reshape(form.variables + form.points)
    source = (
        {"function": model.function, "in_order": len(model.names)}
        if hasattr(model, "function")
        else {"formula": members["model"], "variables": model.variables}
    )
    points = {
        "x": x,
        "y": data.y.reshape(form.points),
        "sigma": data.sigma,
        "sigma_x": data.sigma_x,
    }
    state = {
        "model": source | {"names": model.names},
        "jac": curve.jac,
        "parameters": {"start": old.start, "free": free, "box": (old.lower[free], old.upper[free])},
        "groups": {},
        "data": points | {"form": "given" if data.rows is None else "converted"},
    }
    members["_curve"], members["_data"] = from_plain(state, model.names, {})
    return members


class _Members:
    """Stands in for a private class of format 1, and only holds its members."""


def offer_old_names(moved: dict[str, list[type]]) -> None:
    """Let pickle find the classes that format 1 names. `moved` has public ones, by old module."""
    gone = {"data": ("Data", "Form"), "model": ("FormulaModel", "FunctionModel")}
    gone |= {"formula.expression": ("Expression", "Application")}
    modules: dict[str, dict[str, type]]
    modules = {f"_fitting.{name}": dict.fromkeys(each, _Members) for name, each in gone.items()}
    modules["_fitting.formula.expression"]["Application"] = namedtuple("Application", "of to")
    modules |= {name: {kind.__name__: kind for kind in kinds} for name, kinds in moved.items()}
    for name, members in modules.items():
        vars(sys.modules.setdefault(f"nls.{name}", ModuleType(f"nls.{name}"))).update(members)

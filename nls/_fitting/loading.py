"""Reads a saved Fit. Each member is checked, and nothing is run."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nls._fitting.derived import Estimate
from nls._fitting.json_values import read, read_tree
from nls._fitting.plain import from_plain
from nls._fitting.saving import FORMAT, LISTS, NUMBERS, PLAIN, VERSION, witnesses_of
from nls._fitting.search.record import Minimum, Search
from nls._fitting.sparse_errors import SparseErrors
from nls._solver.arrays import describe
from nls._solver.enums import Loss, Status
from nls._solver.result import Inform, Time

_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
_CHOICES = {
    "loss": [*(loss.name.lower() for loss in Loss), "custom"],
    "likelihood": ["normal", "poisson"],
}


class _Document(dict[str, Any]):
    """It remembers the member that was read last, for an error to name."""

    latest = ""

    def __getitem__(self, key: str) -> Any:
        self.latest = key
        return super().__getitem__(key)


def _one(value: Any, kind: type) -> Any:
    return read(value, (), kind).item()


def _texts(value: Any) -> list[str]:
    return [_one(each, str) for each in read(value, (len(value),), str).tolist()]


def _optional(value: Any, *form: Any) -> Any:
    return None if value is None else read(value, *form)


def _read_inform(given: dict[str, Any]) -> Inform:
    kinds = {each.name: each.type for each in fields(Inform)}
    found = {k: _one(given[k], kind) for k, kind in kinds.items() if kind in (int, float, str)}
    time = Time(**{name: _one(value, float) for name, value in given["time"].items()})
    return Inform(**found, status=Status(given["status"]), time=time)


def _read_search(given: dict[str, Any]) -> Search:
    minima = [
        Minimum({k: _one(v, float) for k, v in each["params"].items()}, _one(each["chisqr"], float))
        for each in given["minima"]
    ]
    counts = _one(given["candidates"], int), _one(given["local_fits"], int)
    return Search(*counts, minima, _one(given["timed_out"], bool))


def _read_factor(given: Any, n: int) -> Any:
    if not isinstance(given, dict):
        return _optional(given, (n, n))
    places = read(given["rows"], None, int), read(given["columns"], None, int)
    rows = int(places[0].max(initial=0)) + 1
    J = sparse.coo_array((read(given["values"]), places), shape=(rows, n)).tocsr()
    return SparseErrors(J, read(given["accuracy"], (n,)), _one(given["scale"], float))


def _read_numbers(document: _Document) -> dict[str, Any]:
    members = {name: _one(document[name.lstrip("_")], kind) for name, kind in PLAIN.items()}
    for name, choices in _CHOICES.items():
        if document[name] not in choices:
            raise ValueError(f"{document[name]!r} is none of {', '.join(dict.fromkeys(choices))}")
    members["_touches_zero"] = "touches_zero" in document and _one(document["touches_zero"], bool)
    members |= {name: _texts(document[name]) for name in LISTS}
    members["tied"] = {name: _one(text, str) for name, text in document["tied"].items()}
    members |= {name: _one(document[name.lstrip("_")], float) for name in NUMBERS}
    n, named = len(members["names"]), {*members["fixed"], *members["at_bound"], *members["tied"]}
    if not named.issubset(members["names"]) or members["dof"] < 0 or members["chisqr"] < 0:
        document.latest = ""
        raise ValueError("its numbers do not agree")
    members |= {
        "values": read(document["values"], (n,)),
        "_start": _optional(document["start"], (n,)),
    }
    members["residuals"] = residuals = read(document["residuals"], None, complex)
    members["_distances"] = read(document["distances"], (residuals.size,), complex)
    members["_variances"] = _optional(document["variances"], (n,))
    if members["_variances"] is None:
        members["covariance"] = read(document["covariance"], (n, n))
    variances = members["_variances"]
    if (np.diag(members["covariance"]) if variances is None else variances).min(initial=0) < 0:
        raise ValueError("a variance is negative")
    peaks = [(_one(text, str), read(sizes, (2, 2)).tolist()) for text, sizes in document["peaks"]]
    free = n - len(members["fixed"]) - len(members["tied"])
    return members | {
        "search": None if document["search"] is None else _read_search(document["search"]),
        "inform": None if document["inform"] is None else _read_inform(document["inform"]),
        "_factor": _read_factor(document["factor"], free),
        "_peaks": [(text, Estimate(*height), Estimate(*width)) for text, (height, width) in peaks],
    }


def _read_problem(
    problem: dict[str, Any], members: dict[str, Any], function: Any, lost: list[str]
) -> dict[str, Any]:
    """As `as_plain` gave it."""
    given, source, points = problem["parameters"], problem["model"], problem["data"]
    names, y = members["names"], read(points["y"], members["residuals"].shape, complex)
    held = {*members["fixed"], *members["tied"]}
    free = [j for j, name in enumerate(names) if name not in held]
    box = None if given["box"] is None else tuple(read(given["box"], (2, len(free))))
    kept, sigma = _optional(points["kept"], None, bool), _optional(points["sigma"])
    if sigma is not None and sigma.shape not in ((y.size,), (y.size, y.size)):
        raise ValueError("its sigmas do not match its points")
    data = {
        "x": read_tree(points["x"], lost),
        "y": y,
        "sigma": sigma,
        "sigma_x": None
        if points["sigma_x"] is None
        else read(points["sigma_x"]).reshape(-1, y.size),
        "kept": kept,
        "grid": read_tree(points["grid"], lost),
        "picks": tuple(read(each, None, bool) for each in points["picks"]),
        "form": _one(points["form"], str),
        "copies": _one(points["copies"], bool),
        "counts": members["likelihood"] == "poisson",
        "units": {key: _one(text, str) for key, text in points.get("units", {}).items()} or None,
    }
    codes = y.shape if kept is None else kept.shape
    groups = {
        base: {
            "labels": _texts(each["labels"]),
            "codes": read(each["codes"], codes, int),
            "column": None if each["column"] is None else _one(each["column"], str),
        }
        for base, each in problem["groups"].items()
    }
    return {
        "model": source | {"names": _texts(source["names"]), "function": function},
        "jac": None,
        "parameters": {"start": read(given["start"], (len(names),)), "free": free, "box": box},
        "groups": groups,
        "data": data,
    }


def _document_in(path: str | os.PathLike[str]) -> _Document:
    name = os.fspath(path)
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is damaged, or is no saved fit: it is not JSON ({error})."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{name} is no saved fit: Fit.save did not write it.")
    if type(version := document.get("version")) is not int or version < 1:
        raise ValueError(f"{name} is damaged: its format version is no whole number from 1.")
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, and this nls reads up to {VERSION}. "
            "It was saved by a newer nls, so upgrade."
        )
    return _Document(document)


def _agrees(found: Any, saved: Any) -> bool:
    size = np.abs(saved).max(where=np.isfinite(saved), initial=0)
    return found.shape == saved.shape and np.allclose(
        found, saved, 1e-6, 1e-6 * size, equal_nan=True
    )


def load(fit: Any, path: str | os.PathLike[str], function: Any) -> None:
    """Fill in a Fit that has no members yet."""
    if function is not None and not callable(function):
        raise TypeError(f"model must be the function that was fitted; got {describe(function)}.")
    document, name, state = _document_in(path), os.fspath(path), None
    lost: list[str] = []
    try:
        members = _read_numbers(document)
        members.update(_curve=None, _data=None)
        members["delta"], problem = read_tree(document["delta"], []), document["problem"]
        is_formula = problem is not None and "formula" in problem["model"]
        if is_formula or (problem is not None and function is not None):
            state = _read_problem(problem, members, function, lost)
            witnesses = read(problem["witnesses"], None, complex)
        else:
            members["_unread"] = problem  # so that saving it again loses nothing
        if is_formula and state:
            curve, data = from_plain(state, members["names"], members["tied"])
            members |= {"_curve": curve, "_data": data}
            if not _agrees(witnesses_of(curve, data, members["values"]), witnesses):
                raise ValueError("its formula and values do not give its curve")
        vars(fit).update(members)
        document.latest = ""
        with np.errstate(all="ignore"):
            repr(fit)
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        place = f", in {document.latest!r}" * (document.latest in document)
        raise ValueError(f"{name} is damaged{place}: {cause}.") from None
    if function is None:
        return
    if is_formula or state is None:
        raise ValueError(
            f"{name} holds {'its formula' if is_formula else 'no data'}. Leave `model` out."
        )
    try:
        curve, data = from_plain(state, members["names"], members["tied"])
        if not _agrees(witnesses_of(curve, data, members["values"]), witnesses):
            raise ValueError(
                f"model is not the function of {name}: it does not give the saved curve."
            )
    except Exception as error:
        if not lost:
            raise
        raise ValueError(
            f"x held an object of type {lost[0]}, which {name} could not, and the model fails "
            "without it. Load it without `model`."
        ) from error
    vars(fit).update(_curve=curve, _data=data)

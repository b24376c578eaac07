"""Reads a saved fit. Each member is checked, and nothing is run."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nls._fitting.data.names import listing
from nls._fitting.storage.json_values import member
from nls._fitting.storage.migrations import from_version_1
from nls._fitting.storage.schema import FORMAT, STATES, VERSION
from nls._fitting.storage.state import LostModel, Stored, numbers_in, objective_in, samples_of
from nls._fitting.terms.kinds import LIKELIHOODS
from nls._fitting.terms.objective import Objective
from nls._solver.arrays import describe
from nls._solver.enums import Loss

_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
_NEEDS_FUNCTION = (
    "Give the function to load_fit as `model`; for a joint fit, in a dict by response."
)


def _document_in(path: str | os.PathLike[str]) -> dict[str, Any]:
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
    return document


def _damaged(name: str, error: Exception, key: str = "") -> ValueError:
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
    return ValueError(f"{name} is damaged{key and f', in {key!r}'}: {cause}.")


def _state_in(path: str | os.PathLike[str]) -> dict[str, Any]:
    document, state = _document_in(path), {}
    choices = {"loss": [*(each.name.lower() for each in Loss), "custom"]}
    choices["likelihood"] = [*LIKELIHOODS, "mixed"]
    for key, spec in STATES[document["version"]].items():
        try:
            state[key] = value = member(spec, document, key)
            if key in choices and value not in choices[key]:
                raise ValueError(f"{value!r} is none of {', '.join(choices[key])}")
        except _DAMAGE as error:
            raise _damaged(os.fspath(path), error, key * (key in document)) from None
    try:
        return from_version_1(state) if document["version"] == 1 else state
    except _DAMAGE as error:
        raise _damaged(os.fspath(path), error) from None


def _gives_its_curves(objective: Objective, state: dict[str, Any]) -> bool:
    for term, curve in zip(objective.responses, state["problem"]["curves"], strict=True):
        found, saved = samples_of(term, state["values"]), curve["samples"]
        size = np.abs(saved).max(where=np.isfinite(saved), initial=0)
        if found.shape != saved.shape or not np.allclose(found, saved, 1e-6, 1e-6 * size, True):
            return False
    return True


def _functions(name: str, model: Any, wanted: list[str]) -> Mapping[str, Any]:
    """By response."""
    functions = dict.fromkeys(wanted[:1], model) if callable(model) else model
    if {*functions} != {*wanted}:
        raise ValueError(f"For {name}, model must be a dict of the functions of {listing(wanted)}.")
    return functions


def load(path: str | os.PathLike[str], model: Any, try_out: Callable[[Stored], Any]) -> Stored:
    """`try_out` uses the numbers, so that any damage that is left shows now."""
    given = model.values() if isinstance(model, Mapping) else [model] * (model is not None)
    if not all(map(callable, given)):
        raise TypeError(f"model must be the function that was fitted; got {describe(model)}.")
    name, state = os.fspath(path), _state_in(path)
    try:
        problem, (estimates, findings) = state["problem"], numbers_in(state)
        pairs = zip(estimates.responses, problem["curves"], strict=True) if problem else ()
        wanted = [response.name for response, curve in pairs if curve["needs_function"]]
        objective: Objective | LostModel
        if problem and not wanted:
            objective = objective_in(problem, estimates, {}, [])
            if not _gives_its_curves(objective, state):
                raise ValueError("its formula and values do not give its curve")
        else:
            objective = LostModel(_NEEDS_FUNCTION if problem else state["lost"], problem)
        with np.errstate(all="ignore"):
            try_out(stored := Stored(estimates, findings, objective).consistent())
    except _DAMAGE as error:
        raise _damaged(name, error) from None
    if model is None:
        return stored
    if not wanted:
        raise ValueError(
            f"{name} holds {'its formula' if problem else 'no data'}. Leave `model` out."
        )
    functions, lost = _functions(name, model, wanted), list[str]()
    try:
        objective = objective_in(problem, estimates, functions, lost)
        if not _gives_its_curves(objective, state):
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
    return Stored(estimates, findings, objective).consistent()

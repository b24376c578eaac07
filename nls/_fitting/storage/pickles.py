"""A fit as the state of a pickle. Its models and data are pickled apart, and may be left behind."""

import pickle
from typing import Any

from nls._fitting.inference.estimates import Estimates
from nls._fitting.storage import migrations
from nls._fitting.storage.json_values import decoded
from nls._fitting.storage.schema import PROBLEM_1, STATE_1
from nls._fitting.storage.state import (
    LostModel,
    State,
    Stored,
    numbers_in,
    numbers_of,
    objective_in,
    problem_of,
)
from nls._fitting.terms.objective import Objective
from nls._frontend.pickling import pickler

FORMAT = 3


def cause_of(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).rstrip('.')}"


def state_of(stored: Stored, added: dict[str, Any]) -> State:
    """`added` holds any attributes that the user has given the fit."""
    problem, reason = problem_of(stored, is_pickled=True)
    if problem and isinstance(stored.objective, Objective):
        try:
            problem = pickler().dumps(problem)
        except Exception as error:  # each kind of object refuses in its own way
            problem = None
            reason = (
                f"It could not be pickled ({cause_of(error)}). Use cloudpickle, or a function that "
                "can be imported."
            )
    members = {"format": FORMAT, "problem": problem, "lost": reason, "added": added}
    return numbers_of(*stored[:2]) | members


def _objective(problem: Any, estimates: Estimates, reason: str) -> Objective | LostModel:
    """A problem that is not pickled came from a file, and lacks its functions."""
    if not isinstance(problem, bytes):
        return LostModel(reason, problem)
    try:
        state = pickle.loads(problem)
        state = state if "curves" in state else migrations.problem_from_version_1(state)
        return objective_in(state, estimates, {}, [])
    except Exception as error:  # the user's code runs in both
        return LostModel(f"It could not be restored here ({cause_of(error)}).", problem)


def stored_in(state: State) -> tuple[Stored, dict[str, Any]]:
    """With the attributes that the user had added."""
    if (version := state.get("format", 1)) > FORMAT:
        raise ValueError(f"This Fit was pickled in format {version}, by a newer nls. Upgrade it.")
    if version == FORMAT:
        estimates, findings = numbers_in(state)
        objective = _objective(state["problem"], estimates, state["lost"])
        return Stored(estimates, findings, objective).consistent(), state["added"]
    added = {k: v for k, v in state.items() if k not in (*STATE_1, "format") and k[0] != "_"}
    state, problem = migrations.from_pickle_1(state) if version == 1 else (state, None)
    estimates, findings = numbers_in(migrations.from_version_1(migrations.from_pickle_2(state)))
    if problem:
        objective = objective_in(migrations.problem_from_version_1(problem), estimates, {}, [])
    elif unread := state.get("_unread"):
        problem = migrations.problem_from_version_1(decoded(PROBLEM_1, unread))
        objective = LostModel("Save it, and give the function to load_fit as `model`.", problem)
    else:
        objective = _objective(state["_curve"], estimates, migrations.NEVER_STORED)
    return Stored(estimates, findings, objective).consistent(), added

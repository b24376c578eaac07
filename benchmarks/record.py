"""All that some hundreds of fits say, a line of JSON each, over every pair of features.

A change that only moves code leaves the lines as they were. Run this before and after, on one
machine, and compare the two outputs.
"""

import json
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import nls
from benchmarks.problems import features, unstarted
from benchmarks.problems.features import Case

_OF_FITS = ("values", "stderr", "chisqr", "dof", "iterations", "message", "searched", "misses")


def _said(ask: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            answer = ask()
    except (ValueError, TypeError, RuntimeError) as error:
        return f"{type(error).__name__}: {error}"
    return [answer, *(str(each.message) for each in caught)] if caught else answer


def _of_fit(fit: nls.Fit, x: Any) -> dict[str, Any]:
    said = {"values": fit.values, "stderr": fit.stderr, "chisqr": fit.chisqr, "report": str(fit)}
    said |= {"residuals": fit.residuals, "delta": fit.delta}
    if inform := fit.inform:
        said["counts"] = [inform.iter, inform.c_eval, inform.j_eval, inform.h_eval]
    return said | {"band": _said(lambda: fit.band(x, sigma=0.5))}


def _fit(case: Case) -> dict[str, Any]:
    fit = case.fit()
    profile = _said(lambda: fit.conf_int(method="profile", names=["c"]))
    return _of_fit(fit, case.shaped(case.t)) | {"profile": profile}


def _fit_many(case: Case) -> dict[str, Any]:
    fits = case.fit_many()
    return {name: getattr(fits, name) for name in _OF_FITS}


def _curve_fit(case: Any) -> list[Any]:
    values, covariance, details, *_ = nls.curve_fit(case.function, case.x, case.y, full_output=True)
    return [values, covariance, details["nfev"]]


def _unstarted(case: Any) -> dict[str, Any]:
    return _of_fit(nls.fit(case.formula, case.x, case.y), case.x)


def _plain(value: Any) -> Any:
    return [value.real, value.imag] if isinstance(value, complex) else value.tolist()


def run_record() -> None:
    asked: dict[str, Callable[[], Any]] = {}
    for case in features.cases():
        asked[f"fit: {case}"] = partial(_fit, case)
        if case.suits_fit_many:
            asked[f"fit_many: {case}"] = partial(_fit_many, case)
    for family in unstarted.FAMILIES:
        asked[f"no starts: {family}"] = partial(_unstarted, unstarted.case(family, 0))
        asked[f"curve_fit: {family}"] = partial(_curve_fit, unstarted.case(family, 1))
    with np.errstate(all="ignore"):
        for name, ask in asked.items():
            print(json.dumps([name, _said(ask)], default=_plain))

"""Writes a Fit as a JSON file.

A change to what is written needs a new VERSION, and the old ones must still be read.
"""

import json
import os
import secrets
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nls._fitting.json_values import written, written_tree
from nls._fitting.misfit import Misfit
from nls._fitting.plain import as_plain
from nls._fitting.sparse_errors import SparseErrors

FORMAT, VERSION = "nls-fit", 1
PLAIN = {"model": str, "dof": int, "dropped": int, "absolute_sigma": bool, "loss": str}
PLAIN |= {"success": bool, "message": str, "likelihood": str}
PLAIN |= {"_misses": bool, "_is_sandwich": bool}
LISTS = ("names", "fixed", "at_bound")
NUMBERS = ("chisqr", "_scatter", "_variation")
_ARRAYS = ("values", "covariance", "residuals", "_distances", "_start", "_variances")
_WITNESSES = 64  # values of the curve, by which a model given at loading is known


def witnesses_of(curve: Any, data: Any, values: Any) -> Any:
    with np.errstate(all="ignore"):
        found = Misfit(curve, data).values(values[curve.parameters.free]).ravel()
    return found[:: -(-found.size // _WITNESSES)]


def _written_record(record: Any) -> dict[str, Any]:
    return {k: v if isinstance(v, dict) else written(v) for k, v in asdict(record).items()}


def _written_factor(factor: Any) -> Any:
    if not isinstance(factor, SparseErrors):
        return written(factor)
    J = sparse.coo_array(factor.J)
    parts = {"shape": J.shape, "rows": J.row, "columns": J.col, "accuracy": factor.accuracy}
    parts |= {"values": J.data, "scale": factor.scale}
    return {name: written(each) for name, each in parts.items()}


def _written_problem(members: dict[str, Any]) -> dict[str, Any]:
    curve, data = members["_curve"], members["_data"]
    state = as_plain(curve, data)
    points = {name: written_tree(state["data"][name]) for name in ("x", "grid")}
    points |= {name: written(state["data"][name]) for name in ("y", "sigma", "sigma_x", "kept")}
    points |= {"picks": [*map(written, data.picks)], "form": data.form, "copies": data.copies}
    points |= {"units": data.units} if data.units else {}
    return {
        "model": {name: value for name, value in state["model"].items() if name != "function"},
        "parameters": {name: written(value) for name, value in state["parameters"].items()},
        "groups": {k: v | {"codes": written(v["codes"])} for k, v in state["groups"].items()},
        "data": points,
        "witnesses": written(witnesses_of(curve, data, members["values"])),
    }


def _document(members: dict[str, Any]) -> dict[str, Any]:
    search, inform = members.get("search"), members["inform"]
    document = {"format": FORMAT, "version": VERSION}
    document |= {name: members[name] for name in (*PLAIN, *LISTS, "tied")}
    document |= {name: written(members.get(name)) for name in (*NUMBERS, *_ARRAYS)}
    if search:
        minima = [{"params": each.params, "chisqr": each.chisqr} for each in search.minima]
        search = vars(search) | {"minima": minima}
    document |= {
        "search": search,
        "touches_zero": members["_touches_zero"],
        "inform": inform and _written_record(inform),
        "delta": written_tree(members["delta"]),
        "_factor": _written_factor(members.get("_factor")),
        "_peaks": [
            [text, written([[*vars(v).values()] for v in sizes])]
            for text, *sizes in members["_peaks"]
        ],
        "problem": _written_problem(members) if members["_curve"] else members.get("_unread"),
    }
    return {name.lstrip("_"): value for name, value in document.items()}


def save(members: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """The text goes to a new file beside the target, which then takes its place."""
    text, target = json.dumps(_document(members), allow_nan=False), Path(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device is not replaced
        Path(path).write_text(text + "\n", encoding="utf-8")
        return
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "x", encoding="utf-8") as file:
            file.write(text + "\n")
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)

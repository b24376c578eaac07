"""Plain state as strict JSON, by a description of its members.

JSON has no infinity or NaN, so those are the strings "inf", "-inf" and "nan".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from nls._fitting.data.containers import as_records, parts_of
from nls._frontend.data import is_pandas

_WORDS = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}
_KINDS = {"b": bool, "i": int, "u": int, "U": str}


def _written(value: Any) -> Any:
    """A number or an array, as nested lists. A complex one is an object of its two parts."""
    if value is None:
        return None
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return {"real": _written(array.real), "imag": _written(array.imag)}
    if array.dtype.kind != "f" or (finite := np.isfinite(array)).all():
        return array.tolist()
    return np.where(finite, array.astype(object), array.astype(str).astype(object)).tolist()


def _read(value: Any, shape: tuple[int, ...] | None = None, kind: type = float) -> Any:
    """An array of this kind and shape. Anything else raises ValueError."""
    if isinstance(value, dict) and kind is complex:
        real = _read(value["real"], shape)
        return np.stack([real, _read(value["imag"], real.shape)], axis=-1).view(complex)[..., 0]
    cells, kind = np.array(value, object), float if kind is complex else kind
    found = set(map(type, cells.flat))
    if kind is float and str in found:
        numbers = [_WORDS.get(v, v) if type(v) is str else v for v in cells.flat]
        cells, found = np.array(numbers, object).reshape(cells.shape), set(map(type, numbers))
    if not found <= ({int, float} if kind is float else {kind}):
        wanted = {float: "numbers", int: "whole numbers", bool: "true or false", str: "text"}
        raise ValueError(f"only {wanted[kind]} may stand there")
    if shape is not None and cells.shape != shape and (cells.size or math.prod(shape)):
        raise ValueError(f"an array has shape {cells.shape}, and should have {shape}")
    return cells.astype(kind).reshape(cells.shape if shape is None else shape)


def _written_array(value: Any) -> dict[str, Any]:
    array = np.asarray(value)
    if array.dtype.kind == "O" and all(type(each) is str for each in array.flat):
        array = array.astype(str)
    if array.dtype.kind in "mM":
        return {
            "kind": "times",
            "unit": array.dtype.name,
            "values": array.astype(np.int64).tolist(),
        }
    if array.dtype.kind not in "biufcU":
        return {"kind": "unknown", "type": type(value).__name__}
    kind = _KINDS.get(array.dtype.kind, complex)
    return {
        "kind": "array",
        "of": "number" if kind is complex else kind.__name__,
        "values": _written(array),
    }


def _written_tree(x: Any) -> Any:
    """An object that is neither an array nor a container is only named."""
    if x is None or type(x) in (bool, int, str):
        return x
    if type(x) is list and all(type(each) is str for each in x):
        return x
    if (parts := parts_of(x)) is None:
        is_plain = isinstance(x, list | tuple | range | float | complex)
        form = "series" if is_pandas(x, "Series") else "index" if is_pandas(x, "Index") else None
        return _written_array(x) | {"form": "plain" if is_plain else form}
    kinds = {"list": list, "tuple": tuple, "dict": Mapping}
    kind = next((name for name, each in kinds.items() if isinstance(x, each)), "records")
    keys = [key if isinstance(key, str | int) else str(key) for key, _ in parts]
    kind = "frame" if is_pandas(x, "DataFrame") else kind
    return {"kind": kind, "keys": keys, "parts": [_written_tree(part) for _, part in parts]}


def _read_array(tree: dict[str, Any]) -> Any:
    if tree["kind"] == "times":
        if not tree["unit"].startswith(("datetime64", "timedelta64")):
            raise ValueError("some times have no unit")
        array = _read(tree["values"], None, int).astype(tree["unit"])
    else:
        kinds = {"number": complex, "bool": bool, "int": int, "str": str}
        array = _read(tree["values"], None, kinds[tree["of"]])
    if tree["form"] in ("series", "index"):
        import pandas  # type: ignore[import-untyped, unused-ignore]

        return pandas.Series(array) if tree["form"] == "series" else pandas.Index(array)
    return array.tolist() if tree["form"] == "plain" else array


def _read_tree(tree: Any, lost: list[str]) -> Any:
    """An object that was only named comes back as None, and its type's name joins `lost`."""
    if not isinstance(tree, dict):
        return tree
    if (kind := tree["kind"]) == "unknown":
        lost.append(tree["type"])
        return None
    if kind in ("array", "times"):
        return _read_array(tree)
    parts = list(zip(tree["keys"], (_read_tree(each, lost) for each in tree["parts"]), strict=True))
    if kind == "frame":
        import pandas  # type: ignore[import-untyped, unused-ignore]

        return pandas.DataFrame(dict(parts))
    values = [part for _, part in parts]
    return (
        {"list": values, "tuple": tuple(values), "dict": dict(parts)}[kind]
        if kind != "records"
        else as_records([(key, part) for key, part in parts if part is not None])
    )


@dataclass(frozen=True)
class ArrayOf:
    kind: type  #: complex allows real numbers too


@dataclass(frozen=True)
class ByName:
    """A dict with any keys."""

    spec: "Spec"


@dataclass(frozen=True)
class Maybe:
    """None will do too."""

    spec: "Spec"
    may_be_absent: bool = False
    otherwise: "Spec" = None  #: for a value that is a JSON object


#: One of those; the type of a single value; [spec] for a list; a tuple of specs; a dict of them for
#: a record; RAW for what is JSON already; or TREE for any arrays in any containers, as x is.
Spec: TypeAlias = Any
RAW, TREE = "raw", "tree"


@dataclass(frozen=True)
class UnreadTree:
    """A TREE stays as JSON until it is needed, since it may need pandas."""

    json: Any


def tree_of(value: Any, lost: list[str]) -> Any:
    """The names of the types of any objects that a file could not hold join `lost`."""
    return _read_tree(value.json, lost) if isinstance(value, UnreadTree) else value


def trees_of(state: Mapping[str, Any], lost: list[str]) -> dict[str, Any]:
    return {key: tree_of(value, lost) for key, value in state.items()}


def encoded(spec: Spec, value: Any) -> Any:
    match spec:
        case Maybe():
            return None if value is None else encoded(spec.spec, value)
        case ByName():
            return {key: encoded(spec.spec, each) for key, each in value.items()}
        case dict():
            return {key: encoded(part, value[key]) for key, part in spec.items()}
        case list() | tuple():
            specs = spec * len(value) if isinstance(spec, list) else spec
            return [encoded(*pair) for pair in zip(specs, value, strict=True)]
        case str() if spec == TREE:
            return value.json if isinstance(value, UnreadTree) else _written_tree(value)
    return value if spec in (RAW, str) else _written(value)


def member(spec: Spec, record: Any, key: str) -> Any:
    """Decoded. One that is not as the spec says raises ValueError, TypeError or KeyError."""
    may_be_absent = isinstance(spec, Maybe) and spec.may_be_absent
    return decoded(spec, record.get(key) if may_be_absent else record[key])


def decoded(spec: Spec, value: Any) -> Any:
    match spec:
        case Maybe():
            chosen = spec.otherwise if spec.otherwise and isinstance(value, dict) else spec.spec
            return None if value is None else decoded(chosen, value)
        case ByName():
            return {key: decoded(spec.spec, each) for key, each in value.items()}
        case dict():
            return {key: member(part, value, key) for key, part in spec.items()}
        case list() | tuple():
            if not isinstance(value, list):
                raise ValueError("only a list may stand there")
            specs = spec * len(value) if isinstance(spec, list) else spec
            return type(spec)(decoded(*pair) for pair in zip(specs, value, strict=True))
        case ArrayOf():
            return _read(value, None, spec.kind)
        case str():
            return UnreadTree(value) if spec == TREE else value
    return value if spec is str is type(value) else _read(value, (), spec).item()

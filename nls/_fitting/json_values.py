"""Arrays, and the containers that x comes in, as strict JSON.

JSON has no infinity or NaN, so those are the strings "inf", "-inf" and "nan".
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nls._fitting.containers import as_records, parts_of
from nls._frontend.data import is_pandas

_WORDS = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}
_KINDS = {"b": bool, "i": int, "u": int, "U": str}


def written(value: Any) -> Any:
    """A number or an array, as nested lists. A complex one is an object of its two parts."""
    if value is None:
        return None
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return {"real": written(array.real), "imag": written(array.imag)}
    if array.dtype.kind != "f" or (finite := np.isfinite(array)).all():
        return array.tolist()
    return np.where(finite, array.astype(object), array.astype(str).astype(object)).tolist()


def read(value: Any, shape: tuple[int, ...] | None = None, kind: type = float) -> Any:
    """An array of this kind and shape. Anything else raises ValueError."""
    if isinstance(value, dict) and kind is complex:
        real = read(value["real"], shape)
        return np.stack([real, read(value["imag"], real.shape)], axis=-1).view(complex)[..., 0]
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
        "values": written(array),
    }


def written_tree(x: Any) -> Any:
    """An object that is neither an array nor a container is only named."""
    if x is None or type(x) in (bool, int, str):
        return x
    if (parts := parts_of(x)) is None:
        is_plain = isinstance(x, list | tuple | range | float | complex)
        form = "series" if is_pandas(x, "Series") else "index" if is_pandas(x, "Index") else None
        return _written_array(x) | {"form": "plain" if is_plain else form}
    kinds = {"list": list, "tuple": tuple, "dict": Mapping}
    kind = next((name for name, each in kinds.items() if isinstance(x, each)), "records")
    keys = [key if isinstance(key, str | int) else str(key) for key, _ in parts]
    kind = "frame" if is_pandas(x, "DataFrame") else kind
    return {"kind": kind, "keys": keys, "parts": [written_tree(part) for _, part in parts]}


def _read_array(tree: dict[str, Any]) -> Any:
    if tree["kind"] == "times":
        if not tree["unit"].startswith(("datetime64", "timedelta64")):
            raise ValueError("some times have no unit")
        array = read(tree["values"], None, int).astype(tree["unit"])
    else:
        kinds = {"number": complex, "bool": bool, "int": int, "str": str}
        array = read(tree["values"], None, kinds[tree["of"]])
    if tree["form"] in ("series", "index"):
        import pandas  # type: ignore[import-untyped, unused-ignore]

        return pandas.Series(array) if tree["form"] == "series" else pandas.Index(array)
    return array.tolist() if tree["form"] == "plain" else array


def read_tree(tree: Any, lost: list[str]) -> Any:
    """An object that was only named comes back as None, and its type's name joins `lost`."""
    if not isinstance(tree, dict):
        return tree
    if (kind := tree["kind"]) == "unknown":
        lost.append(tree["type"])
        return None
    if kind in ("array", "times"):
        return _read_array(tree)
    parts = list(zip(tree["keys"], (read_tree(each, lost) for each in tree["parts"]), strict=True))
    if kind == "frame":
        import pandas  # type: ignore[import-untyped, unused-ignore]

        return pandas.DataFrame(dict(parts))
    values = [part for _, part in parts]
    return (
        {"list": values, "tuple": tuple(values), "dict": dict(parts)}[kind]
        if kind != "records"
        else as_records([(key, part) for key, part in parts if part is not None])
    )

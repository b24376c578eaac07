"""Recognizes Dask's objects without importing it: if one exists, Dask has been imported already."""

import sys
from collections import UserDict, UserList, deque
from dataclasses import fields, is_dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np


def is_dask_collection(value: Any) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(value)


def is_dask_client(value: Any) -> bool:
    return "distributed" in sys.modules and isinstance(value, sys.modules["distributed"].Client)


def is_dask_future(value: Any) -> bool:
    return "distributed" in sys.modules and isinstance(value, sys.modules["distributed"].Future)


def dask_parts(value: Any) -> list[Any]:
    """The futures and collections that the value is, or holds in containers at any depth."""
    parts, pending, seen = [], [value] if "dask" in sys.modules else [], set()
    while pending:
        if isinstance(each := pending.pop(), float | int | str) or id(each) in seen:
            continue
        seen.add(id(each))
        if is_dask_future(each) or is_dask_collection(each):
            parts.append(each)
        elif isinstance(each, tuple | list | set | frozenset | deque | UserList):
            pending += each
        elif isinstance(each, dict | UserDict | SimpleNamespace):
            pending += (vars(each) if isinstance(each, SimpleNamespace) else each).values()
        elif is_dataclass(each):
            pending += (getattr(each, field.name, None) for field in fields(each))
        elif isinstance(each, np.ndarray) and each.dtype == object:
            pending += each.flat
    return parts

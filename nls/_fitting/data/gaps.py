"""The points at which x is missing."""

from typing import Any

import numpy as np

from nls._fitting.data.abscissae import FORMS, Shape, rows_of
from nls._fitting.data.containers import keys_of, leaves, parts_of
from nls._frontend.data import Flags, mask_of


def has_mask(value: Any) -> bool:
    return any(mask_of(leaf) is not None for leaf in leaves(value))


def _missing(value: Any, points: Shape) -> Flags:
    flags = np.zeros(points, bool)
    for leaf in leaves(value):
        if getattr(getattr(leaf, "dtype", None), "kind", None) in ("m", "M"):
            leaf = np.where(leaf != leaf, np.nan, 0)
        if (rows := rows_of(leaf, points)) is not None:
            flags |= np.isnan(rows).any(axis=0).reshape(points)
    return flags


def gaps_in(x: Any, points: Shape) -> dict[str, Flags]:
    """By the name of their variable, whether or not a model uses it."""
    numbers = FORMS["converted"](x, points)
    parts = (parts_of(numbers) or []) if keys_of(x) is not None else [("x", numbers)]
    return {key: flags for key, part in parts if (flags := _missing(part, points)).any()}

"""The points at which x is missing. Only the columns that a model uses can be."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nls._fitting.abscissae import FORMS, Shape, first_success, offers, rows_of
from nls._fitting.containers import keys_of, leaves, parts_of, rebuilt
from nls._frontend.data import Flags, Numbers, mask_of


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


def gaps_in(
    x: Any, points: Shape, model: Callable[[Any], Numbers] | None, has_errors: bool = False
) -> dict[str, Flags]:
    """The gaps, by the name of their variable.

    `model` gives the values at the start, or is None if it uses every column. A NaN in a column is
    a gap where it makes the value NaN, and a mask is one if the values depend on the column at all.
    So is any NaN if x `has_errors`, since no distance can be measured from it.
    """
    numbers = FORMS["converted"](x, points)
    parts = (parts_of(numbers) or []) if keys_of(x) is not None else [("x", numbers)]
    gaps = {key: flags for key, part in parts if (flags := _missing(part, points)).any()}
    if not gaps or model is None or keys_of(x) is None:
        return gaps
    try:
        values = first_success(partial(model, offer) for _, offer in offers(x, points))
    except Exception:  # as it may on a NaN
        return {key: flags for key, flags in gaps.items() if not flags.all()}

    def is_used(key: Any) -> bool:
        try:
            spoilt = rebuilt(numbers, [(k, v * np.nan if k == key else v) for k, v in parts])
            return not np.array_equal(model(spoilt), values, equal_nan=True)
        except Exception:
            return True

    undefined = np.isnan(values).reshape(-1, *points).all(axis=0)
    return {
        key: flags if has_errors or has_mask(x[key]) else flags & undefined
        for key, flags in gaps.items()
        if is_used(key)
        or (undefined.all() and not flags.all())  # a NaN has spread, and hides which are used
    }

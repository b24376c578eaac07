"""Finds which columns of a table a function uses, since only those can be missing."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nls._fitting.data.abscissae import FORMS, Shape, first_success, forms_of
from nls._fitting.data.containers import keys_of, parts_of, rebuilt
from nls._fitting.data.gaps import gaps_in, has_mask
from nls._frontend.data import Flags, Numbers


def gaps_that_matter(
    x: Any, points: Shape, model: Callable[[Any], Numbers], has_errors: bool = False
) -> dict[str, Flags]:
    """The gaps, by the name of their variable. `model` gives the values at the start.

    A NaN in a column is a gap where it makes the value NaN, and a mask is one if the values depend
    on the column at all. So is any NaN if x `has_errors`: no distance can be measured from it.
    """
    gaps = gaps_in(x, points)
    if not gaps or keys_of(x) is None:
        return gaps
    try:
        values = first_success(partial(model, each) for _, each in forms_of(x, points))
    except Exception:  # as it may on a NaN
        return {key: flags for key, flags in gaps.items() if not flags.all()}
    numbers = FORMS["converted"](x, points)
    parts = parts_of(numbers) or []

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

"""Runs trials with a heuristic and without it."""

import numpy as np
import pytest


def with_and_without(tuning, name, off, trial, count):
    """The sums of `trial(rng)` over some seeds: as nls is, and with the threshold set to `off`."""

    def total():
        with np.errstate(all="ignore"):
            return sum(trial(np.random.default_rng(seed)) for seed in range(count))

    with pytest.MonkeyPatch.context() as patch:
        usual = total()
        patch.setattr(tuning, name, off)
        return usual, total()

"""Sums of peaks whose fit needs whole peaks to be moved."""

import numpy as np
import pytest
from lmfit import lineshapes

import nls

X = np.linspace(0, 100, 150)
MIXED = [("lorentzian", 20, 30, 3), ("gaussian", 15, 50, 3), ("expgaussian", 18, 70, 2, 0.4)]
CLOSE = [("pvoigt", 20, 42, 3.5, 0.3), ("pvoigt", 14, 49, 3, 0.7), ("pvoigt", 25, 57, 3.5, 0.5)]


@pytest.mark.parametrize("peaks", [MIXED, MIXED[::-1], [*MIXED[1:], MIXED[0]], CLOSE])
def test_each_peak_finds_its_own_place(peaks):
    noise = 0.02 * np.random.default_rng(0).standard_normal(X.size)
    y = sum(getattr(lineshapes, name)(X, *rest) for name, *rest in peaks) + 1 + 0.01 * X + noise
    calls = [
        f"{name}(x, {', '.join(f'{letter}{k}' for letter in 'amsg'[: len(rest)])})"
        for k, (name, *rest) in enumerate(peaks)
    ]
    assert nls.fit(" + ".join([*calls, "c + b*x"]), X, y).chisqr < noise @ noise

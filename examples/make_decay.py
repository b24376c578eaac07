"""Writes decay.csv, a simulated decay with noise. Its fit is the picture in the docs:

nls fit examples/decay.csv "y = a*exp(-k*t) + c" --sigma dy --plot docs/fit.png
"""

from pathlib import Path

import numpy as np

t = np.arange(0, 8.1, 0.4)
truth = 4.2 * np.exp(-0.65 * t) + 0.8
dy = 0.1 + 0.04 * truth
y = np.random.default_rng(7).normal(truth, dy)
path = Path(__file__).with_name("decay.csv")
np.savetxt(path, np.c_[t, y, dy], "%.2f", ",", header="t (s),y (mV),dy (mV)", comments="")

"""Writes counts.csv and rates.csv, the simulated data of the commands in docs/joint.md."""

from pathlib import Path

import numpy as np

rng, folder = np.random.default_rng(7), Path(__file__).parent

t = np.arange(0, 6, 0.5)
counts = rng.poisson(200 * np.exp(-0.65 * t))
np.savetxt(folder / "counts.csv", np.c_[t, counts], "%g", ",", header="t,n", comments="")

rows = [
    f"{subject},{x},{rng.normal(v * x / (K + x), 2):.1f}\n"
    for subject, v, K in (("s1", 90, 0.6), ("s2", 120, 0.9), ("s3", 105, 0.4))
    for x in (0.1, 0.2, 0.5, 1, 2, 5)
]
(folder / "rates.csv").write_text("".join(["subject,x,rate\n", *rows]))

"""Runs one operation of the tape, and the numbers at which operations are apt to go wrong."""

import math

import numpy as np

from nls._formula.compiler import assemble
from nls._formula.graph import apply, symbol

TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
EDGES = [0.0, 5e-324, TINY, 1e-20, 0.5, 1, 2, 3, 2.5, 709.7, 709.9, 745, 746, 1e15, 1e300, HUGE]

EDGES = [*EDGES, *(-each for each in EDGES), math.inf, -math.inf, math.nan]


def run(operation, *columns, portable=False):
    symbols = [symbol(f"x{k}") for k in range(len(columns))]
    tape = assemble([apply(operation, *symbols)], (), symbols, portable)
    return tape.evaluate((), [np.array(each, float) for each in columns], len(columns[0]))[0]

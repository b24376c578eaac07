"""The 27 nonlinear regression problems of the NIST Statistical Reference Datasets (StRD).

NIST supplies the observations, the models, two starts for each and the certified answers.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy  # type: ignore[import-untyped, unused-ignore]
from numpy.typing import ArrayLike, NDArray

from .data import file_path

Array = NDArray[Any]

_HEADER_LINES = 60
_CERTIFIED_DIGITS = 11

_CHWIRUT = "exp(-b1*x)/(b2+b3*x)"
_CUBIC_RATIO = "(b1+b2*x+b3*x**2+b4*x**3)/(1+b5*x+b6*x**2+b7*x**3)"
_DECAY_AND_PEAKS = "b1*exp(-b2*x)+b3*exp(-(x-b4)**2/b5**2)+b6*exp(-(x-b7)**2/b8**2)"
_SATURATION = "b1*(1-exp(-b2*x))"
_THREE_DECAYS = "b1*exp(-b2*x)+b3*exp(-b4*x)+b5*exp(-b6*x)"

# The parameters are b1, b2, ...; the predictor is x, and Nelson has a second one, z.
MODELS = {
    "Bennett5": "b1*(b2+x)**(-1/b3)",
    "BoxBOD": _SATURATION,
    "Chwirut1": _CHWIRUT,
    "Chwirut2": _CHWIRUT,
    "DanWood": "b1*x**b2",
    "ENSO": (
        "b1+b2*cos(2*pi*x/12)+b3*sin(2*pi*x/12)"
        "+b5*cos(2*pi*x/b4)+b6*sin(2*pi*x/b4)"
        "+b8*cos(2*pi*x/b7)+b9*sin(2*pi*x/b7)"
    ),
    "Eckerle4": "(b1/b2)*exp(-((x-b3)/b2)**2/2)",
    "Gauss1": _DECAY_AND_PEAKS,
    "Gauss2": _DECAY_AND_PEAKS,
    "Gauss3": _DECAY_AND_PEAKS,
    "Hahn1": _CUBIC_RATIO,
    "Kirby2": "(b1+b2*x+b3*x**2)/(1+b4*x+b5*x**2)",
    "Lanczos1": _THREE_DECAYS,
    "Lanczos2": _THREE_DECAYS,
    "Lanczos3": _THREE_DECAYS,
    "MGH09": "b1*(x**2+x*b2)/(x**2+x*b3+b4)",
    "MGH10": "b1*exp(b2/(x+b3))",
    "MGH17": "b1+b2*exp(-x*b4)+b3*exp(-x*b5)",
    "Misra1a": _SATURATION,
    "Misra1b": "b1*(1-(1+b2*x/2)**(-2))",
    "Misra1c": "b1*(1-(1+2*b2*x)**(-0.5))",
    "Misra1d": "b1*b2*x/(1+b2*x)",
    "Nelson": "b1-b2*x*exp(-b3*z)",
    "Rat42": "b1/(1+exp(b2-b3*x))",
    "Rat43": "b1/((1+exp(b2-b3*x))**(1/b4))",
    "Roszman1": "b1-b2*x-atan(b3/(x-b4))/pi",
    "Thurber": _CUBIC_RATIO,
}


@dataclass(frozen=True, eq=False)
class Dataset:
    """A regression of m observations on n parameters."""

    name: str
    m: int
    n: int
    x: Array
    z: Array  # the second predictor, or x again
    y: Array
    starts: Array  # 2 by n, the farther start first
    certified: Array
    stderr: Array
    model: Callable[..., Array]  # model(x, *parameters) ignores x and uses the stored predictors
    fun: Callable[[Array], Array]
    jac: Callable[[Array], Array]
    hessians: Callable[[Array], Array] | None  # m by n by n

    def eval_h(self, b: Array, y: Array) -> Array:
        assert self.hessians
        return np.tensordot(y, self.hessians(b), 1)

    def eval_hprods(self, b: Array, v: Array) -> Array:
        assert self.hessians
        return np.transpose(self.hessians(b) @ v)


@cache
def load(name: str, second: bool = False) -> Dataset:
    """A data set, with `hessians` only if `second`. Callers share it and must not modify it."""
    formula = sympy.sympify(MODELS[name])
    lines = file_path("nist", f"{name}.dat").read_text().splitlines()
    parameter_rows = [line.partition("=")[2] for line in lines if re.match(r"\s*b\d+\s*=", line)]
    far_start, near_start, certified, stderr = np.loadtxt(parameter_rows).T.copy()
    response, *predictors = np.loadtxt(lines[_HEADER_LINES:]).T.copy()
    x, z = predictors[0], predictors[-1]
    y = np.log(response) if name == "Nelson" else response  # NIST models Nelson's logarithm
    m, n = len(y), len(certified)

    parameters = sympy.symbols(f"b1:{n + 1}")
    signature = (parameters, *sympy.symbols("x z"))
    predict = sympy.lambdify(signature, formula)

    def as_columns(expressions: Sequence[Any]) -> Callable[[Array], Array]:
        evaluate = sympy.lambdify(signature, expressions, cse=True)

        def matrix(b: Array) -> Array:
            out = np.empty((m, len(expressions)))
            for j, values in enumerate(evaluate(b, x, z)):
                out[:, j] = values  # broadcasts the derivatives that are constants
            return out

        return matrix

    def build_hessians() -> Callable[[Array], Array]:
        flat = as_columns([formula.diff(u, v) for u in parameters for v in parameters])
        return lambda b: flat(b).reshape(m, n, n)

    return Dataset(
        name=name,
        m=m,
        n=n,
        x=x,
        z=z,
        y=y,
        starts=np.array([far_start, near_start]),
        certified=certified,
        stderr=stderr,
        model=lambda _, *b: predict(b, x, z),
        fun=lambda b: predict(b, x, z) - y,
        jac=as_columns([formula.diff(u) for u in parameters]),
        hessians=build_hessians() if second else None,
    )


def digits(x: ArrayLike, certified: Array) -> float:
    """How many significant digits, from 0 to 11, the least accurate entry of `x` has right."""
    with np.errstate(all="ignore"):
        worst = np.abs((np.asarray(x) - certified) / certified).max()
        correct = float(-np.log10(worst))
    return min(correct, float(_CERTIFIED_DIGITS)) if correct > 0 else 0.0

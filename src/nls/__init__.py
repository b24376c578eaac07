"""Nonlinear least squares: minimize half the weighted sum of the squares of residuals c(x)."""

from nls._solver.control import Control
from nls._solver.enums import (
    Differences,
    Globalization,
    LinearSolver,
    Loss,
    Model,
    Norm,
    Sizing,
    Status,
    WeightUpdate,
)
from nls._solver.pattern import Pattern
from nls._solver.result import Inform, Result
from nls._solver.reverse import Request
from nls._solver.solver import Solver
from nls._solver.specfile import SpecfileWarning

__version__ = "0.1.0"

__all__ = [
    "Control",
    "Differences",
    "Globalization",
    "Inform",
    "LinearSolver",
    "Loss",
    "Model",
    "Norm",
    "Pattern",
    "Request",
    "Result",
    "Sizing",
    "Solver",
    "SpecfileWarning",
    "Status",
    "WeightUpdate",
]

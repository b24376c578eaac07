"""Nonlinear least squares: minimize half the weighted sum of the squares of residuals c(x)."""

from nls._control import Control
from nls._enums import Globalization, LinearSolver, Model, Norm, Sizing, Status, WeightUpdate
from nls._pattern import Pattern
from nls._result import Inform, Result
from nls._reverse import Request
from nls._solver import Solver
from nls._specfile import SpecfileWarning

__version__ = "0.1.0"

__all__ = [
    "Control",
    "Globalization",
    "Inform",
    "LinearSolver",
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

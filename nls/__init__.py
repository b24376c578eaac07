"""Nonlinear least squares: minimize half the weighted sum of the squares of residuals c(x)."""

from nls import rotations, shapes
from nls._blocks.least_squares_blocks import least_squares_blocks
from nls._checking.check_derivatives import check_derivatives
from nls._checking.comparison import DerivativeReport
from nls._fitting.datasets import Dataset
from nls._fitting.fit import fit, fit_joint
from nls._fitting.inference.derived import Estimate
from nls._fitting.many.fit_many import fit_many
from nls._fitting.results.fit import Fit, load_fit
from nls._fitting.results.fits import Fits
from nls._fitting.search.record import Minimum, Search
from nls._formula.tracing.traced import trace
from nls._old_names import offer_old_names as _offer_old_names
from nls._problem.problem import Problem
from nls._problem.unknowns import Unknowns
from nls._scipy.curve_fit import curve_fit
from nls._scipy.least_squares import least_squares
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

_offer_old_names()

__all__ = [
    "Control",
    "Dataset",
    "DerivativeReport",
    "Differences",
    "Estimate",
    "Fit",
    "Fits",
    "Globalization",
    "Inform",
    "LinearSolver",
    "Loss",
    "Minimum",
    "Model",
    "Norm",
    "Pattern",
    "Problem",
    "Request",
    "Result",
    "Search",
    "Sizing",
    "Solver",
    "SpecfileWarning",
    "Status",
    "Unknowns",
    "WeightUpdate",
    "check_derivatives",
    "curve_fit",
    "fit",
    "fit_joint",
    "fit_many",
    "least_squares",
    "least_squares_blocks",
    "load_fit",
    "rotations",
    "shapes",
    "trace",
]

"""Lets pickle find the classes that the pickles of earlier releases name."""

import sys
from collections import namedtuple
from types import ModuleType

from nls._checking.comparison import DerivativeReport, WrongEntry
from nls._fitting.results.fit import Fit
from nls._fitting.results.fits import Fits


class _Members:
    """Stands in for a private class that is gone, and only holds its members."""


_CLASSES: dict[str, type] = {
    "_bulk.many.fits.Fits": Fits,
    "_fitting.result.Fit": Fit,
    "_functions.comparison.DerivativeReport": DerivativeReport,
    "_functions.comparison.WrongEntry": WrongEntry,
    "_fitting.curve.Curve": _Members,
    "_fitting.data.Data": _Members,
    "_fitting.data.Form": _Members,
    "_fitting.model.FormulaModel": _Members,
    "_fitting.model.FunctionModel": _Members,
    "_fitting.parameters.Parameters": _Members,
    "_fitting.formula.expression.Expression": _Members,
    "_fitting.formula.expression.Application": namedtuple("Application", "of to"),
}


def offer_old_names() -> None:
    """Call this once the package is imported. A module that still exists gains the name."""
    for old, kind in _CLASSES.items():
        module, _, name = f"nls.{old}".rpartition(".")
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, kind)
    for name in [name for name in sys.modules if name.startswith("nls._problem.")]:
        sys.modules[name.replace("_problem", "_blocks.problem", 1)] = sys.modules[name]

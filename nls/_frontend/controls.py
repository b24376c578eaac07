"""The core's controls that give SciPy's options their effects."""

import copy
import math
from collections.abc import Mapping
from typing import Any

from nls._frontend.options import Options, warn
from nls._solver.arrays import describe
from nls._solver.control import Control
from nls._solver.enums import Model
from nls._solver.specfile import read_specfile

_DEFAULTS = Control()
_GLOBALIZATIONS = {"lm": "trust_region", "dogbox": "dogleg"}
_LSMR_WITHOUT_COUNTERPART = ("damp", "conlim", "x0")
_LSMR_OPTIONS = ("atol", "btol", "maxiter", "show", "regularize", *_LSMR_WITHOUT_COUNTERPART)


def _lsmr_controls(options: Options) -> dict[str, Any]:
    given = options.tr_options or {}
    if not isinstance(given, Mapping):
        raise TypeError(f"`tr_options` must be a dict; got {describe(given)}.")
    for name in given:
        if name not in _LSMR_OPTIONS:
            raise TypeError(f"`tr_options` takes {', '.join(_LSMR_OPTIONS)}; got {name!r}.")
        if name in _LSMR_WITHOUT_COUNTERPART or (name, options.method) == ("regularize", "dogbox"):
            warn(f"The keyword {name!r} in `tr_options` is not relevant here, and is ignored.")
    asked: dict[str, Any] = {"linear_solver": "lanczos" if options.hess else "lsqr"}
    asked["glrt_options"] = krylov = {}
    if accuracies := [given[name] for name in ("atol", "btol") if name in given]:
        krylov["stop_relative"] = min(accuracies)
    if given.get("maxiter") is not None:
        krylov["itmax"] = given["maxiter"]
    if given.get("show"):
        asked["print_level"] = 2
    if not given.get("regularize", True) and options.method == "trf":
        asked["globalization"] = "trust_region"
    return asked


def _method_controls(options: Options, is_dense: bool) -> dict[str, Any]:
    asked: dict[str, Any] = {}
    if options.method in _GLOBALIZATIONS:
        asked["globalization"] = _GLOBALIZATIONS[options.method]
    if options.initial_radius is not None:
        asked |= {"globalization": "trust_region", "initial_radius": options.initial_radius}
    if options.jac == "3-point":
        asked["differences"] = "central"
    if options.loss != "linear":
        asked["loss"] = options.loss
    may_bend = options.loss != "linear" or options.control or options.specfile
    if may_bend and options.f_scale != 1:
        asked["f_scale"] = options.f_scale
    if options.x_scale is not None:
        asked["norm"] = "automatic" if isinstance(options.x_scale, str) else "euclidean"
    if options.tr_solver == "exact":
        asked["linear_solver"] = "qr"
    elif options.tr_solver == "lsmr" or (options.tr_options and not is_dense):
        asked |= _lsmr_controls(options)
    return asked


def _stopping_controls(options: Options, control: Control) -> dict[str, Any]:
    """A tolerance replaces its counterpart, and the tightest also caps those left out.

    The tests that depend on units are the monitor's.
    """
    given = {name: min(tolerance, 1) for name, tolerance in options.tolerances.items()}
    tightest = min((tolerance for tolerance in given.values() if tolerance > 0), default=1)
    asked = {
        "stop_orthogonal": min(control.stop_orthogonal, tightest),
        "stop_x_relative": min(control.stop_x_relative, given.get("xtol", tightest)),
    }
    counterparts = {"ftol": "stop_f_relative"}
    if options.relative_tolerances:
        counterparts |= {"gtol": "stop_cosine", "xtol": "stop_x_relative"}
    elif "gtol" in given:
        asked["stop_orthogonal"] = 0
    return asked | {counterparts[name]: given[name] for name in given if name in counterparts}


def controls_for(options: Options, is_dense: bool) -> Control:
    """The spec file, then `control`, then the other arguments. The result may be shared."""
    asked = _method_controls(options, is_dense)
    more = options.tolerances or options.max_nfev or options.hess or options.hprods
    if not (asked or more) and options.control is options.specfile is None:
        return _DEFAULTS
    named = options.control or {}
    control, named = (copy.copy(named), {}) if isinstance(named, Control) else (Control(), named)
    if not isinstance(named, Mapping):
        raise TypeError(f"`control` must be a dict of controls; got {describe(named)}.")
    if options.specfile is not None:
        read_specfile(control, options.specfile, stacklevel=5)
    if named:
        control._update(named)
    for name, value in asked.items():
        before = getattr(control, name)
        setattr(control, name, value)
        if name in named and getattr(control, name) != before:
            raise ValueError(
                f"`control` sets {name} to {named[name]!r}, but another argument asks for "
                f"{value!r}. Leave one of them out."
            )
    if options.tolerances:
        control._update(_stopping_controls(options, control))
    if options.max_nfev is not None:
        own = control.maxit if control._has_own_maxit else math.inf
        control._set("maxit", min(options.max_nfev - 1, own))
    if options.hess:
        control._set("hessian_available", 2)
    if options.hprods and control.model == Model.DYNAMIC and "model" not in named:
        control._set("model", "tensor_newton" if options.hess else "tensor_gauss_newton")
    return control

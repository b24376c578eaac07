"""Quantities that follow from the parameters. One with the gradient g has the variance g'Cg."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nls._fitting.data.labels import Labels
from nls._fitting.data.names import check_names
from nls._fitting.inference.estimates import Estimates
from nls._fitting.parameters.places import indices_at, places_in
from nls._fitting.parameters.ties import of_parameters
from nls._formula.expression import Expression
from nls._formula.graph import Node, names_in, substitute, symbol
from nls._formula.peak_sizes import peak_size
from nls._formula.shapes import Peak
from nls._solver.arrays import Array, as_reals, describe
from nls._solver.probes import call_at_probe

MOST_REPORTED = 12  #: groups that a report shows in full
_STEP = 0.03  # of a standard error, for central differences
_LEAST_STEP, _MOST_STEP = 1e-12, 1e-4  # of the value: above its rounding, and short of a pole at 0
_RESOLVED = 1e-11  # a smaller relative change in a function has under five digits


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error. Both are arrays if a function gave an array."""

    __module__ = "nls"  # for pickles

    value: Any
    stderr: Any


def _errors(estimates: Estimates, G: Array, used: list[int]) -> Array:
    """G has a row for each quantity, and a column for each of the `used` parameters."""
    errors = estimates.errors
    return np.sqrt(errors.of(G @ errors.parameters.slopes(estimates.values)[used]))


def _linearized(estimates: Estimates, roots: list[Node]) -> tuple[Array, Array, list[int]]:
    """Their values, their gradients, and the places of the parameters that those are by."""
    names, places = tuple(names_in(roots)), {name: j for j, name in enumerate(estimates.names)}
    used = [places[name] for name in names]
    inputs = dict(zip(names, estimates.values[used].tolist(), strict=True))
    rows = np.array([np.ravel(Expression("", root, names).layers(inputs, names)) for root in roots])
    return rows[:, 0], rows[:, 1:], used


def _caller(function: Any, names: list[str]) -> tuple[Callable[[Array], Any], list[int]]:
    """A function takes parameters by name; or all of them in order, or in one dict.

    The name of a grouped parameter stands for an array of its groups' values.
    """
    every = [*range(len(names))]
    try:
        declared = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return lambda v: function(*v), every
    kinds = {each.kind for each in declared}
    places = places_in(names)
    wanted = [a.name for a in declared if a.name in places or a.default is a.empty]
    if inspect.Parameter.VAR_KEYWORD in kinds:
        return lambda v: function(**dict(zip(names, v, strict=True))), every
    if all(name in places for name in wanted) and inspect.Parameter.POSITIONAL_ONLY not in kinds:
        used = indices_at(places, wanted)
        return lambda v: function(**{k: v[places[k]] for k in wanted}), used
    if inspect.Parameter.VAR_POSITIONAL in kinds or len(wanted) == len(names):
        return lambda v: function(*v), every
    if len(wanted) > 1:
        check_names("the function", wanted, places)
    return lambda v: function(dict(zip(names, v, strict=True))), every


def _of_function(estimates: Estimates, function: Any) -> Estimate:
    (call, used), stderr = _caller(function, estimates.names), estimates.stderr

    def at(j: int, step: float) -> Array:
        values = estimates.values.copy()
        values[j] += step
        return np.array(as_reals("The value of the function", call(values)))

    def slope(j: int, step: float) -> Array:
        step = estimates.values[j] + step - estimates.values[j]
        return np.ravel((at(j, step) - at(j, -step)) / (2 * step))

    value, used = at(0, 0.0), [j for j in used if stderr[j]]
    G = np.empty((value.size, len(used)))
    for column, j in zip(G.T, used, strict=True):
        size = abs(estimates.values[j]) or 1.0
        usual = max(_STEP * (stderr[j] if stderr[j] < np.inf else size), _LEAST_STEP * size)
        column[:] = slope(j, step := min(usual, _MOST_STEP * size))
        is_lost = np.abs(column) * step < _RESOLVED * np.abs(value).ravel()
        if (
            step < usual
            and is_lost.any()
            and (longer := call_at_probe(slope, j, usual)) is not None
        ):
            np.copyto(column, longer, where=is_lost & np.isfinite(longer))
    errors = _errors(estimates, G, used).reshape(value.shape)
    return Estimate(value, errors) if value.ndim else Estimate(float(value), float(errors))


def derive(estimates: Estimates, quantity: Any) -> Estimate:
    if callable(quantity):
        return _of_function(estimates, quantity)
    if not isinstance(quantity, str):
        raise TypeError(f"derive takes a formula or a function; got {describe(quantity)}.")
    places = places_in(estimates.names)
    values, G, used = _linearized(estimates, [of_parameters(quantity, places, "the formula").root])
    return Estimate(float(values[0]), float(_errors(estimates, G, used)[0]))


def _in_each_group(peak: Peak, groups: Mapping[str, Labels]) -> list[Peak]:
    """A peak for each combination of labels that its parameters have, unless those are many."""
    names = names_in(peak.arguments)
    used = {k: each for k, each in groups.items() if k in names}
    if not used:
        return [peak]
    if max(len(each.texts) for each in used.values()) > MOST_REPORTED:
        return []
    codes = np.column_stack([each.codes.ravel() for each in used.values()])
    combinations, peaks = np.unique(codes[(codes >= 0).all(axis=1)], axis=0), []
    for row in combinations if len(combinations) <= MOST_REPORTED else ():
        labels = {k: each.texts[code] for (k, each), code in zip(used.items(), row, strict=True)}
        symbols = {base: symbol(f"{base}[{label}]") for base, label in labels.items()}
        text = f"{peak.text} for {', '.join(dict.fromkeys(labels.values()))}"
        arguments = tuple(substitute(each, symbols) for each in peak.arguments)
        peaks.append(peak._replace(text=text, arguments=arguments))
    return peaks


def peak_estimates(
    estimates: Estimates, peaks: tuple[Peak, ...], groups: Mapping[str, Labels]
) -> Iterator[tuple[str, Estimate, Estimate]]:
    """Each peak's text, height, and full width at half maximum, unless they vary with the data."""
    for peak in (each for whole in peaks for each in _in_each_group(whole, groups)):
        if set(names_in(peak.arguments)).issubset(estimates.names):
            arguments, G, used = _linearized(estimates, [*peak.arguments])
            height, width, *gradients = peak_size(peak.name, arguments.tolist())
            errors = _errors(estimates, np.array(gradients) @ G, used).tolist()
            yield peak.text, Estimate(height, errors[0]), Estimate(width, errors[1])

"""What every call that fits is told: its models, their parameters, and the solver's controls."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from nls._fitting.data.containers import named_in
from nls._fitting.data.labels import Labels, all_texts
from nls._fitting.datasets import Dataset, groups_of
from nls._fitting.models.kinds import as_model
from nls._fitting.models.model import Model
from nls._fitting.parameters.arguments import Arguments
from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.parameters.places import base_of, places_in
from nls._fitting.parameters.reading import as_parameters
from nls._fitting.parameters.ties import as_texts
from nls._fitting.terms.prior import Belief
from nls._frontend.data import as_numbers
from nls._frontend.options import Options
from nls._solver.arrays import describe
from nls._solver.control import Control
from nls._solver.specfile import read_specfile


class Statement(NamedTuple):
    models: list[Model]
    arguments: list[Arguments]  #: of each model
    parameters: ParameterMap


def _models(datasets: Sequence[Dataset], p0: Any, others: Sequence[str]) -> list[Model]:
    """The names that the caller has used help to tell which are parameters."""
    started, count = named_in(p0), None
    if p0 is not None and started is None and len(datasets) == 1 and callable(datasets[0].model):
        is_flat = type(p0) in (list, tuple) and p0 and type(p0[0]) in (float, int)
        count = len(p0) if is_flat else (as_numbers("p0", p0).shape or (1,))[-1]
    models = []
    for each in datasets:
        given = (*(started or ()), *others, *(each.per or ()))
        given = tuple(dict.fromkeys(base_of(str(name)) for name in given)) if given else ()
        models.append(as_model(each.model, each.x, each.jac, given, started is not None, count))
    return models


def _bases(models: Sequence[Model]) -> list[str]:
    """Parameters of one name are one parameter."""
    if len(models) == 1:
        return models[0].names
    return [*dict.fromkeys(name for model in models for name in model.names)]


def _with_groups(
    models: Sequence[Model], groups: Sequence[dict[str, Labels]], bases: list[str]
) -> list[str]:
    """The names of all the parameters. Each base gets the same labels in every model."""
    names = []
    for base in bases:
        labelled = [each for each in groups if base in each]
        if labelled and len(labelled) < sum(base in model.names for model in models):
            raise ValueError(
                f"{base} has groups in one data set, and none in another. Give it labels in both, "
                "or another name in one."
            )
        texts = all_texts([each[base] for each in labelled]) if labelled else []
        for each in labelled if labelled[1:] else ():
            each[base] = each[base].among(texts)
        names += [f"{base}[{text}]" for text in texts] or [base]
    return names


def stated(
    datasets: Sequence[Dataset],
    p0: Any,
    fixed: Any,
    bounds: Any,
    tie: Any,
    beliefs: Mapping[str, Belief],
) -> Statement:
    if fixed is bounds is tie is datasets[0].per is None and not (
        datasets[1:] or beliefs or hasattr(p0, "_fields")
    ):
        (model,) = _models(datasets, p0, ())
        if not model.per:  # the usual case, quickly
            names = model.names
            parameters = as_parameters(names, names, model.defaults, p0, None, None, {}, {})
            return Statement([model], [Arguments(names)], parameters)
    texts = {} if tie is None else as_texts(tie)
    others = [*(named_in(fixed) or ()), *texts, *filter(str.isidentifier, beliefs)]
    bases = _bases(models := _models(datasets, p0, others))
    defaults = {k: v for model in models[::-1] for k, v in model.defaults.items()}
    fields = list(p0._fields) if isinstance(p0, tuple) and hasattr(p0, "_fields") else bases
    if fields != bases and {*bases, *defaults}.issuperset(fields):
        p0 = dict(zip(fields, p0, strict=True))  # a named tuple, in an order of its own
        bases = _bases(models := _models(datasets, p0, others))
    groups = [
        groups_of(model, each.x, each.per) for model, each in zip(models, datasets, strict=True)
    ]
    names = _with_groups(models, groups, bases) if any(groups) else bases
    guesses = {text: belief.mean for text, belief in beliefs.items()}
    parameters = as_parameters(names, bases, defaults, p0, fixed, bounds, texts, guesses)
    if len(models) == 1 and not groups[0] and len(parameters.names) == len(bases):
        return Statement(models, [Arguments(bases)], parameters)
    places = places_in(parameters.names)
    arguments = [Arguments.among(places, v.names, k) for v, k in zip(models, groups, strict=True)]
    return Statement(models, arguments, parameters)


def as_options(
    parameters: ParameterMap, loss: Any, f_scale: Any, control: Any, specfile: Any
) -> Options:
    """The spec file, then `control`, then the loss."""
    options = Options(len(parameters.free), parameters.box)
    if control is specfile is f_scale is None and loss == "linear":
        return options
    if not isinstance(control, Mapping | Control | None):
        raise TypeError(f"control must be a dict of controls; got {describe(control)}.")
    controls = copy.copy(control) if isinstance(control, Control) else Control()
    if specfile is not None:
        read_specfile(controls, specfile, stacklevel=4)
    controls._update(control if isinstance(control, Mapping) else {})
    controls._update({} if loss == "linear" else {"loss": loss})
    controls._update({} if f_scale is None else {"f_scale": f_scale})
    return replace(options, control=controls)

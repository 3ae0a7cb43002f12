"""The evidence of one model."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

from fastmix.analysis import as_modelled, race
from fastmix.common.parallel import thread_map
from fastmix.diagnostics.verdict import LOW_ESS, low_ess_warning, precision_warning
from fastmix.errors import FastmixWarning, check_choice
from fastmix.inference.effort import PATIENT_BUDGET, Effort
from fastmix.inference.sampler import Sampler
from fastmix.methods import METHODS
from fastmix.model.mechanisms.base import FAMILIES
from fastmix.readers import ReadOptions, to_dataset
from fastmix.settings import Settings
from fastmix.structure.candidates import class_counts
from fastmix.structure.graphs import parse_graph
from fastmix.structure.positions import position_warnings

_DEFAULT = Effort(se=0.1, budget=2e8)
_CURVED_SE = 0.3  # about what two runs of the bridge give
_METHODS = [name for name, method in METHODS.items() if method.has_evidence and not method.one_class]


@dataclass(frozen=True)
class Evidence:
    log_evidence: float  # in nats, for the data in the user's units
    se: float
    ess: float  # the effective number of draws for "prior-mc"; otherwise NaN


def log_evidence(
    X: Any,
    edges: Any,
    n_classes: int | None = None,
    *,
    prior: Any = "unit-free",
    method: str = "auto",
    noise: str = "auto",
    mechanism: str = "linear",
    variable_types: Any = None,
    missing: str = "drop",
    sample_weight: Any = None,
    n_draws: int = Settings.n_draws,
    precision: float | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
) -> Evidence:
    """ln p(X | graph, class count), with its Monte Carlo standard error. Each class has its own mechanisms.

    ``edges`` are (cause, effect) pairs of positions or names. ``n_classes`` defaults to the number of the prior's
    centres, or 1. ``precision`` is the standard error to reach; by default 0.1, or 0.3 for curves, as far as some
    seconds of work allow.
    The noise of a linear model is symmetric unless ``noise="skewed"``; that of a curved one may be skewed unless
    ``noise="symmetric"``, as may any in a table with a discrete column, with gaps or with weights that are not whole.
    """
    check_choice("method", method, _METHODS)
    check_choice("mechanism", mechanism, FAMILIES)
    settings = Settings(prior, method, noise, n_classes, precision=precision, n_draws=n_draws, mechanism=mechanism)
    options = ReadOptions.in_memory(variable_types, missing)
    dataset = as_modelled(to_dataset(X, options, sample_weight=sample_weight), settings).with_copies()
    graphs = (parse_graph(edges, dataset.columns),) * class_counts(len(dataset.values), settings)[0]
    sampler = Sampler(dataset, settings, random_state)
    doubts = [*dataset.warnings, *position_warnings({"edges": edges}, dataset.columns, dataset.numbered)]
    doubts += dataset.notices
    if settings.allows_curves or dataset.kinds or dataset.has_gaps or dataset.weights is not None:
        alone = replace(settings, graphs=graphs[:1], n_classes=len(graphs), precision=precision or _CURVED_SE)
        alone = replace(alone, shared_mechanisms="none")
        score = race(dataset, alone, random_state, n_jobs).scores[graphs]
        result = Evidence(score.log_evidence, score.se, float("nan"))
    elif settings.resolved_method.averages_prior_draws:
        target = sampler.target(graphs, settings.resolved_mechanism)
        with thread_map(n_jobs):
            result = Evidence(*sampler.prior_mc(target))
        if result.ess < LOW_ESS:
            doubts.append(low_ess_warning(result.ess, n_draws))
    else:
        target = sampler.target(graphs, settings.resolved_mechanism)
        with thread_map(n_jobs):
            found = sampler.refine(target, Effort(precision, PATIENT_BUDGET) if precision else _DEFAULT)
        result = Evidence(found.log_evidence, found.se, float("nan"))
    if precision and result.se > precision and not settings.resolved_method.averages_prior_draws:
        doubts.append(precision_warning(result.se, precision))
    for doubt in doubts:
        warnings.warn(doubt, FastmixWarning, stacklevel=2)
    return result

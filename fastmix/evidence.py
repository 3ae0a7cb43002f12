"""`log_evidence`: the marginal likelihood of one given model, without a search over others."""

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
    """The log marginal likelihood of one model, as :func:`~fastmix.log_evidence` returns it.

    Attributes
    ----------
    log_evidence : float
        ln p(X | graph, class count) in nats, for the data in its own units.
    se : float
        The Monte Carlo standard error of that estimate.
    ess : float
        The effective number of draws under ``method="prior-mc"``, and otherwise NaN.
    """

    log_evidence: float
    se: float
    ess: float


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
    """Estimate the log marginal likelihood of one model: ln p(X | graph, class count).

    Every class has the given graph and its own mechanisms. The difference between two results on the same data is a
    log Bayes factor.

    Parameters
    ----------
    X : DataFrame, array or Arrow table
        The data, with one row for each observation.
    edges : list of (cause, effect) pairs, or str
        The graph. Columns are given by name or by position; a text such as ``"a->b, b->c"`` also works.
    n_classes : int, optional
        The number of classes. The default is 1, or the number of the prior's centres if it has any.
    prior : {"unit-free", "paper"}, UnitFreePrior or PaperPrior, default "unit-free"
        The prior on the parameters.
    method : {"auto", "smc", "prior-mc"}, default "auto"
        How the evidence is estimated. "smc" always anneals a linear model from the prior, and "prior-mc" averages the
        likelihood over draws from the prior.
    noise : {"auto", "symmetric", "skewed"}, default "auto"
        Under "auto" the noise of a linear model is symmetric. It may be skewed in a curved model, and in any model of
        a table with a discrete column, with missing values that are kept, or with weights that are not whole numbers.
    mechanism : {"linear", "curved"}, default "linear"
        Whether each variable is a linear function of its causes, or may be a curve in them.
    variable_types : mapping, optional
        The types of the columns, as in :class:`~fastmix.MixtureLiNGAM`. By default they are inferred from the values.
    missing : {"drop", "refuse", "use"}, default "drop"
        What to do with rows that have missing values. "use" integrates those values out.
    sample_weight : array or str, optional
        How many observations each row stands for, or the name of the column that says so.
    n_draws : int, default 10000
        The number of draws from the prior under ``method="prior-mc"``.
    precision : float, optional
        The standard error to reach, in nats. By default it aims for 0.1, or for 0.3 where the noise may be skewed
        under ``noise="auto"``, and stops after a few seconds' work.
    random_state : int, default 0
        The seed.
    n_jobs : int, optional
        The number of cores to use, as in :class:`~fastmix.MixtureLiNGAM`. The result does not depend on it.

    Returns
    -------
    Evidence
        A record of the estimate ``log_evidence``, its Monte Carlo standard error ``se`` and, under "prior-mc", the
        effective number of draws ``ess``.

    Raises
    ------
    InputError
        If the data or an argument cannot be used, or the edges form a cycle.

    Warns
    -----
    FastmixWarning
        If a column was left out or looks suspicious, or the estimate is less precise than was asked for.

    Examples
    --------
    >>> data = fastmix.simulate(200, random_state=0)
    >>> forward = fastmix.log_evidence(data, [(0, 1)], n_classes=2)
    >>> backward = fastmix.log_evidence(data, [(1, 0)], n_classes=2)
    >>> log_bayes_factor = forward.log_evidence - backward.log_evidence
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

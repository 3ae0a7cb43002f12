"""The prior over graphs that are too many to list."""

from decimal import Decimal, localcontext
from functools import cache
from math import comb, log

import numpy as np

from fastmix.model.design import Design
from fastmix.structure.graphs import Graph, among


def _odds_against_edge(d: int) -> int:
    return max(d - 3, 1)


def edge_cost(d: int) -> float:
    """Return what each edge among d variables takes from the log prior."""
    return log(_odds_against_edge(d))


@cache
def _log_normalizer(d: int) -> float:
    """Return the log of the sum of odds^edges over all DAGs, by inclusion and exclusion on their roots."""
    with localcontext(prec=30 + d):  # the terms nearly cancel
        sums, either = [Decimal(1)], 1 + Decimal(1) / _odds_against_edge(d)
        for n in range(1, d + 1):
            terms = (comb(n, k) * either ** (k * (n - k)) * sums[n - k] * (-1) ** (k + 1) for k in range(1, n + 1))
            sums.append(sum(terms, Decimal(0)))
        return float(sums[d].ln())


def log_graph_prior(graph: Graph, d: int) -> float:
    """Return the log prior of a DAG on d variables: uniform up to 4, and above that each edge has odds 1 / (d - 3).

    The chances of a false edge grow as d^2, and these odds hold the expected number of edges near d. Graphs with
    equally many edges are equally likely, so the prior favours no direction.
    """
    return -len(graph) * edge_cost(d) - _log_normalizer(d)


def edge_costs(design: Design, n_rows: int) -> np.ndarray:
    """Return (D, D) what each edge j -> i takes from the log prior, in a table of D columns with its covariates.

    A variable's own past at lag l has odds of 1 to l^2, and another's of 1 to d l^2. So it is expected to have a parent
    or two among the others' pasts, however many lags are offered. A wave's period was picked from about n, and its sine
    and cosine share that cost. Any other covariate is as likely a parent as not.
    """
    d, size = design.d, design.d + len(design.covariates)
    costs = np.zeros((size, size))
    costs[:d, :d] = edge_cost(d)
    for j, own in design.lags.items():
        costs[:d, j] = 2 * log(own.lag) + log(d) * (np.arange(d) != own.variable)
    costs[:d, [j for j, own in enumerate(design.covariates, d) if own.period]] = log(n_rows) / 2
    return costs


def log_prior_with_covariates(graph: Graph, d: int, costs: np.ndarray) -> float:
    """Return the log prior of a graph over d variables and their covariates, given the `edge_costs`.

    A covariate's edges can close no cycle, so each is there or not independently of the others.
    """
    outer = sum(costs[effect, cause] for cause, effect in graph if cause >= d)
    return log_graph_prior(among(graph, d), d) - float(outer + np.logaddexp(0, -costs[:d, d:]).sum())

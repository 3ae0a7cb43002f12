"""The best graph under a Gaussian score that the prior knowledge allows, for any number of variables.

The work of a search grows with the pairs that it may join. So in a wide table those are *screened*: each variable is
offered only the few others that would add most to it.
"""

from collections.abc import Iterable

import numpy as np

from fastmix.kernels.graph_sampler import Rules, best_in_orders
from fastmix.kernels.graph_scores import GaussianScore, edge_gains, graph_scores
from fastmix.structure.knowledge import Constraints

_OFFERED = 8  # further parents for each variable


def rules_of(known: Constraints, pairs: np.ndarray | bool) -> Rules:
    """Return the constraints in the kernels' form, with edges only between the (d, d) ``pairs`` unless required."""
    free = ~known.required & ~known.forbidden & pairs
    return Rules(*map(np.ascontiguousarray, (known.required, free, known.required_ancestors, known.forbidden_paths)))


def promising_pairs(score: GaussianScore, known: Constraints, dag: np.ndarray) -> np.ndarray:
    """Return a symmetric (d, d) mask of the graph's links, and of the further parents that would gain most."""
    gains = np.where(dag | known.forbidden, -np.inf, edge_gains(score, dag))
    pairs = dag.copy()
    np.put_along_axis(pairs, np.argsort(-gains, axis=1, kind="stable")[:, :_OFFERED], True, axis=1)
    return pairs | pairs.T


def best_graph(
    score: GaussianScore,
    known: Constraints,
    rules: Rules,
    start: np.ndarray,
    searches: Iterable[tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Return the best of ``start``, which must be allowed, and the allowed graphs that the ``searches`` reach.

    Each search is given as a first order of the variables, and the graph from which their parents are first sought.
    """
    best, (top,) = start, graph_scores(score, start[None])
    for order, seed in searches:
        dag, value = best_in_orders(score, rules, order, seed)
        if value > top - 1e-6 and known.allows_paths(dag):
            best, top = dag, value
    return best

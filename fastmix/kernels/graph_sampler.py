"""Graphs drawn from their posterior under a Gaussian score, among all DAGs.

A variable's local score is the BIC of its regression on its parents, with the classes that share it chosen as well
(sharing.py), plus one term for each parent. Without those terms, graphs score the same if they are Markov equivalent
when the class counts as a variable. A graph is (d,) parent sets as bits.

A chain that changes one edge at a time cannot cross from one good graph to a far one. So it is started from the best
graph of a search among causal orders (BOSS: Andrews, Ramsey, Sanchez-Romero, Camchong and Kummerfeld 2023).
"""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import allocator, helper, kernel
from fastmix.kernels.sharing import Regressions, best_sharing

_ROUNDING = 1e-6  # nats: a smaller rise is no rise
_REMEMBERED = 32  # local scores, for each pair of variables


class GaussianScore(NamedTuple):
    regressions: Regressions  # whose features are 1 and the variables
    terms: np.ndarray  # (d, d): [i, j] is what the edge j -> i adds
    keys: np.ndarray  # a hash table of the local scores so far, in which a new one may displace an old
    values: np.ndarray


def gaussian_score(regressions: Regressions, terms: np.ndarray) -> GaussianScore:
    size = _REMEMBERED * terms.size + 1
    return GaussianScore(regressions, terms, np.full(size, -1), np.empty(size))


class Rules(NamedTuple):
    """For each variable, as bits."""

    required: np.ndarray  # parents
    free: np.ndarray  # variables that may be parents or not
    required_ancestors: np.ndarray
    forbidden_ancestors: np.ndarray


@helper
def local_score(score: GaussianScore, child: int, mask: int) -> float:
    key = mask * len(score.terms) + child
    place = key % len(score.keys)
    if score.keys[place] != key:
        score.keys[place], score.values[place] = key, _new_score(score, child, mask)
    return score.values[place]


@allocator
def _new_score(score: GaussianScore, child: int, mask: int) -> float:
    features, size, total = np.zeros(len(score.terms) + 1, np.int64), 1, 0.0
    for j in range(len(score.terms)):
        if mask >> j & 1:
            features[size], size, total = 1 + j, size + 1, total + score.terms[child, j]
    features[size], groups = 1 + child, np.empty(len(score.regressions.moments), np.int64)
    return total + best_sharing(score.regressions, child, features[: size + 1], groups)


@kernel
def graph_scores(score: GaussianScore, dags: np.ndarray) -> np.ndarray:
    """(n,) of the graphs ``dags`` (n, d)."""
    result = np.zeros(len(dags))
    for g in range(len(dags)):
        for child in range(dags.shape[1]):
            result[g] += local_score(score, child, dags[g, child])
    return result


@allocator
def _choose_parents(score: GaussianScore, rules: Rules, child: int, start: int, earlier: int) -> tuple[int, float]:
    """Among the ``earlier`` variables, by adding or dropping one at a time. Also returns the local score."""
    free = rules.free[child] & earlier
    mask = rules.required[child] | start & free
    value = local_score(score, child, mask)
    while True:
        best = mask
        for j in range(len(rules.free)):
            if free >> j & 1:
                other = local_score(score, child, mask ^ 1 << j)
                if other > value + _ROUNDING:
                    best, value = mask ^ 1 << j, other
        if best == mask:
            return mask, value
        mask = best


@allocator
def _swap(score: GaussianScore, rules: Rules, order: np.ndarray, dag: np.ndarray, local: np.ndarray, at: int) -> bool:
    """Let the variables at ``at`` and the next place pass each other, unless the first must stay first."""
    first, second, earlier = order[at], order[at + 1], 0
    if rules.required_ancestors[second] >> first & 1:
        return False
    for place in range(at):
        earlier |= 1 << order[place]
    order[at], order[at + 1] = second, first
    if dag[second] >> first & 1:  # with each other's parents, they fit whatever they did before
        both = dag[first] | dag[second] | 1 << second
        dag[second], local[second] = _choose_parents(score, rules, second, both, earlier)
        dag[first], local[first] = _choose_parents(score, rules, first, both, earlier | 1 << second)
    elif rules.free[first] >> second & 1 and local_score(score, first, dag[first] | 1 << second) > local[first]:
        dag[first], local[first] = _choose_parents(score, rules, first, dag[first], earlier | 1 << second)
    return True


@allocator
def _climb(score: GaussianScore, rules: Rules, order: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
    """Move one variable at a time to its best place in the order, while that pays."""
    d, earlier = len(order), 0
    dag, local = np.zeros(d, np.int64), np.zeros(d)
    for child in order:
        dag[child], local[child] = _choose_parents(score, rules, child, start[child], earlier)
        earlier |= 1 << child
    before = -1e300
    while local.sum() > before + _ROUNDING:
        before = local.sum()
        for moved in order.copy():
            from_order, from_dag, from_local, place = order, dag, local, 0
            while order[place] != moved:
                place += 1
            for step in (-1, 1):
                trial_order, trial_dag, trial_local = from_order.copy(), from_dag.copy(), from_local.copy()
                at = place if step > 0 else place - 1
                while 0 <= at < d - 1 and _swap(score, rules, trial_order, trial_dag, trial_local, at):
                    if trial_local.sum() > local.sum() + _ROUNDING:
                        order, dag, local = trial_order.copy(), trial_dag.copy(), trial_local.copy()
                    at += step
    return dag, local.sum()


@helper
def _is_allowed(rules: Rules, dag: np.ndarray, above: np.ndarray) -> bool:
    """Whether it is acyclic, and has the paths that it must and no others. ``above`` is room for the ancestors."""
    d = len(dag)
    for i in range(d):
        above[i] = dag[i]
    for via in range(d):
        for i in range(d):
            if above[i] >> via & 1:
                above[i] |= above[via]
    for i in range(d):
        if above[i] & (rules.forbidden_ancestors[i] | 1 << i) or rules.required_ancestors[i] & ~above[i]:
            return False
    return True


@helper
def _update_pair(
    score: GaussianScore, rules: Rules, dag: np.ndarray, above: np.ndarray, i: int, j: int, pick: float, accept: float
) -> None:
    """A Metropolis step from no edge, j -> i or i -> j to one of the other two. ``pick`` and ``accept`` are uniform."""
    old_i, old_j = dag[i], dag[j]
    state = ((old_i >> j & 1) + 2 * (old_j >> i & 1) + (1 if pick < 0.5 else 2)) % 3
    new_i, new_j = old_i & ~(1 << j) | (state & 1) << j, old_j & ~(1 << i) | (state >> 1) << i
    if (new_i ^ old_i) & ~rules.free[i] or (new_j ^ old_j) & ~rules.free[j]:
        return
    gain = 0.0
    if new_i != old_i:
        gain += local_score(score, i, new_i) - local_score(score, i, old_i)
    if new_j != old_j:
        gain += local_score(score, j, new_j) - local_score(score, j, old_j)
    if gain > 0 or accept < np.exp(gain):
        dag[i], dag[j] = new_i, new_j
        if not _is_allowed(rules, dag, above):
            dag[i], dag[j] = old_i, old_j


@kernel
def sample_graphs(
    score: GaussianScore, rules: Rules, start: np.ndarray, orders: np.ndarray, uniforms: np.ndarray
) -> np.ndarray:
    """(n, d) the graph after each of n sweeps over the pairs of variables.

    ``start`` (d,) is a graph that keeps the rules. The search begins from each of the ``orders`` (m, d), which have
    every variable after its required ancestors. ``uniforms`` are (n, d, d).
    """
    d = len(start)
    dag, best, above = start.copy(), 0.0, np.zeros(d, np.int64)
    for child in range(d):
        best += local_score(score, child, start[child])
    for order in orders:
        found, value = _climb(score, rules, order.copy(), start)
        if value > best - _ROUNDING and _is_allowed(rules, found, above):
            dag, best = found, value
    result = np.empty((len(uniforms), d), np.int64)
    for sweep in range(len(uniforms)):
        for i in range(d):
            for j in range(i):
                _update_pair(score, rules, dag, above, i, j, uniforms[sweep, i, j], uniforms[sweep, j, i])
        for i in range(d):
            result[sweep, i] = dag[i]
    return result

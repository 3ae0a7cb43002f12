"""The best graph under a Gaussian score (graph_scores.py), and graphs drawn from its posterior among all DAGs.

A chain that changes one edge at a time cannot cross from one good graph to a far one. So it is started from the best
graph of a search among causal orders (BOSS: Andrews, Ramsey, Sanchez-Romero, Camchong and Kummerfeld 2023).
"""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel, subroutine
from fastmix.kernels.graph_scores import GaussianScore, flipped_score, local_score

_ROUNDING = 1e-6  # nats: a smaller gain is taken for rounding error
_BEST, _BEFORE, _TRIAL = range(3)  # the best order so far, that before a variable is moved, and that being tried


class Rules(NamedTuple):
    """The constraints on a graph, as (d, d) booleans in which row i is about the parents or ancestors of i."""

    required: np.ndarray  # parents
    free: np.ndarray  # variables that may be parents or not
    required_ancestors: np.ndarray
    forbidden_ancestors: np.ndarray


class States(NamedTuple):
    """The three causal orders that a search keeps, each with its graph."""

    orders: np.ndarray  # (3, d)
    places: np.ndarray  # (3, d) the position of each variable in the order
    dags: np.ndarray  # (3, d, d)
    local: np.ndarray  # (3, d) local scores
    turns: np.ndarray  # (d,) the variables, in the order in which they are to be moved


def best_in_orders(score: GaussianScore, rules: Rules, order: np.ndarray, seed: np.ndarray) -> tuple[np.ndarray, float]:
    """Search among causal orders, and return the best graph found and its score. It may have forbidden paths.

    Parameters
    ----------
    score : the score of a variable given its parents
    rules : the constraints on edges and paths
    order : (d,) the order to start from, with every variable after its required ancestors
    seed : (d, d) the graph from which the choice of parents starts
    """
    d = len(order)
    orders, places = np.empty((2, 3, d), np.int64)
    states = States(orders, places, np.empty((3, d, d), bool), np.empty((3, d)), np.empty(d, np.int64))
    states.orders[_BEST], states.places[_BEST, order], states.dags[_BEST] = order, range(d), seed
    value = _optimize_order(score, rules, states)
    return states.dags[_BEST], value


@subroutine
def _choose_parents(score: GaussianScore, rules: Rules, states: States, s: int, child: int) -> None:
    """In state s, choose a child's parents among the earlier variables, greedily adding or dropping one at a time."""
    parents, places, free = states.dags[s, child], states.places[s], rules.free[child]
    for j in range(len(parents)):
        parents[j] = rules.required[child, j] | (parents[j] & free[j] & (places[j] < places[child]))
    value = local_score(score, child, parents)
    while True:
        best = -1
        for j in range(len(parents)):
            if free[j] & (places[j] < places[child]):
                other = flipped_score(score, child, parents, j)
                if other > value + _ROUNDING:
                    best, value = j, other
        if best < 0:
            states.local[s, child] = value
            return
        parents[best] = not parents[best]


@helper
def _swap(score: GaussianScore, rules: Rules, states: States, s: int, at: int) -> None:
    """In state s, swap the variables at positions ``at`` and ``at + 1``, and choose their parents again."""
    first, second, dag = states.orders[s, at], states.orders[s, at + 1], states.dags[s]
    states.orders[s, at], states.orders[s, at + 1] = second, first
    states.places[s, second], states.places[s, first] = at, at + 1
    if dag[second, first]:  # with each other's parents, they fit whatever they did before
        for j in range(len(dag)):
            dag[first, j] = dag[second, j] = dag[first, j] | dag[second, j]
        dag[first, second] = True
        _choose_parents(score, rules, states, s, second)
        _choose_parents(score, rules, states, s, first)
    elif rules.free[first, second] and flipped_score(score, first, dag[first], second) > states.local[s, first]:
        _choose_parents(score, rules, states, s, first)


@subroutine
def _copy(states: States, source: int, target: int) -> None:
    for i in range(states.local.shape[1]):
        states.orders[target, i], states.places[target, i] = states.orders[source, i], states.places[source, i]
        states.local[target, i] = states.local[source, i]
        for j in range(states.local.shape[1]):
            states.dags[target, i, j] = states.dags[source, i, j]


@helper
def _total(values: np.ndarray) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@kernel
def _optimize_order(score: GaussianScore, rules: Rules, states: States) -> float:
    """Move one variable at a time to its best place in the order until none gains, and return the score.

    ``states`` holds the starting order and graph in its first state, and the best ones there at the end.
    """
    d, best, before, trial = len(rules.free), np.int64(_BEST), np.int64(_BEFORE), np.int64(_TRIAL)
    for child in range(d):
        _choose_parents(score, rules, states, best, child)
    top, last_top = _total(states.local[best]), -1e300
    while top > last_top + _ROUNDING:
        last_top = top
        for place in range(d):
            states.turns[place] = states.orders[best, place]
        for moved in states.turns:
            _copy(states, best, before)
            for step in range(-1, 2, 2):
                _copy(states, before, trial)
                order, at = states.orders[trial], states.places[trial, moved] - (step < 0)
                while 0 <= at < d - 1 and not rules.required_ancestors[order[at + 1], order[at]]:
                    _swap(score, rules, states, trial, at)
                    at += step
                    if _total(states.local[trial]) > top + _ROUNDING:
                        top = _total(states.local[trial])
                        _copy(states, trial, best)
    return top


@subroutine
def _mark_ancestors(dag: np.ndarray, child: int, marks: np.ndarray, stack: np.ndarray) -> None:
    """Set ``marks`` (d,) to true at the ancestors of ``child``. ``stack`` (d + 1,) is scratch space."""
    for j in range(len(dag)):
        marks[j] = False
    stack[0], count = child, 1
    while count:
        count -= 1
        parents = dag[stack[count]]
        for j in range(len(dag)):
            if parents[j] and not marks[j]:
                marks[j], stack[count], count = True, j, count + 1


@subroutine
def _keeps_paths(rules: Rules, dag: np.ndarray, watched: np.ndarray, marks: np.ndarray, stack: np.ndarray) -> bool:
    """Return whether the ``watched`` variables have all their required ancestors and no forbidden ones."""
    for i in watched:
        _mark_ancestors(dag, i, marks, stack)
        for j in range(len(dag)):
            if rules.forbidden_ancestors[i, j] if marks[j] else rules.required_ancestors[i, j]:
                return False
    return True


@helper
def _set_pair(dag: np.ndarray, i: int, j: int, state: int) -> None:
    """Set the edge between i and j. The ``state`` is 0 for no edge, 1 for j -> i and 2 for i -> j."""
    dag[i, j], dag[j, i] = state == 1, state == 2


@kernel
def _sweep(
    score: GaussianScore,
    rules: Rules,
    dag: np.ndarray,
    pairs: np.ndarray,
    uniforms: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """Make n sweeps. Each makes a Metropolis step for every pair, from its state to one of the other two.

    Parameters
    ----------
    score, rules : the log posterior of a graph, and the constraints on it
    dag : (d, d) the current graph, which is changed in place
    pairs : (M, 2) the pairs of variables whose edge may change
    uniforms : (n, M, 2) random numbers, to propose each step and to accept it
    scratch : the variables whose ancestors are constrained, and space for `_mark_ancestors`
    out : (n, d, d) receives the graph after each sweep
    """
    watched, marks, stack = scratch
    for sweep in range(len(out)):
        for p in range(len(pairs)):
            i, j, pick, accept = pairs[p, 0], pairs[p, 1], uniforms[sweep, p, 0], uniforms[sweep, p, 1]
            old = dag[i, j] + 2 * dag[j, i]
            new, gain = (old + (1 if pick < 0.5 else 2)) % 3, 0.0
            for state, child, other in ((1, i, j), (2, j, i)):
                if old == state or new == state:
                    if rules.free[child, other]:
                        gain += flipped_score(score, child, dag[child], other) - local_score(score, child, dag[child])
                    else:
                        gain = -np.inf
            if gain > 0 or accept < np.exp(gain):
                _set_pair(dag, i, j, new)
                child = i if new == 1 else j
                _mark_ancestors(dag, child, marks, stack)
                if marks[child] or not _keeps_paths(rules, dag, watched, marks, stack):
                    _set_pair(dag, i, j, old)
        for i in range(len(dag)):
            for j in range(len(dag)):
                out[sweep, i, j] = dag[i, j]


class Chain:
    """A Markov chain over the DAGs that satisfy some `Rules`."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self._pairs = rules, np.argwhere(np.tril(rules.free | rules.free.T, -1)).copy()
        self._watched = np.flatnonzero((rules.required_ancestors | rules.forbidden_ancestors).any(axis=1))

    def run(self, score: GaussianScore, start: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """Return (n, d, d) the graph after each of n sweeps over the pairs. ``start`` must satisfy the rules."""
        d = len(start)
        scratch, result = (self._watched, np.empty(d, bool), np.empty(d + 1, np.int64)), np.empty((n, d, d), bool)
        _sweep(score, self.rules, start.copy(), self._pairs, rng.random((n, len(self._pairs), 2)), scratch, result)
        return result

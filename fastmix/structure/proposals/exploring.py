"""Good graphs for fixed responsibilities: hill climbing over causal orders, then a best-first search over graphs.

Moving one variable in the order can reverse many edges at once, which gets past the local optima of single changes. The
best-first search then lists the graphs around the best, and is what enforces prior knowledge about paths.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from operator import itemgetter

import numpy as np

from fastmix.structure.graphs import Edge, from_adjacency
from fastmix.structure.knowledge import Constraints
from fastmix.structure.proposals.dags import Dag, ancestors, bits, from_graph, to_graph, with_parents
from fastmix.structure.proposals.scores import Scores

WINDOW = 30.0  # nats: graphs further below the best are forgotten
_KEPT = 3000  # graphs, besides the best that reverses each edge
_ROUNDING = 1e-6  # nats: a smaller rise is no rise


class Explorer:
    """A search for high-scoring graphs, which remembers the good ones that it meets."""

    def __init__(self, scores: Scores, constraints: Constraints, seed: Dag = (), guide: Scores | None = None) -> None:
        """Within an order, a variable's parents are sought from those that it has in ``seed``, or else from none.

        If the scores are costly, a cheaper ``guide`` chooses those parents, and the scores only compare the orders.
        They also weigh its choice against no parents, as a root has a freer density than the guide knows of.
        """
        d = len(constraints.required)
        self._scores, self._constraints = scores, constraints
        self._required = from_graph(from_adjacency(constraints.required), d)
        self._free = from_graph(from_adjacency(~constraints.required & ~constraints.forbidden), d)
        self._about_paths = constraints.is_about_paths
        self._least = from_graph(constraints.least, d)
        self._earlier = from_graph(from_adjacency(constraints.required_ancestors), d)
        self._covariates = sum(1 << j for j in constraints.covariates)  # they come before any order
        self._seed, self._guide = seed or (0,) * d, guide or scores
        self._choices: dict[tuple[int, int], tuple[int, float]] = {}
        self._found: dict[Dag, float] = {}
        self._turned: dict[Edge, tuple[float, Dag]] = {}
        self._top = self._floor = -inf

    @property
    def graphs(self) -> dict[Dag, float]:
        """The allowed graphs met so far that lie within the window, best first, with their scores less the best's."""
        found = self._found | {dag: score for score, dag in self._turned.values()}
        gaps = ((dag, score - self._top) for dag, score in found.items() if score >= self._top - WINDOW)
        return dict(sorted(gaps, key=lambda pair: -pair[1]))

    def offer(self, dags: Iterable[Dag]) -> Dag:
        """Score and remember these allowed graphs, and return the best so far."""
        for dag in dags:
            self._note(dag, self._scores.dag(dag))
        return next(iter(self.graphs))

    def hill_climb(self, start: Dag, restarts: int = 0, rng: np.random.Generator | None = None) -> None:
        """Hill-climb from the order of ``start``, which is allowed or empty, and from ``restarts`` random orders."""
        start = start if any(start) else self._least
        self.offer([start])
        self._hill_climb_from(self._constraints.causal_order(to_graph(start))[len(self._constraints.covariates) :])
        for order in [rng.permutation(len(start)).tolist() for _ in range(restarts)] if rng else []:
            self._hill_climb_from(sorted(order, key=lambda i: self._earlier[i].bit_count()))

    def search_best_first(self, patience: int) -> None:
        """Score the neighbours of the best graph not yet expanded, until ``patience`` in a row give no new best."""
        queue, left = [(-score, dag) for dag, score in self._found.items()], patience
        heapq.heapify(queue)
        while queue and left:
            top, (depth, centre) = self._top, heapq.heappop(queue)
            for dag, score in self._neighbours(centre, -depth):
                if self._note(dag, score):
                    heapq.heappush(queue, (-score, dag))
            left = patience if self._top > top else left - 1

    def _allows(self, dag: Dag) -> bool:
        """Whether an acyclic graph that keeps to the required and free edges also keeps to the knowledge of paths."""
        return not self._about_paths or self._constraints.allows(to_graph(dag))

    def _note(self, dag: Dag, score: float) -> bool:
        """Remember a graph if it is new, allowed and good enough, and return whether it was."""
        if score < self._floor or dag in self._found or not self._allows(dag):
            return False
        self._found[dag], self._top = score, max(self._top, score)
        self._floor = max(self._floor, self._top - WINDOW)
        if len(self._found) > 2 * _KEPT:
            self._found = dict(heapq.nlargest(_KEPT, self._found.items(), key=lambda pair: pair[1]))
            self._floor = max(self._floor, min(self._found.values()) + _ROUNDING)
        return True

    def _best_parents(self, child: int, candidates: int) -> tuple[int, float]:
        key = child, candidates & self._free[child]
        if key not in self._choices:
            fewest = self._required[child]
            masks = [self._improve_parents(*key, fewest | self._seed[child] & key[1]), fewest]
            self._choices[key] = max(zip(masks, self._scores.local(child, masks), strict=True), key=itemgetter(1))
        return self._choices[key]

    def _improve_parents(self, child: int, free: int, mask: int) -> int:
        """Add or drop one of the ``free`` parents at a time, for as long as the guide's score rises."""
        while True:
            flips = [0, *(1 << j for j in bits(free & (mask | self._guide.promising(child, mask))))]
            scores = self._guide.local(child, [mask ^ flip for flip in flips])
            if not (flip := flips[scores.index(max(scores))]):
                return mask
            mask ^= flip

    def _best_dag(self, order: Sequence[int]) -> tuple[Dag, float]:
        masks, total, before = [0] * len(self._free), 0.0, self._covariates
        for child in order:
            if self._earlier[child] & ~before:
                return (), -inf
            masks[child], score = self._best_parents(child, before)
            total, before = total + score, before | 1 << child
        self._note(tuple(masks), total)
        return tuple(masks), total

    def _hill_climb_from(self, order: list[int]) -> None:
        """Move each variable in turn to its best place in the order, until no move raises the score."""
        (dag, score), previous = self._best_dag(order), -inf
        while score > previous:
            previous = score
            for moved in order:
                rest = [i for i in order if i != moved]
                for place in range(len(order)) if self._about_paths else [self._best_place(moved, rest)]:
                    if (trial := [*rest[:place], moved, *rest[place:]]) == order:
                        continue
                    found, value = self._best_dag(trial)
                    if value > score + _ROUNDING:
                        order, dag, score = trial, found, value
        if not self._allows(dag):
            self._salvage(dag)

    def _best_place(self, moved: int, rest: list[int]) -> int:
        """Return the best place for the variable ``moved`` in the order of the ``rest``.

        Each step further on changes the parents of only the variable that is passed.
        """
        best, others, before = (-inf, 0), 0.0, self._covariates
        for place, passed in enumerate([*rest, None]):
            if not self._earlier[moved] & ~before:
                best = max(best, (others + self._best_parents(moved, before)[1], -place))
            if passed is None or self._earlier[passed] >> moved & 1:
                break
            if self._free[passed] >> moved & 1:
                others += self._best_parents(passed, before)[1] - self._best_parents(passed, before | 1 << moved)[1]
            before |= 1 << passed
        return -best[1]

    def _salvage(self, dag: Dag) -> None:
        """Note the graph of what is required, with as many edges of ``dag`` as the knowledge about paths lets in."""
        kept = self._least
        for cause, effect in to_graph(dag):
            trial = with_parents(kept, effect, kept[effect] | 1 << cause)
            kept = trial if self._allows(trial) else kept
        self.offer([kept])

    def _neighbours(self, dag: Dag, score: float) -> Iterator[tuple[Dag, float]]:
        """Yield the acyclic graphs with one edge added, dropped or reversed, unless they are too poor to keep."""
        above = ancestors(dag)
        for child, mask in enumerate(dag):
            flips = [j for j in bits(self._free[child]) if not above[j] >> child & 1]
            now, *others = self._scores.local(child, [mask, *(mask ^ 1 << j for j in flips)])
            for j, other in zip(flips, others, strict=True):
                if (changed := score + other - now) >= self._floor:
                    yield with_parents(dag, child, mask ^ 1 << j), changed
                if mask >> j & 1 and self._free[j] >> child & 1 and not any(above[i] >> j & 1 for i in bits(mask)):
                    before, after = self._scores.local(j, [dag[j], dag[j] | 1 << child])
                    turned = with_parents(with_parents(dag, child, mask ^ 1 << j), j, dag[j] | 1 << child)
                    changed += after - before
                    if changed > self._turned.get((child, j), (self._top - WINDOW,))[0] and self._allows(turned):
                        self._turned[child, j] = changed, turned
                    yield turned, changed

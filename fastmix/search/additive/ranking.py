"""The best graphs for given classes, by their local scores."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from fastmix.common.cores import spread
from fastmix.model.mechanisms.base import CURVED_FAMILY, AdditiveMechanism
from fastmix.model.sharing import Groups, each_alone
from fastmix.posterior.misfit import MEDIAN_MISFIT
from fastmix.search.additive.local_scores import LocalScores
from fastmix.structure.graphs import Graph, adjacency, from_adjacency, parents
from fastmix.structure.knowledge import Constraints
from fastmix.structure.order_search import best_graph, promising_pairs, rules_of
from fastmix.structure.orientation import is_acyclic
from fastmix.structure.proposals.dags import bits, from_graph, to_graph
from fastmix.structure.proposals.exploring import Explorer
from fastmix.structure.proposals.scores import Scores

_MOST_SCREENINGS = 2  # of the pairs that a guess may join

Ranking = dict[Graph, float]  # log evidence plus log prior, less the best's; best first


def guesses(scores: LocalScores, start: Graph) -> list[Graph]:
    """Return quick guesses at the graph: one with curves and, if classes may share mechanisms, one with lines.

    A curve can stand in for a change from class to class, and hide what that change says of the direction. If causes
    seem to interact, there is one more guess with their edges.
    """
    found = [_guess(scores, start, straight) for straight in (False, True)[: 1 + scores.may_share]]
    interacting = _with_interactions(scores, found[0])
    return found + [interacting] * (interacting != found[0])


def _with_interactions(scores: LocalScores, graph: Graph) -> Graph:
    """Add the two edges of each variable's clearest interaction. Its others may only echo that one."""
    served = set[int]()
    for edges in scores.gaussian.product_edges(graph) if CURVED_FAMILY in scores.data.features.families else ():
        if (effect := edges[0][1]) in served:
            continue
        if is_acyclic(more := tuple(sorted({*graph, *edges}))) and scores.candidates.includes(more):
            graph, served = more, served | {effect}
    return graph


def _edge_costs(scores: LocalScores) -> np.ndarray:
    """Return (d, d) what each edge must gain to be proposed.

    In a series, an edge that gains less than the misfit is not worth a fit. The posterior still weighs it.
    """
    candidates, n_rows = scores.candidates, len(scores.resp)
    return candidates.edge_costs + bool(candidates.design.lags) * max(0, MEDIAN_MISFIT * n_rows - np.log(n_rows) / 2)


def _guess(scores: LocalScores, start: Graph, straight: bool) -> Graph:
    """Return the best graph under the quick scores that an order search finds from ``start``.

    The pairs that may be joined are screened again around each graph that is found, until none is new.
    """
    candidates, gaussian = scores.candidates, scores.gaussian
    score, known = gaussian.score(_edge_costs(scores), straight=straight), candidates.constraints
    dag, blankets = adjacency(start or known.least, candidates.d), gaussian.blankets()
    pairs, seeds = blankets, [np.zeros_like(dag), blankets]
    for _ in range(_MOST_SCREENINGS):
        more = promising_pairs(score, known, dag) | pairs
        if len(seeds) == 1 and np.array_equal(more, pairs):
            break
        order, pairs = np.array(known.causal_order(from_adjacency(dag))), more
        dag = best_graph(score, known, rules_of(known, pairs), dag, [(order, seed) for seed in seeds])
        seeds = [dag]
    return from_adjacency(dag)


def rank(scores: LocalScores, hints: Sequence[Graph], only: int | None = None) -> Ranking:
    """Rank graphs for all classes together, or ``only`` for one.

    The graphs are searched from the ``hints``, or are the listed ones if there are no hints.
    """
    candidates, d, groups = scores.candidates, scores.candidates.d, None if only is None else each_alone([only])
    if hints:
        return _search(scores, hints, groups)
    local = cache(partial(scores.best_score, groups=groups))
    totals = {
        graph: candidates.log_prior((graph,)) + sum(local(i, tuple(parents(graph, i))) for i in range(d))
        for graph in candidates.graphs
    }
    top = max(totals.values())
    return {graph: totals[graph] - top for graph in sorted(totals, key=lambda graph: -totals[graph])}


def _search(scores: LocalScores, hints: Sequence[Graph], groups: Groups | None) -> Ranking:
    """Rank the graphs near the hints.

    Each local score costs a fit. So quick scores say which pairs may be joined, and choose parents within an order.
    """
    d, costs, known = scores.candidates.d, _edge_costs(scores), scores.candidates.constraints
    guess = _with_interactions(scores, _guess(scores, hints[0], straight=scores.may_share))
    neighbours = from_graph((*guess, *(edge[::-1] for edge in guess)), d)
    thorough = Scores(partial(_search_scores, scores, groups, {}), costs)
    quick = Scores(lambda child, masks: [scores.gaussian.local(child, bits(mask)) for mask in masks], costs)
    explorer = Explorer(thorough, _near(scores, hints, guess), neighbours, quick)
    explorer.hill_climb(explorer.offer(from_graph(graph, d) for graph in (*hints, guess) if graph or not known.least))
    explorer.search_best_first(patience=1)
    return {to_graph(dag): gap for dag, gap in explorer.graphs.items()}


def _search_scores(
    scores: LocalScores,
    groups: Groups | None,
    kept: dict[int, list[AdditiveMechanism]],
    child: int,
    masks: Sequence[int],
) -> list[float]:
    """Return a variable's local scores for these parent sets, given as bits.

    To halve the work, only the curved mechanism that suits the variable's first parents is ``kept``.
    """
    parent_sets = [tuple(bits(mask)) for mask in masks]
    if child not in kept and (first := next(filter(None, parent_sets), None)):
        options = scores.by_mechanism(child, first, groups)
        curved = sorted((own for own in options if own.curved), key=options.__getitem__)
        straight = [own for own in options if not own.curved]
        kept[child] = [*curved[-1:], *straight] if scores.candidates.kinds else curved[-1:] or straight

    def best(causes: tuple[int, ...]) -> float:
        if not causes:
            return scores.best_score(child, causes, groups)
        chosen = groups or scores.quick_groups(child, causes)
        return max(scores.score(child, causes, own, chosen) for own in kept[child])

    return spread(best, parent_sets)


def _near(scores: LocalScores, hints: Sequence[Graph], guess: Graph) -> Constraints:
    """Return the prior knowledge, narrowed to the pairs that a hint or a quick score has joined."""
    constraints, by_spread = scores.candidates.constraints, scores.gaussian.spread_edges(guess)
    joined = np.any([adjacency(graph, scores.candidates.d) for graph in (*hints, guess, by_spread)], axis=0)
    return replace(constraints, forbidden=constraints.forbidden | ~(joined | joined.T))

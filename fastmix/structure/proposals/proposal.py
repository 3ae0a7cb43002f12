"""Graphs for the linear family at one class count: alternate between graphs and classes, then rank the rivals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.logweights import normalize
from fastmix.dataset import MAX_ANNEALED
from fastmix.errors import check_count
from fastmix.kernels.weighted_rows import WeightedRows
from fastmix.model.mechanisms import Linear
from fastmix.model.priors import UnitFreePrior
from fastmix.model.priors.unit_free_scoring import LocalPrior
from fastmix.structure.candidates import FINALISTS
from fastmix.structure.graph_prior import edge_cost
from fastmix.structure.graphs import Graph
from fastmix.structure.knowledge import Constraints
from fastmix.structure.proposals.dags import Dag, from_graph, to_graph
from fastmix.structure.proposals.exploring import Explorer
from fastmix.structure.proposals.fitting import Fit, Problem, first_scales
from fastmix.structure.proposals.restarts import fresh_resp
from fastmix.structure.proposals.scores import Scores, correlated
from fastmix.structure.proposals.table import Table

_FRESH_STARTS = 3  # partitions of the rows, besides the one that is given
_ITERATIONS = 30  # of EM for each new graph
_RIVAL_ITERATIONS = 10  # for a graph that starts from the best one's classes
_ROUNDS = 4  # of ranking graphs and then refitting the classes
_FEW = 6  # variables up to which fitting every one as a parent is as quick as making a shortlist
_MUCH_WORK = 200_000  # rows x variables x classes; above this the effort is cut
_GAIN = 0.5  # nats: a smaller rise ends the alternation

Ranking = dict[Dag, float]  # best first


@dataclass(frozen=True, eq=False)
class Proposal:
    """The best models that a search has found for one class count.

    All numbers are approximate. A score covers every labelling of the classes, and is of the standardized values.
    """

    models: list[tuple[tuple[Graph, ...], float]]  # a graph for each class, log evidence + log graph prior; best first
    edge_probabilities: np.ndarray  # (d, d), [i, j] = P(j -> i), averaged over the classes by weight
    memberships: np.ndarray  # (N, K) under the best model


def search(
    values: np.ndarray,
    memberships: np.ndarray,
    constraints: Constraints,
    seed: int,
    *,
    shared: bool,
    mechanism: Linear,
    labels: np.ndarray | None = None,
    prior: UnitFreePrior | None = None,
    sample: np.ndarray | None = None,
) -> Proposal:
    """Propose graphs for standardized ``values`` (N, d), starting from ``memberships`` (N, K) and from fresh classes.

    ``labels`` (N,) are known classes, -1 where unknown. Unless ``shared``, each class has its own graph.
    If a ``sample`` of the rows is given, the classes are sought on those, and the ``memberships`` are theirs.
    """
    d, k = values.shape[1], memberships.shape[1]
    check_count("the number of variables in a search", d, 2, MAX_ANNEALED)
    problem = Problem(Table(values, k, labels), prior or UnitFreePrior(), mechanism, shared)
    whole = _Search(problem, constraints, np.random.default_rng(seed))
    if sample is None:
        return whole.finish(whole.begin(memberships))
    part = replace(problem, table=Table(values[sample], k, problem.table.labels[sample]))
    best = max(_Search(part, constraints, whole.rng).begin(memberships), key=lambda fit: fit.score)
    resp = problem.table.assign(part.classes(best.dags, best.resp, best.scales)[0])[0]
    return whole.finish([problem.refit(best.dags, Fit(best.dags, resp, best.scales), _RIVAL_ITERATIONS)])


def regression_scorer(
    values: np.ndarray, memberships: np.ndarray, mechanism: Linear, prior: UnitFreePrior | None = None
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from (n, 3) classes, variables and parents as bits, to (n,) approximate log evidences."""
    problem = Problem(Table(values, memberships.shape[1]), prior or UnitFreePrior(), mechanism, shared=False)
    rows = problem.rows(problem.table.resp(memberships))
    return partial(mechanism.local_scores, rows, problem.local_prior(first_scales(rows)))


def class_scores(
    values: np.ndarray,
    memberships: np.ndarray,
    graphs: Sequence[Graph],
    mechanism: Linear,
    prior: UnitFreePrior | None = None,
) -> np.ndarray:
    """Return (K, len(graphs)) the approximate log evidence of each class's rows under each graph, without its prior."""
    d, k = values.shape[1], memberships.shape[1]
    wanted = [(c, *regression) for c in range(k) for graph in graphs for regression in enumerate(from_graph(graph, d))]
    regressions, places = np.unique(np.array(wanted, np.int64), axis=0, return_inverse=True)
    scores = regression_scorer(values, memberships, mechanism, prior)(regressions)
    return scores[places].reshape(k, len(graphs), d).sum(axis=2)


class _Search:
    """The alternation between graphs and classes.

    A *group* here is a set of classes with one graph: all of them, or each on its own.
    """

    def __init__(self, problem: Problem, constraints: Constraints, rng: np.random.Generator) -> None:
        self.problem, self.constraints, self.rng = problem, constraints, rng
        self.d, self.k = len(problem.table.columns), len(problem.table.barred)
        self.groups = [range(self.k)] if problem.shared else [range(c, c + 1) for c in range(self.k)]
        self.frugal = problem.table.columns.size * self.k > _MUCH_WORK

    def begin(self, memberships: np.ndarray) -> list[Fit]:
        """Return the best fit from each of a few partitions of the rows."""
        starts = [given := self.problem.table.resp(memberships)]
        if self.k > 1 and (self.problem.table.labels < 0).any():
            starts += fresh_resp(self.problem.table, given, 1 if self.frugal else _FRESH_STARTS, self.rng)
        empty = ((0,) * self.d,) * self.k
        fits = [Fit(empty, resp, first_scales(self.problem.rows(resp))) for resp in starts]
        return spread(partial(self._alternate, rounds=1 if self.frugal else _ROUNDS), fits)

    def finish(self, fits: list[Fit]) -> Proposal:
        """Refit the rivals of the best fit until none beats it, and return the leading models."""
        best = max(fits, key=lambda fit: fit.score)
        # Other starts number the classes differently, which matters only if the classes' graphs differ.
        pool = {fit.dags: fit for fit in sorted(fits if self.problem.shared else [best], key=lambda fit: fit.score)}
        patience = self.d if self.frugal else 5 * self.d
        for _ in range(2 if self.frugal else _ROUNDS):
            centre, rankings = best, self._rank(best, restarts=1 if self.frugal else 4, patience=patience)
            refit = partial(self.problem.refit, start=centre, iterations=_RIVAL_ITERATIONS)
            for fit in spread(refit, self._rivals(rankings)):
                if fit.dags not in pool or fit.score > pool[fit.dags].score:
                    pool[fit.dags] = fit
            best = max(pool.values(), key=lambda fit: fit.score)
            if best.dags == centre.dags or best.score < centre.score + _GAIN:
                break
        ranked = sorted(pool.values(), key=lambda fit: -fit.score)
        models = [(tuple(map(to_graph, fit.dags)), fit.score) for fit in ranked[:FINALISTS]]
        return Proposal(models, self._edge_probabilities(rankings, pool, best), best.resp.T.astype(float))

    def _alternate(self, fit: Fit, rounds: int) -> Fit:
        for _ in range(rounds):
            dags = self._leaders(self._rank(fit, restarts=0, patience=1))
            if dags == fit.dags and fit.score > -np.inf:
                break
            new = self.problem.refit(dags, fit, _ITERATIONS)
            if new.score < fit.score + _GAIN:
                break
            fit = new
        return fit

    def _rank(self, fit: Fit, restarts: int, patience: int) -> list[Ranking]:
        """Return good graphs for each group, given the responsibilities of ``fit``."""
        rows, prior, rankings = self.problem.rows(fit.resp), self.problem.local_prior(fit.scales), []
        for group in self.groups:
            promising = partial(correlated, rows.scatter[group], rows.counts[group]) if self.d > _FEW else None
            costs = np.full((self.d, self.d), edge_cost(self.d))
            scores = Scores(partial(self._local_scores, rows, prior, group), costs, promising)
            explorer = Explorer(scores, self.constraints)
            explorer.hill_climb(fit.dags[group[0]], restarts, self.rng)
            explorer.search_best_first(patience)
            rankings.append(explorer.graphs)
        return rankings

    def _local_scores(
        self, rows: WeightedRows, prior: LocalPrior, group: range, child: int, masks: Sequence[int]
    ) -> list[float]:
        regressions = np.array([(c, child, mask) for mask in masks for c in group], np.int64)
        return (
            self.problem.mechanism.local_scores(rows, prior, regressions).reshape(len(masks), -1).sum(axis=1).tolist()
        )

    def _leaders(self, rankings: list[Ranking]) -> tuple[Dag, ...]:
        return tuple(next(iter(ranking)) for group, ranking in zip(self.groups, rankings, strict=True) for _ in group)

    def _swaps(self, rankings: list[Ranking], group: range, dags: Sequence[Dag]) -> list[tuple[Dag, ...]]:
        """Return the groups' leading graphs, with each of ``dags`` in turn given to one group."""
        leaders = self._leaders(rankings)
        return [leaders[: group.start] + (dag,) * len(group) + leaders[group.stop :] for dag in dags]

    def _rivals(self, rankings: list[Ranking]) -> list[tuple[Dag, ...]]:
        """Return the models worth refitting: the next best, and for each leading edge the best graph that reverses it.

        Responsibilities fitted under one direction favour it, so a reversal can be closer than it looks.
        """
        close: dict[tuple[Dag, ...], float] = {}
        turned: dict[tuple[Dag, ...], float] = {}
        for group, ranking in zip(self.groups, rankings, strict=True):
            dags = list(ranking)
            reversals = [next((dag for dag in dags if dag[j] >> i & 1), dags[0]) for j, i in to_graph(dags[0])]
            for chosen, into in ((dags[:FINALISTS], close), (reversals, turned)):
                into.update(zip(self._swaps(rankings, group, chosen), map(ranking.__getitem__, chosen), strict=True))
        count = FINALISTS // 2 if self.frugal else FINALISTS
        picks = [dags for gaps in (close, turned) for dags in sorted(gaps, key=gaps.__getitem__, reverse=True)[:count]]
        return list(dict.fromkeys(picks))

    def _edge_probabilities(self, rankings: list[Ranking], pool: dict[tuple[Dag, ...], Fit], best: Fit) -> np.ndarray:
        """Return the (d, d) probabilities of the edges j -> i among all the graphs that were ranked.

        Graphs count by their refitted score where they have one, and otherwise by their gap to the leader.
        """
        level, result = pool[self._leaders(rankings)].score, np.zeros((self.d, self.d))
        for group, ranking in zip(self.groups, rankings, strict=True):
            scores = {dag: level + gap for dag, gap in ranking.items()}
            for dags, fit in pool.items():
                scores[dags[group[0]]] = max(scores.get(dags[group[0]], -np.inf), fit.score)
            edges = np.array(list(scores))[:, :, None] >> np.arange(self.d) & 1
            weight = best.resp[group].sum(dtype=float) / best.resp.sum(dtype=float)
            result += weight * np.einsum("g,gij->ij", normalize(list(scores.values())), edges)
        return np.minimum(result, 1)

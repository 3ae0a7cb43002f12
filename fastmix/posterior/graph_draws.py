"""Graphs drawn from their posterior under one Gaussian score, among all that the prior knowledge allows."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from fastmix.kernels.graph_sampler import Chain
from fastmix.kernels.graph_scores import GaussianScore
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import Edge, Graph, adjacency, from_adjacency
from fastmix.structure.order_search import best_graph, promising_pairs, rules_of

_RESTARTS = 2  # random orders that a search begins from
_SWEEPS, _KEPT_SWEEPS = 16, 8  # of the Markov chain over the edges, and the last ones, whose graphs are the draws
_MOST_UNSCREENED = 32  # variables, beyond which only promising pairs may be joined


class GraphSampler:
    """A sampler that finds a good graph by order search, and then runs a Markov chain from it."""

    def __init__(self, candidates: Candidates, best: Graph, typical: GaussianScore) -> None:
        """Start from the ``best`` graph. A wide table's pairs are screened once, by a ``typical`` score.

        Pairs that are two links apart in that graph are kept too, as reversing an edge joins them.
        """
        known, d = candidates.constraints, candidates.d
        self._known, self._start, self._order = known, adjacency(best, d), np.array(known.causal_order(best))
        self._covariates = np.isin(range(d), known.covariates)
        # These sort any order into an allowed one.
        self._ranks = known.required_ancestors.sum(axis=1) - self._covariates
        pairs: np.ndarray | bool = True
        if candidates.n_variables > _MOST_UNSCREENED:
            links = self._start | self._start.T
            pairs = promising_pairs(typical, known, self._start) | links @ links
        self._chain = Chain(rules_of(known, pairs))

    def draw(
        self, score: GaussianScore, rng: np.random.Generator, far: np.ndarray | None, tied: Sequence[Edge] = ()
    ) -> np.ndarray:
        """Draw (n, d, d) graphs. The search restarts from random orders, or from the graph ``far`` if that is given.

        The covariates have no say in the directions of the ``tied`` edges. So the edges among the variables are drawn
        while the ends of those have all of each other's covariates, and the covariates' edges afterwards.
        """
        chain, start = self._with_common_covariates(tied) if tied else (self._chain, self._start)
        if far is None:
            others = [(np.argsort(self._ranks + rng.random(len(start))), start) for _ in range(_RESTARTS)]
        else:
            others = [(self._order_of(far), start | far)]
        best = best_graph(score, self._known, chain.rules, start, [(self._order, start), *others])
        drawn = chain.run(score, best, _SWEEPS, rng)[-_KEPT_SWEEPS:]
        return np.vstack([self._with_new_covariates(score, dag, rng) for dag in drawn]) if tied else drawn

    def _order_of(self, dag: np.ndarray) -> np.ndarray:
        return np.array(self._known.causal_order(from_adjacency(dag)))

    def _with_common_covariates(self, tied: Sequence[Edge]) -> tuple[Chain, np.ndarray]:
        rules, common = self._chain.rules, np.zeros_like(self._start)
        for joined in nx.connected_components(nx.Graph(tied)):
            common[[*joined]] = self._start[[*joined]].any(axis=0) & self._covariates
        common &= rules.free
        return Chain(rules._replace(required=rules.required | common, free=rules.free & ~common)), self._start | common

    def _with_new_covariates(self, score: GaussianScore, dag: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return (1, d, d) the graph's edges among the variables, with those of the covariates drawn anew."""
        inner, rules = dag & ~self._covariates, self._chain.rules
        rules = rules._replace(required=inner, free=rules.free & self._covariates)
        start = self._start & self._covariates
        best = best_graph(score, self._known, rules, inner | start, [(self._order_of(inner), start)])
        return Chain(rules).run(score, best, 2, rng)[-1:]

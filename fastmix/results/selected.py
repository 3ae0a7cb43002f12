"""The selected model, with its rows assigned to its classes."""

from functools import cache

from fastmix.common.samples import FEWEST_PAIR_ROWS, SEARCH_ROWS
from fastmix.diagnostics.rows import class_rows
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.posterior.bayes import Posterior
from fastmix.results.fitted import Fitted
from fastmix.search.isolated import Isolated
from fastmix.structure.graphs import Edge


class Selected:
    def __init__(self, fitted: Fitted, posterior: Posterior) -> None:
        """``posterior`` is as it is reported."""
        self.fitted, self.steps, self.table, self.posterior = fitted, fitted.steps, fitted.table, posterior
        self.score = posterior.scores[posterior.selected]
        self.classes = fitted.classes(self.score)
        self.groups = class_rows(self.steps.sampler.data, self.classes, self.steps.sampler.rng("checks"))
        self.edges: list[Edge] = sorted(set().union(*posterior.winner))
        self.edge_probabilities = self.table.edge_probabilities(posterior)
        self.is_pair = self.table.candidates.d == 2 and len(posterior.winner) == 1  # one edge is then all there is
        self.isolated = cache(self._isolated)

    def is_continuous(self, edge: Edge) -> bool:
        return self.table.candidates.kinds.keys().isdisjoint(edge)

    def is_curved(self, edge: Edge) -> bool:
        """Whether its effect's mechanism is."""
        additive = self.score.family == CURVED_FAMILY
        return additive and self.fitted.optimum(self.score.model).mechanisms[edge[1]].curved

    def probability(self, edge: Edge) -> float:
        """That the edge is there: with a graph for each class, in any of them."""
        if len(self.posterior.winner) == 1:
            return float(self.edge_probabilities[edge[1], edge[0]])
        return self.posterior.in_any_class(edge)

    def _isolated(self, edge: Edge) -> dict[int, Isolated]:
        """In each class that has the edge, and enough rows."""
        data, rng, result = self.steps.sampler.data, self.steps.sampler.rng("isolated", *edge), {}
        for group in self.groups:
            if edge in group.graph and len(group.positions) >= FEWEST_PAIR_ROWS:
                rows = rng.permutation(group.positions)[:SEARCH_ROWS]
                mixture, symmetric = self.classes.mixture, self.steps.additive.whole.symmetric
                own = Isolated(mixture, group.label, edge, data.values[rows], data.recorded[rows], symmetric)
                result[group.label] = own
        return result

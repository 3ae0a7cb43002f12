"""The selected model, with its rows dealt to its classes."""

from functools import cache

from fastmix.model.mechanisms.curved.forms import LINE
from fastmix.results.checks.rows import class_rows
from fastmix.results.fitted import Fitted
from fastmix.selection.curves.racing import surveyed_fit
from fastmix.selection.isolated import Isolated
from fastmix.selection.posterior import Posterior
from fastmix.selection.searching import edge_probabilities
from fastmix.structure.graphs import Edge

_FEWEST_ROWS, _MOST_ROWS = 20, 2000  # of a class, that an isolated edge is studied on


class Selected:
    def __init__(self, fitted: Fitted, posterior: Posterior) -> None:
        """``posterior`` is as it is reported."""
        self.fitted, self.steps, self.board, self.posterior = fitted, fitted.steps, fitted.board, posterior
        self.score = posterior.scores[posterior.selected]
        self.classes = fitted.classes(posterior.selected, self.score)
        self.groups = class_rows(self.steps.sampler.data, self.classes, self.steps.sampler.rng("checks"))
        self.edges: list[Edge] = sorted(set().union(*posterior.winner))
        self.edge_probabilities = edge_probabilities(self.board, posterior)
        self.is_pair = self.board.candidates.d == 2 and len(posterior.winner) == 1  # one edge is then all there is
        self.isolated = cache(self._isolated)

    def is_continuous(self, edge: Edge) -> bool:
        return self.board.candidates.discrete.keys().isdisjoint(edge)

    def is_curved(self, edge: Edge) -> bool:
        """Whether its effect's mechanism is."""
        surveyed = self.score.mechanism == "curved"
        return surveyed and surveyed_fit(self.board, self.posterior.selected)["scales"][edge[1]] != LINE

    def probability(self, edge: Edge) -> float:
        """That the edge is there: with a graph for each class, in any of them."""
        if len(self.posterior.winner) == 1:
            return float(self.edge_probabilities[edge[1], edge[0]])
        return self.posterior.in_any_class(edge)

    def _isolated(self, edge: Edge) -> dict[int, Isolated]:
        """In each class that has the edge, and enough rows."""
        data, rng, result = self.steps.sampler.data, self.steps.sampler.rng("isolated", *edge), {}
        for group in self.groups:
            if edge in group.graph and len(group.positions) >= _FEWEST_ROWS:
                rows = rng.permutation(group.positions)[:_MOST_ROWS]
                mixture, symmetric = self.classes.mixture, self.steps.curved.symmetric
                own = Isolated(mixture, group.label, edge, data.values[rows], data.recorded[rows], symmetric)
                result[group.label] = own
        return result

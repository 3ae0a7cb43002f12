"""The selected model, with its rows assigned to its classes."""

from copy import copy
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from fastmix.common.samples import FEWEST_PAIR_ROWS, SEARCH_ROWS
from fastmix.diagnostics.rows import class_rows
from fastmix.model.mechanisms.base import LINEAR_FAMILY
from fastmix.model.sharing import common_refinement, largest, to_numbers
from fastmix.posterior.bayes import THRESHOLD, structure
from fastmix.posterior.reported import Reported
from fastmix.posterior.scores import Score
from fastmix.results.fitted import Fitted
from fastmix.search.isolated import Isolated
from fastmix.structure.graphs import Edge


class Selected:
    """A scored model with its classes and the reported probabilities, as the checks and the verdict see it."""

    def __init__(self, fitted: Fitted, reported: Reported, score: Score) -> None:
        self.fitted, self.steps, self.table = fitted, fitted.steps, fitted.table
        self.reported, self.score, self.winner = reported, score, structure(score.model)
        self.classes = fitted.classes(score, limits=False)  # only the model that is reported needs limits
        self.class_rows = class_rows(self.steps.sampler.data, self.classes, self.steps.sampler.rng("checks"))
        self.graph_of = {edge: graph for graph in self.winner for edge in graph}  # a graph that has each edge
        self.edges = sorted(self.graph_of)
        self.is_shared = len(self.winner) == 1  # whether all classes have one graph
        self.is_pair = self.table.candidates.is_pair and self.is_shared  # one edge is then all there is

    def under(self, reported: Reported, score: Score) -> Self:
        """Return the selection with other probabilities, and with the model of this score."""
        result = copy(self) if score is self.score else type(self)(self.fitted, reported, score)
        result.reported = reported
        return result

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is a model of continuous variables and straight lines, in either family.

        A hidden class that differs from another in one variable alone may be only the shape of that variable.
        """
        candidates, numbers = self.table.candidates, np.array([*map(to_numbers, self.classes.sharing)]).T
        pairs = (pair for pair in combinations(range(len(numbers)), 2) if pair[1] >= candidates.n_labels)
        are_groups = all(np.count_nonzero(numbers[a] != numbers[b]) > 1 for a, b in pairs)
        return self.score.mechanism == LINEAR_FAMILY and not candidates.kinds and are_groups

    @property
    def weighs_invariance(self) -> bool:
        """Whether the mechanisms that classes share count as evidence of directions, as independences do.

        Hidden classes that are curved, or of a mere pair, may be only a way to describe a shape.
        """
        candidates = self.table.candidates
        are_groups = candidates.n_labels > 1 or (self.is_linear and not self.is_pair)
        return candidates.sharing.chosen and self.is_shared and len(self.score.model) > 1 and are_groups

    def changes_alike(self, edge: Edge) -> bool:
        """Whether the same classes share the mechanisms of an edge's two ends, so that invariance cannot orient it."""
        first, second = ({group.classes for group in self.classes.sharing[i]} for i in edge)
        return first == second or not self.weighs_invariance

    def follows_change(self, edge: Edge) -> bool:
        """Whether the effect keeps its common line across a change of the cause, or its curve across an intervention.

        The cause then moves the effect, whatever else acts on both.
        """
        (cause, effect), targets = edge, self.table.candidates.sharing.targets
        changes = (group.classes for group in self.classes.sharing[cause])
        informative = [{*own} for own in changes if self.is_linear or (own[0], cause) in targets]
        common = {*largest(self.classes.sharing[effect]).classes}
        return self.weighs_invariance and any(common & change and common - change for change in informative)

    def is_continuous(self, edge: Edge) -> bool:
        """Whether both ends of the edge are continuous variables."""
        return self.table.candidates.kinds.keys().isdisjoint(edge)

    def probability(self, edge: Edge) -> float:
        """Return the probability that the edge is there. With a graph for each class, that means in any of them."""
        if self.is_shared:
            return float(self.reported.edges[edge[1], edge[0]])
        return self.reported.posterior.in_any_class(edge)

    def is_linked(self, edge: Edge) -> bool:
        """Whether the edge's ends are surely joined, one way or the other."""
        return self.probability(edge) + self.probability(edge[::-1]) >= THRESHOLD

    def isolated(self, edge: Edge) -> dict[int, Isolated]:
        """Return the edge as a pair of columns, in each class that has the edge and enough rows with both its ends.

        Classes that share both ends get the same pair. Where mechanisms may be shared, a check stops at the largest
        groups that make up a sample.
        """
        data, rng, result = self.steps.sampler.data, self.steps.sampler.rng("isolated", *edge), dict[int, Isolated]()
        sharing, mixture, symmetric = self.classes.sharing, self.classes.mixture, self.steps.additive.whole.symmetric
        cut_off = {group.classes[0] for group in sharing[edge[1]] if group.cut_off}
        groups, has_ends = (own for own in self.class_rows if edge in own.graph), data.observing(edge)
        positions = {own.label: own.positions[has_ends[own.positions]] for own in groups if own.label not in cut_off}
        members = {
            classes: np.concatenate([positions[c] for c in classes])
            for group in common_refinement([sharing[i] for i in edge])
            if (classes := tuple(c for c in group.classes if c in positions))
        }
        is_check = self.table.settings.resolved_hidden_causes == "check" and self.table.candidates.sharing.chosen
        for classes, own in members.items():
            in_larger = sum(len(other) for other in members.values() if len(other) > len(own))
            if len(own) >= FEWEST_PAIR_ROWS and not (is_check and in_larger >= SEARCH_ROWS):
                rows = rng.permutation(own)[:SEARCH_ROWS]
                pair = Isolated(mixture, classes[0], edge, data.values[rows], data.recorded[rows], symmetric)
                result |= dict.fromkeys(classes, pair)
        return result

"""Bayes' rule over the scores of all families, and what follows from it for graphs, edges and class counts."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from math import exp, log
from typing import NamedTuple, Self, TypeVar

import numpy as np

from fastmix.common.logweights import log_total, normalize
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.posterior.scores import Score, Weighted, contrast_variance
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Edge, adjacency

THRESHOLD = 0.95  # the probability from which a graph or an edge can be decided
CALL_ODDS = log(THRESHOLD / (1 - THRESHOLD))  # the same as a lead, in nats
RIVAL = 6.0  # nats below the best within which a model still moves a probability in its third decimal

_Key = TypeVar("_Key", bound=Hashable)


def structure(model: Model) -> Model:
    """Return the distinct graphs of a model, which identify it once the class count is summed out."""
    return tuple(sorted(set(model)))


def grouped(weighted: Weighted, key: Callable[[Score], _Key]) -> dict[_Key, dict[Score, float]]:
    """Split weighted scores into groups that have the same ``key``."""
    result: dict[_Key, dict[Score, float]] = defaultdict(dict)
    for score, log_weight in weighted.items():
        result[key(score)][score] = log_weight
    return dict(result)


def heaviest(weighted: Weighted) -> Score:
    """Return the score with the largest weight."""
    return max(weighted, key=weighted.__getitem__)


class Contender(NamedTuple):
    """A graph in one family, or a whole family, with its probability and its best score."""

    log_probability: float  # summed over its models
    score: Score


class Posterior:
    """A probability for each score, and its sums by model and by graph.

    ``winner`` is the most probable graph, as a `structure`, and ``selected`` is the most probable model with that
    graph.
    """

    def __init__(self, weighted: Weighted, candidates: Candidates) -> None:
        self.candidates, total = candidates, log_total(weighted.values())
        self.weighted = {score: log_weight - total for score, log_weight in weighted.items()}
        by_model = grouped(self.weighted, lambda score: score.model)
        self.family_scores = {model: [*own] for model, own in by_model.items()}
        self.scores = {model: max(own, key=lambda score: score.log_evidence) for model, own in by_model.items()}
        self.log_probabilities = {model: log_total(own.values()) for model, own in by_model.items()}
        self._by_graph = grouped(self.weighted, lambda score: structure(score.model))
        masses = {key: log_total(own.values()) for key, own in self._by_graph.items()}
        self.structures = dict(sorted(masses.items(), key=lambda item: -item[1]))  # log probabilities, best first
        self.winner = next(iter(self.structures))
        self.selected = self.best_model(self.winner)

    @classmethod
    def of(cls, scores: Iterable[Score], candidates: Candidates) -> Self:
        """Weigh the scores by Bayes' rule. The families are equally likely beforehand."""
        return cls({score: score.log_evidence + candidates.log_prior(score.model) for score in scores}, candidates)

    def by_row(self) -> dict[Model, float]:
        """Apply Bayes' rule to the rows of the evidence table, each of which shows the better of a model's families."""
        values = [score.log_evidence + self.candidates.log_prior(model) for model, score in self.scores.items()]
        return dict(zip(self.scores, normalize(values).tolist(), strict=True))

    def best_model(self, key: Model) -> Model:
        """Return the model with these graphs at their most probable class count."""
        return max((score.model for score in self._by_graph[key]), key=self.log_probabilities.__getitem__)

    def odds(self, holds: Callable[[Model], bool]) -> tuple[float, float]:
        """Return the log odds of the models for which something holds, and their Monte Carlo standard error."""
        sides = grouped(self.weighted, lambda score: holds(score.model))
        first, second = sides.get(True, {}), sides.get(False, {})
        return log_total(first.values()) - log_total(second.values()), contrast_variance(first, second) ** 0.5

    def odds_of(self, key: Model) -> tuple[float, float]:
        """Return the log odds of one graph against all the others, and their Monte Carlo standard error."""
        return self.odds(lambda model: structure(model) == key)

    def contenders(self) -> list[Contender]:
        """Return each graph in each family, the most probable first."""
        groups = grouped(self.weighted, lambda score: (score.family, structure(score.model))).values()
        found = [Contender(log_total(own.values()), heaviest(own)) for own in groups]
        return sorted(found, key=lambda each: -each.log_probability)

    def families(self) -> list[Contender]:
        """Return each family's probability, with its best score."""
        groups = grouped(self.weighted, lambda score: score.family).values()
        return [Contender(log_total(own.values()), heaviest(own)) for own in groups]

    def family_probability(self, family: str) -> float:
        """Return the probability of the models that one family scored."""
        return sum(exp(value) for score, value in self.weighted.items() if score.family == family)

    def curved_probability(self) -> float:
        """Return the probability of the models that have a curve."""
        return min(1.0, sum(exp(value) for score, value in self.weighted.items() if score.mechanism == CURVED_FAMILY))

    def class_counts(self) -> dict[int, float]:
        """Return the probability of each class count that was scored."""
        by_count = grouped(self.weighted, lambda score: len(score.model))
        return {k: exp(log_total(by_count[k].values())) for k in sorted(by_count)}

    def edges(self) -> np.ndarray:
        """Return (d, d) the probability of j -> i in a class picked at random."""
        d = self.candidates.d
        result = np.zeros((d, d))
        for model, value in self.log_probabilities.items():
            for graph in set(model):
                result += np.exp(value) * model.count(graph) / len(model) * adjacency(graph, d)
        return np.minimum(result, 1)

    def in_any_class(self, edge: Edge) -> float:
        """Return the probability that at least one class has this edge."""
        return sum(exp(value) for key, value in self.structures.items() if any(edge in graph for graph in key))

    def log_bayes_factor_shared(self) -> float:
        """Return the log Bayes factor of one shared graph against one for each class; NaN unless both were scored."""
        odds, _ = self.odds(lambda model: len(set(model)) == 1)
        return odds if np.isfinite(odds) else float("nan")

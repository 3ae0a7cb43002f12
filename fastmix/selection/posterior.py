"""Bayes' rule over the models that have been scored."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import log_sum
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import adjacency, equivalence_class

THRESHOLD = 0.95  # the probability at which a graph is called


class Score(NamedTuple):
    log_evidence: float
    se: float
    own_se: float  # leaving out the error that Markov-equivalent graphs share
    seconds: float
    refined: bool
    step: str  # the key of the step that gave it
    ess: float = float("nan")


def structure(model: Model) -> Model:
    """The distinct graphs of a model: what is left when the class count is summed out."""
    return tuple(sorted(set(model)))


class Posterior:
    """Class counts are equally likely a priori, as are a shared graph and class-specific ones if both are allowed."""

    def __init__(self, scores: Mapping[Model, Score], candidates: Candidates) -> None:
        self.scores, self._d = scores, candidates.d
        joint = {model: score.log_evidence + candidates.log_prior(model) for model, score in scores.items()}
        total = log_sum(list(joint.values()))
        self.log_probabilities = {model: float(value - total) for model, value in joint.items()}
        self.members: dict[Model, list[Model]] = defaultdict(list)
        for model in scores:
            self.members[structure(model)].append(model)
        masses = {key: self._log_mass(models) for key, models in self.members.items()}
        self.structures = dict(sorted(masses.items(), key=lambda item: -item[1]))  # log probabilities, best first
        self.winner = next(iter(self.structures))
        self.selected = max(self.members[self.winner], key=self.log_probabilities.__getitem__)

    def _log_mass(self, models: list[Model]) -> float:
        return float(np.logaddexp.reduce([self.log_probabilities[model] for model in models], initial=-np.inf))

    def _variance(self, models: list[Model]) -> float:
        """Monte Carlo variance of the log of the models' total mass, relative to the winner's."""
        total = self._log_mass(models)
        kin = set(map(equivalence_class, self.winner))
        variance = 0.0
        for model in models:
            score, alike = self.scores[model], set(map(equivalence_class, set(model))) == kin
            variance += (np.exp(self.log_probabilities[model] - total) * (score.own_se if alike else score.se)) ** 2
        return variance

    def odds(self) -> tuple[float, float]:
        """The winner's log odds against all the other graphs, and their Monte Carlo standard error."""
        rivals = [model for model in self.scores if structure(model) != self.winner]
        se = (self._variance(self.members[self.winner]) + self._variance(rivals)) ** 0.5
        return self.structures[self.winner] - self._log_mass(rivals), se

    def class_counts(self) -> dict[int, float]:
        result: dict[int, float] = defaultdict(float)
        for model, value in self.log_probabilities.items():
            result[len(model)] += float(np.exp(value))
        return dict(sorted(result.items()))

    def edges(self) -> np.ndarray:
        """(d, d): the probability of j -> i, in a class picked at random."""
        result = np.zeros((self._d, self._d))
        for model, value in self.log_probabilities.items():
            for graph in set(model):
                result += np.exp(value) * model.count(graph) / len(model) * adjacency(graph, self._d)
        return np.minimum(result, 1)

    def log_bayes_factor_shared(self) -> float:
        """One shared graph against class-specific ones; NaN unless both were scored."""
        shared = [model for model in self.scores if len(set(model)) == 1]
        specific = [model for model in self.scores if len(set(model)) > 1]
        return self._log_mass(shared) - self._log_mass(specific) if shared and specific else float("nan")

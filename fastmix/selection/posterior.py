"""Bayes' rule over the models that have been scored."""

from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from functools import reduce
from math import exp, log, pi
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import log_sum
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import adjacency, equivalence_class

THRESHOLD = 0.95  # the probability at which a graph is called
# Nats a row that a class must gain to count as a group. With enough rows, classes are added without end to mend the
# shape of one that is nearly right, each gaining little per row; and with enough curved ones any graph fits any data.
TOLL = 0.04


class Score(NamedTuple):
    log_evidence: float
    se: float
    own_se: float  # leaving out the error that Markov-equivalent graphs share
    seconds: float
    refined: bool
    step: str  # the key of the step that gave it
    ess: float = float("nan")
    mechanism: str = "linear"  # its family


def structure(model: Model) -> Model:
    """The distinct graphs of a model: what is left when the class count is summed out."""
    return tuple(sorted(set(model)))


def class_cost(n_rows: int) -> float:
    """In nats, when a graph's linear and curved forms are compared. With many rows it is BIC's for two numbers."""
    return min(n_rows / 200, log(n_rows))


def _heights(scores: Mapping[Model, Score], candidates: Candidates) -> dict[Model, float]:
    return {model: score.log_evidence + candidates.log_prior(model) for model, score in scores.items()}


def _tolled(heights: Mapping[Model, float], toll: float) -> dict[Model, float]:
    """The same total, shared out after each class has paid the toll."""
    paid = {model: height - toll * len(model) for model, height in heights.items()}
    refund = log_sum(list(heights.values())) - log_sum(list(paid.values())) if heights else 0
    return {model: height + refund for model, height in paid.items()}


def _total(options: list[tuple[float, Score]]) -> float:
    return float(reduce(np.logaddexp, (height for height, _ in options)))


def _narrowed(gap: float, variance: float) -> float:
    """The log odds that are left when a gap has a normal error (MacKay 1992)."""
    return gap / (1 + pi * variance / 8) ** 0.5


class Posterior:
    """Class counts are equally likely a priori, and so are the families of mechanisms.

    So too are a shared graph and class-specific ones, if both are allowed. The curved family's probability follows
    from its evidence, but its graphs are compared after each class has paid a toll.
    """

    def __init__(
        self, scores: Mapping[Model, Score], candidates: Candidates, curved: Mapping[Model, Score] | None = None
    ) -> None:
        """``scores`` are of the linear models."""
        self._d, curved = candidates.d, curved or {}
        self._log_prior, self._class_cost = candidates.log_prior, class_cost(candidates.n_rows)
        heights = _heights(scores, candidates), _tolled(_heights(curved, candidates), TOLL * candidates.n_rows)
        self._options: dict[Model, list[tuple[float, Score]]] = defaultdict(list)
        for family, own in zip((scores, curved), heights, strict=True):
            for model, score in family.items():
                self._options[model].append((own[model], score))
        self._choose_families()

    def _choose_families(self) -> None:
        """A model's score is that of the family that is the more probable for it."""
        self.scores = {model: max(options, key=lambda pair: pair[0])[1] for model, options in self._options.items()}
        self.members: dict[Model, list[Model]] = defaultdict(list)
        for model in self.scores:
            self.members[structure(model)].append(model)
        self._weigh({model: _total(options) for model, options in self._options.items()})

    def _weigh(self, joint: Mapping[Model, float]) -> None:
        total = log_sum(list(joint.values()))
        self.log_probabilities = {model: float(value - total) for model, value in joint.items()}
        masses = {key: self._log_mass(models) for key, models in self.members.items()}
        self.structures = dict(sorted(masses.items(), key=lambda item: -item[1]))  # log probabilities, best first
        self.winner = next(iter(self.structures))
        self.selected = max(self.members[self.winner], key=self.log_probabilities.__getitem__)

    def described(self) -> "Posterior":
        """With each graph's probability shared out anew among its class counts and families.

        The toll is for comparing graphs, so here the curved class counts go by their evidence alone. But the families
        are compared with a `class_cost`, or a dozen straight pieces would be preferred to two curves for a few nats.
        """
        result = copy(self)
        result._options = defaultdict(list)
        for models in self.members.values():
            options = [(model, *option) for model in models for option in self._options[model]]
            raw = np.array([score.log_evidence + self._log_prior(model) for model, _, score in options])
            charged = raw - self._class_cost * np.array([len(model) for model, _, _ in options])
            for family in {score.mechanism for _, _, score in options}:
                own = np.array([score.mechanism == family for _, _, score in options])
                raw[own] += log_sum(charged[own]) - log_sum(raw[own])
            raw += log_sum([height for _, height, _ in options]) - log_sum(raw)
            for (model, _, score), height in zip(options, raw.tolist(), strict=True):
                result._options[model].append((height, score))
        result._choose_families()
        return result

    def widened(self) -> "Posterior":
        """With each gap narrowed by its Monte Carlo error, between graphs and within each. The selection stays."""
        joint, chance = dict[Model, float](), self.log_probabilities
        winner_variance = self._variance(self.members[self.winner])
        for key, models in self.members.items():
            best = max(models, key=chance.__getitem__)
            variances = [self.scores[model].se ** 2 + self.scores[best].se ** 2 for model in models]
            gaps = [
                _narrowed(chance[m] - chance[best], variance) for m, variance in zip(models, variances, strict=True)
            ]
            gap = self.structures[key] - self.structures[self.winner]
            level = _narrowed(gap, winner_variance + self._variance(models)) - log_sum(gaps)
            joint |= {model: level + own for model, own in zip(models, gaps, strict=True)}
        result = copy(self)
        result._weigh(joint)
        return result

    def families(self, model: Model) -> list[tuple[float, Score]]:
        """The log probability and the score of a model under each family of mechanisms that has scored it."""
        options = self._options[model]
        return [(self.log_probabilities[model] + height - _total(options), score) for height, score in options]

    def curved_probability(self) -> float:
        pairs = [pair for model in self.scores for pair in self.families(model)]
        return min(1.0, sum(exp(value) for value, score in pairs if score.mechanism == "curved"))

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

"""Bayes' rule over the models of one family of mechanisms. families.py joins the linear and the curved."""

from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from math import exp, pi
from typing import NamedTuple, Self

import numpy as np

from fastmix.common.logweights import log_total
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Edge, adjacency, equivalence_class

THRESHOLD = 0.95  # the probability at which a graph is called
RIVAL = 6.0  # nats below the winner within which a graph is refined along with it
# Nats a row that a class must gain to count as a group. With enough rows, classes are added without end to mend the
# shape of one that is nearly right, each gaining little per row; and with enough curved ones any graph fits any data.
TOLL = 0.04


class Score(NamedTuple):
    log_evidence: float
    se: float
    own_se: float  # leaving out the error shared by Markov-equivalent graphs or, if curved, by those of as many classes
    seconds: float
    refined: bool
    step: str  # the key of the step that gave it
    ess: float = float("nan")
    mechanism: str = "linear"  # its family
    straight: bool = False  # of a model that was surveyed among the curved: whether it has no curve in it

    @property
    def shown_mechanism(self) -> str:
        return "linear" if self.straight else self.mechanism


def luck(n_rows: int) -> float:
    """The nats by which a better search might raise a model. A poor division of the rows costs more with more rows."""
    return 2 + n_rows / 40


def reach(n_rows: int) -> float:
    """The nats below the best within which a model may yet matter, if only as a rival."""
    return luck(n_rows) + 2 * RIVAL


def structure(model: Model) -> Model:
    """The distinct graphs of a model: what is left when the class count is summed out."""
    return tuple(sorted(set(model)))


class Contender(NamedTuple):
    """A graph's best model in one family."""

    height: float  # the log odds of two contenders, with nothing widened, are the difference of their heights
    model: Model
    score: Score


def narrowed(gap: float, variance: float) -> float:
    """The log odds that are left when a gap has a normal error (MacKay 1992)."""
    return gap / (1 + pi * variance / 8) ** 0.5


class Posterior:
    """Class counts are equally likely a priori; so are a shared graph and class-specific ones, if both are allowed."""

    def __init__(self, scores: Mapping[Model, Score], candidates: Candidates, toll: float = 0.0) -> None:
        """Graphs are compared after each class has paid the ``toll``. A graph's class counts go by evidence alone."""
        self.scores, self.candidates = dict(scores), candidates
        self.heights = {model: score.log_evidence + candidates.log_prior(model) for model, score in scores.items()}
        self._paid = {model: height - toll * len(model) for model, height in self.heights.items()}
        self._group()
        joint: dict[Model, float] = {}
        for models in self.members.values():
            charge = log_total(self.heights[m] for m in models) - self._paid_mass(models)
            joint |= {model: self.heights[model] - charge for model in models}
        self._weigh(joint)

    def _group(self) -> None:
        self.members: dict[Model, list[Model]] = {}
        for model in self.scores:
            self.members.setdefault(structure(model), []).append(model)

    def _weigh(self, joint: Mapping[Model, float]) -> None:
        total = log_total(joint.values())
        self.log_probabilities = {model: value - total for model, value in joint.items()}
        masses = {key: self._log_mass(models) for key, models in self.members.items()}
        self.structures = dict(sorted(masses.items(), key=lambda item: -item[1]))  # log probabilities, best first
        self.winner = next(iter(self.structures))
        self.selected = max(self.members[self.winner], key=self.log_probabilities.__getitem__)

    def _log_mass(self, models: list[Model]) -> float:
        return log_total(self.log_probabilities[model] for model in models)

    def _paid_mass(self, models: list[Model]) -> float:
        return log_total(self._paid[model] for model in models)

    def _variance(self, models: list[Model], leader: Model) -> float:
        """Monte Carlo variance of the log of the models' total mass, relative to that of the ``leader`` graph."""
        total, kin, variance = self._paid_mass(models), set(map(equivalence_class, leader)), 0.0
        n_classes = len(max(self.members.get(leader, [()]), key=lambda model: self._paid.get(model, 0)))
        for model in models:
            score = self.scores[model]
            curved = score.mechanism == "curved"
            alike = len(model) == n_classes if curved else set(map(equivalence_class, set(model))) == kin
            variance += (exp(self._paid[model] - total) * (score.own_se if alike else score.se)) ** 2
        return variance

    def odds_of(self, key: Model) -> tuple[float, float]:
        """A graph's log odds against all the others, and their Monte Carlo standard error."""
        own, rivals = self.members.get(key, []), [model for model in self.scores if structure(model) != key]
        se = (self._variance(own, key) + self._variance(rivals, key)) ** 0.5
        return self._log_mass(own) - self._log_mass(rivals), se

    def odds(self) -> tuple[float, float]:
        return self.odds_of(self.winner)

    def widened(self) -> Self:
        """With each gap narrowed by its Monte Carlo error, between graphs and within each. The selection stays."""
        joint, chance, scores = dict[Model, float](), self.log_probabilities, self.scores
        winner_variance = self._variance(self.members[self.winner], self.winner)
        for key, models in self.members.items():
            best = max(models, key=chance.__getitem__)
            gaps = [narrowed(chance[m] - chance[best], scores[m].se ** 2 + scores[best].se ** 2) for m in models]
            gap = self.structures[key] - self.structures[self.winner]
            level = narrowed(gap, winner_variance + self._variance(models, self.winner)) - log_total(gaps)
            joint |= {model: level + own for model, own in zip(models, gaps, strict=True)}
        result = copy(self)
        result._weigh(joint)
        return result

    def contenders(self) -> list[Contender]:
        """The best first."""
        best = {key: max(self.members[key], key=self._paid.__getitem__) for key in self.structures}
        return [Contender(self.structures[key], model, self.scores[model]) for key, model in best.items()]

    def weighted_families(self) -> list[tuple[float, "Posterior"]]:
        """The log of each family's weight, and the posterior within it."""
        return [(0.0, self)]

    def family_scores(self, model: Model) -> list[Score]:
        """A model's score in each family that has one."""
        return [self.scores[model]]

    def curved_probability(self) -> float:
        return float(self.scores[self.selected].mechanism == "curved")

    def class_counts(self) -> dict[int, float]:
        result: dict[int, float] = defaultdict(float)
        for model, value in self.log_probabilities.items():
            result[len(model)] += float(np.exp(value))
        return dict(sorted(result.items()))

    def edges(self) -> np.ndarray:
        """(d, d): the probability of j -> i, in a class picked at random."""
        d = self.candidates.d
        result = np.zeros((d, d))
        for model, value in self.log_probabilities.items():
            for graph in set(model):
                result += np.exp(value) * model.count(graph) / len(model) * adjacency(graph, d)
        return np.minimum(result, 1)

    def in_any_class(self, edge: Edge) -> float:
        return sum(exp(value) for key, value in self.structures.items() if any(edge in graph for graph in key))

    def log_bayes_factor_shared(self) -> float:
        """One shared graph against class-specific ones; NaN unless both were scored."""
        shared = [model for model in self.scores if len(set(model)) == 1]
        specific = [model for model in self.scores if len(set(model)) > 1]
        return self._log_mass(shared) - self._log_mass(specific) if shared and specific else float("nan")

"""The interface between the search and a family of models, and the records that they exchange."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
from math import inf
from typing import ClassVar, NamedTuple

from fastmix.inference.effort import Effort
from fastmix.posterior.bayes import RIVAL, Posterior
from fastmix.posterior.scores import Score
from fastmix.search.steps import Value, Work
from fastmix.settings import Settings
from fastmix.structure.candidates import FINALISTS, Candidates, Model
from fastmix.structure.graphs import Graph

QUICK = 0  # the number of a family's first search, which only finds out whether it is worth more work
GAINS_TO_COME = 2  # all further classes together, as a multiple of the last one: each gains less than the one before

_LIVE = 2.0  # nats below the best, beyond its error, within which a model's neighbours are tried
_MOST_ERROR_CREDIT = (
    2.0  # nats of standard error that are added to a model's score, so that a huge one does not keep it live
)


def search_error(n_rows: int) -> float:
    """Return the nats by which a better search might raise a model's log evidence.

    A poor partition of the rows costs more with more rows.
    """
    return 2 + n_rows / 40


def pruning_margin(n_rows: int) -> float:
    """Return how many nats a model may trail the best and still matter, if only as a rival."""
    return search_error(n_rows) + 2 * RIVAL


@dataclass(frozen=True, eq=False)
class Fit:
    """A finished step that has given a model a rough score."""

    model: Model
    log_posterior: float  # log evidence plus log prior
    se: float
    step: str
    value: Value

    @property
    def source(self) -> tuple[str, Value]:
        """The step's key and value, in the form that `step_from` takes."""
        return self.step, self.value

    def is_live(self, best: float, gain: float = 0.0) -> bool:
        """Whether this fit, raised by ``gain``, is near enough the ``best`` for its neighbours to be tried."""
        return self.log_posterior + min(self.se, _MOST_ERROR_CREDIT) + gain > best - _LIVE


class Start(StrEnum):
    """The origin of the classes from which a model's fit is started."""

    FRESH = auto()  # a Gaussian mixture
    SPLIT = auto()  # a fit with a class fewer, one of whose classes is cut in two
    MERGE = auto()  # a fit with a class more, two of whose classes are joined
    SWAP = auto()  # a fit in which two classes trade some rows
    SAME = auto()  # a fit of another graph


class Move(NamedTuple):
    """A request to fit one model from one kind of start."""

    model: Model
    start: Start
    source: Fit | None = None
    number: int = 0  # tells random moves of one kind apart
    like: Fit | None = None  # the fit whose mechanisms to take. If None, they are chosen for the model's graph


@dataclass(eq=False)
class Fits:
    """The best fit so far of each model, in one search."""

    candidates: Candidates
    number: int  # of the search; it seeds the search's random choices
    rival: Fit | None = None  # the best of the other families
    hint: Fit | None = None  # the same, if it was fitted to other rows and so cannot be compared
    best: dict[Model, Fit] = field(default_factory=dict)

    def add(self, fits: Iterable[Fit], margin: float = 0.0) -> None:
        """Add fits. Each replaces an earlier fit of its model if it is better by more than the ``margin``."""
        for fit in fits:
            if fit.model not in self.best or fit.log_posterior > self.best[fit.model].log_posterior + margin:
                self.best[fit.model] = fit

    def ranked(self, n_classes: int | None = None) -> list[Fit]:
        """Return the fits with so many classes, or by default with any allowed number, the best first."""
        counts = (n_classes,) if n_classes is not None else self.candidates.counts
        return sorted((fit for fit in self.best.values() if len(fit.model) in counts), key=lambda f: -f.log_posterior)

    def leaders(self, n_classes: int, most: int = 1) -> list[Fit]:
        """Return up to ``most`` of the best fits with so many classes in which all classes have the same graph."""
        return [fit for fit in self.ranked(n_classes) if len(set(fit.model)) == 1][:most]

    def top(self, n_classes: int | None = None) -> float:
        """Return the highest log posterior with so many classes, or by default with any allowed number."""
        return next((fit.log_posterior for fit in self.ranked(n_classes)), -inf)

    def evidence_gain(self, n_classes: int) -> float:
        """Return the log evidence of the best fit with so many classes, less that of the best with one fewer."""
        pair = self.ranked(n_classes)[:1] + self.ranked(n_classes - 1)[:1]
        return pair[0].value["log_evidence"] - pair[1].value["log_evidence"] if len(pair) == 2 else inf

    def is_close(self, n_classes: int, margin: float) -> bool:
        """Whether so many classes come within the margin of the best, in this search or in another family."""
        return self.top(n_classes) >= max(self.top(), self.rival.log_posterior if self.rival else -inf) - margin


class Family(ABC):
    """The models whose evidence is computed in one way.

    A family turns the search's moves into steps, and the values of finished steps into scores.
    """

    name: ClassVar[str]

    def __init__(self, candidates: Candidates, settings: Settings) -> None:
        self.candidates, self.settings = candidates, settings
        self.searches: list[Fits] = []  # the searches that have ended
        self.crowded = False  # whether more graphs were close than were fitted

    # What multistart.py calls

    @property
    @abstractmethod
    def margin(self) -> float:
        """The nats behind the lead within which a fit is worth more starts, and a proposed graph is worth fitting."""

    def least_gain(self, fits: Fits, n_classes: int) -> float:
        """Return the log evidence that the last class must have gained for one more to be tried, even if it leads."""
        return -inf

    def compares_graphs(self, fits: Fits, n_classes: int) -> bool:
        """Whether, with so many classes, the evidence of graphs other than the best could change an answer."""
        return True

    def least_progress(self, fit: Fit) -> float:
        """Return the nats by which new classes must beat this fit's before graphs are proposed for them again."""
        return 1.0

    @abstractmethod
    def class_counts(self, fits: Fits) -> Work[tuple[int, range]]:
        """Return the class count at which a new search begins, and the counts that it may go on to."""

    @abstractmethod
    def first_graphs(self, fits: Fits, n_classes: int) -> Work[Sequence[Graph]]:
        """Return the graphs to fit on fresh classes."""

    @abstractmethod
    def propose(self, fits: Fits, source: Fit) -> Work[Sequence[Move]]:
        """Return moves that try other graphs on the classes of ``source``.

        The search repeats this until none is new.
        """

    @abstractmethod
    def step(self, fits: Fits, move: Move) -> str | None:
        """Return the key of the step that makes this move, or None if the family has no use for the move."""

    @abstractmethod
    def read(self, model: Model, step: str, value: Value) -> Fit | None:
        """Turn the value of a finished step into a fit, or into None if the step found nothing."""

    @abstractmethod
    def adopt(self, searches: Sequence[Fits]) -> Work[None]:
        """Add the fits of finished searches to the family's scores."""

    # What race.py and refining.py call

    @abstractmethod
    def could_compete(self, rival: Fit) -> bool:
        """Whether, judging by the quick search, full ones could bring this family near the best fit of another."""

    @abstractmethod
    def next_searches(self, posterior: Posterior | None, refined: bool) -> Sequence[int]:
        """Return the numbers of the full searches to make now, given the scores so far and whether they are refined."""

    @abstractmethod
    def refine(self, models: Iterable[Model], effort: Effort) -> Work[None]:
        """Give these models an accurate evidence."""

    def before_refining(self, effort: Effort) -> Work[None]:
        """Do any work that this family needs before its leaders are chosen for refinement."""
        yield from ()

    def after_refining(self) -> Work[None]:
        """Do any work that this family needs once its leaders are refined."""
        yield from ()

    @abstractmethod
    def scores(self) -> Mapping[Model, Score]:
        """Return the score of every model that was fitted, including any with more classes than are allowed."""

    def allowed_scores(self) -> list[Score]:
        """Return the scores of the models whose class count is allowed."""
        return [score for model, score in self.scores().items() if len(model) in self.candidates.counts]

    def posterior(self) -> Posterior:
        """Return the posterior over this family's models alone."""
        return Posterior.of(self.allowed_scores(), self.candidates)

    def leader(self, without: Graph | None = None) -> Fit | None:
        """Return the family's best model so far, leaving out any whose only graph is ``without``."""
        fits = (
            Fit(score.model, score.log_evidence + self.candidates.log_prior(score.model), score.se, score.step, {})
            for score in self.allowed_scores()
            if set(score.model) != {without}
        )
        return max(fits, key=lambda fit: fit.log_posterior, default=None)

    def shortlist(self, fits: Fits, n_classes: int, ranking: Sequence[tuple[Model, float]]) -> list[Model]:
        """Choose the proposed models that are worth fitting: more of them where they could change the answer.

        ``ranking`` has each model with its log posterior less that of the first.
        """
        if not (fits.is_close(n_classes, self.margin) and self.compares_graphs(fits, n_classes)):
            return [model for model, _ in ranking[:1]]
        close = [model for rank, (model, gap) in enumerate(ranking) if rank < 2 or gap > -self.margin]
        return close[: 2 if fits.number == QUICK else FINALISTS]

"""What the search asks of a family of models, and the words that they share."""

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

_LIVE = 2.0  # nats below the best, beyond its error, within which a model brings in its neighbours
_MOST_BENEFIT = 2.0  # nats of error that a model gets the benefit of, or one wild error would keep it in for good


def search_error(n_rows: int) -> float:
    """The nats by which a better search might raise a model. A poor division of the rows costs more with more rows."""
    return 2 + n_rows / 40


def pruning_margin(n_rows: int) -> float:
    """The nats below the best within which a model may yet matter, if only as a rival."""
    return search_error(n_rows) + 2 * RIVAL


@dataclass(frozen=True, eq=False)
class Fit:
    """A finished step that scored a model roughly."""

    model: Model
    log_posterior: float  # log evidence plus log prior
    se: float
    step: str
    value: Value

    @property
    def source(self) -> tuple[str, Value]:
        return self.step, self.value

    def is_live(self, best: float, gain: float = 0.0) -> bool:
        """Whether it is near enough to the ``best`` log posterior for a neighbour that may ``gain`` to be tried."""
        return self.log_posterior + min(self.se, _MOST_BENEFIT) + gain > best - _LIVE


class Start(StrEnum):
    """Where the classes come from that a model is fitted from."""

    FRESH = auto()  # a Gaussian mixture
    SPLIT = auto()  # a fit with a class fewer, one of whose classes is cut in two
    MERGE = auto()  # a fit with a class more, two of whose classes are joined
    SWAP = auto()  # a fit in which two classes trade some rows
    SAME = auto()  # a fit of another graph


class Move(NamedTuple):
    model: Model
    start: Start
    source: Fit | None = None
    number: int = 0  # which tells random moves of one kind apart
    like: Fit | None = None  # whose mechanisms to take. If None, they are chosen for the model's graph


@dataclass(eq=False)
class Fits:
    """The best fit so far of each model, in one search."""

    candidates: Candidates
    number: int  # which seeds the search
    rival: Fit | None = None  # the best of the other families
    hint: Fit | None = None  # the same, if it is of other rows and so cannot be compared
    best: dict[Model, Fit] = field(default_factory=dict)

    def add(self, fits: Iterable[Fit], margin: float = 0.0) -> None:
        """Each takes the place of an earlier fit of its model if it is better by more than the ``margin``."""
        for fit in fits:
            if fit.model not in self.best or fit.log_posterior > self.best[fit.model].log_posterior + margin:
                self.best[fit.model] = fit

    def ranked(self, n_classes: int | None = None) -> list[Fit]:
        """Those with so many classes, or with any number that is allowed; the best first."""
        counts = (n_classes,) if n_classes is not None else self.candidates.counts
        return sorted((fit for fit in self.best.values() if len(fit.model) in counts), key=lambda f: -f.log_posterior)

    def leaders(self, n_classes: int, most: int = 1) -> list[Fit]:
        """The best of those whose classes share their graph."""
        return [fit for fit in self.ranked(n_classes) if len(set(fit.model)) == 1][:most]

    def top(self, n_classes: int | None = None) -> float:
        return next((fit.log_posterior for fit in self.ranked(n_classes)), -inf)

    def evidence_gain(self, n_classes: int) -> float:
        """Of the best fit with so many classes over the best with one fewer, with their prior left out."""
        pair = self.ranked(n_classes)[:1] + self.ranked(n_classes - 1)[:1]
        return pair[0].value["log_evidence"] - pair[1].value["log_evidence"] if len(pair) == 2 else inf

    def is_close(self, n_classes: int, margin: float) -> bool:
        """Whether so many classes come within the margin of the best, in this search or in another family."""
        return self.top(n_classes) >= max(self.top(), self.rival.log_posterior if self.rival else -inf) - margin


class Family(ABC):
    """Models whose evidence is found in one way. It turns moves into steps, and their values into scores."""

    name: ClassVar[str]

    def __init__(self, candidates: Candidates, settings: Settings) -> None:
        self.candidates, self.settings = candidates, settings
        self.searches: list[Fits] = []  # those that have ended
        self.crowded = False  # whether more graphs were close than were fitted

    # The search

    @property
    @abstractmethod
    def margin(self) -> float:
        """The nats behind the lead within which a fit is worth more starts, and a proposed graph is worth fitting."""

    def least_gain(self, fits: Fits, n_classes: int) -> float:
        """The log evidence that the last class must gain for one more to be worth the work, even if it leads."""
        return -inf

    def compares_graphs(self, fits: Fits, n_classes: int) -> bool:
        """Whether the evidence of other graphs than the best with so many classes could change an answer."""
        return True

    def least_progress(self, fit: Fit) -> float:
        """The nats by which other classes must beat this fit's for its graph to be sought anew."""
        return 1.0

    @abstractmethod
    def class_counts(self, fits: Fits) -> Work[tuple[int, range]]:
        """The count for a new search to begin at, and those that it may go on to."""

    @abstractmethod
    def first_graphs(self, fits: Fits, n_classes: int) -> Work[Sequence[Graph]]:
        """Those to fit on fresh classes."""

    @abstractmethod
    def propose(self, fits: Fits, source: Fit) -> Work[Sequence[Move]]:
        """Other graphs to try on the classes of ``source``. It is asked again until it has nothing new."""

    @abstractmethod
    def step(self, fits: Fits, move: Move) -> str | None:
        """The key of the step that makes this move, unless the family has no use for it."""

    @abstractmethod
    def read(self, model: Model, step: str, value: Value) -> Fit | None:
        """None if the step found nothing."""

    @abstractmethod
    def adopt(self, searches: Sequence[Fits]) -> Work[None]:
        """Take in searches that have ended."""

    # The race

    @abstractmethod
    def could_reach(self, rival: Fit) -> bool:
        """After the quick search: whether full ones could bring it near the best of another family."""

    @abstractmethod
    def next_searches(self, posterior: Posterior | None, refined: bool) -> Sequence[int]:
        """The numbers of the full searches to make now, given all the scores so far and whether those are refined."""

    @abstractmethod
    def refine(self, models: Iterable[Model], effort: Effort) -> Work[None]:
        """Give these models an accurate evidence."""

    def before_refining(self, effort: Effort) -> Work[None]:
        yield from ()

    def after_refining(self) -> Work[None]:
        yield from ()

    @abstractmethod
    def scores(self) -> Mapping[Model, Score]:
        """Of every model that it has fitted, with any number of classes."""

    def allowed_scores(self) -> list[Score]:
        return [score for model, score in self.scores().items() if len(model) in self.candidates.counts]

    def posterior(self) -> Posterior:
        """Within this family."""
        return Posterior.of(self.allowed_scores(), self.candidates)

    def leader(self, without: Graph | None = None) -> Fit | None:
        """Its best model as things stand; or the best that has another graph."""
        fits = (
            Fit(score.model, score.log_evidence + self.candidates.log_prior(score.model), score.se, score.step, {})
            for score in self.allowed_scores()
            if set(score.model) != {without}
        )
        return max(fits, key=lambda fit: fit.log_posterior, default=None)

    def shortlist(self, fits: Fits, n_classes: int, ranking: Sequence[tuple[Model, float]]) -> list[Model]:
        """Of proposed models with their gaps to the first, those to fit: more where it could change the answer."""
        if not (fits.is_close(n_classes, self.margin) and self.compares_graphs(fits, n_classes)):
            return [model for model, _ in ranking[:1]]
        close = [model for rank, (model, gap) in enumerate(ranking) if rank < 2 or gap > -self.margin]
        return close[: 2 if fits.number == QUICK else FINALISTS]

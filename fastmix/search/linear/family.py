"""The linear family's part in the search.

A run of the annealer makes 16 starts of its own, splits among them. So all the moves to one model come to the same
step, and a second search would find nothing new.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fastmix.inference.effort import Effort
from fastmix.model.mechanisms.base import LINEAR_FAMILY
from fastmix.posterior.bayes import RIVAL, Posterior
from fastmix.posterior.scores import Score
from fastmix.search.family import GAINS_TO_COME, QUICK, Family, Fit, Fits, Move, Start, pruning_margin
from fastmix.search.linear.adjacent import BEAM, adjacent_graphs, class_specific_models
from fastmix.search.linear.crossing import cross_leaders, merge_classes, refine_leaders
from fastmix.search.linear.long import LongModels
from fastmix.search.linear.models import LinearModels
from fastmix.search.linear.noise import choose_noise
from fastmix.search.steps import Value, Work, as_model, need, together
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Graph

_MOST_LISTED = 40  # class-specific models of one class count that are listed, and not proposed


class LinearFamily(Family):
    """The models with straight lines that share no mechanism, with their scores from annealing."""

    name = LINEAR_FAMILY

    def __init__(self, candidates: Candidates, settings: Settings) -> None:
        super().__init__(candidates, settings)
        self._is_long = settings.is_long(candidates.n_rows)
        self.models = (LongModels if self._is_long else LinearModels)(candidates, settings)
        self.edge_probabilities: dict[tuple[int, bool], np.ndarray] = {}  # of proposals, by class count and sharing

    @property
    def margin(self) -> float:
        return pruning_margin(self.candidates.n_rows) if self.candidates.are_few else 2 * RIVAL

    def class_counts(self, fits: Fits) -> Work[tuple[int, range]]:
        """Begin at the count of the best Gaussian mixture. Among searched graphs, a quick search stays next to it."""
        candidates, models = self.candidates, self.models
        first, counts = (yield from models.gaussian_count()), candidates.searched_counts
        if self.settings.chooses_noise and not self.searches:
            models.mechanism = yield from choose_noise(models, first)
        if not candidates.searched:
            every = [(graph,) * k for k in candidates.counts[::-1] for graph in candidates.graphs]
            yield from need(
                map(models.screening_key, every if self.settings.scores_every_count else models.opening(first))
            )
            return first, counts
        near = range(max(first - 1, counts[0]), min(first + 1, candidates.counts[-1]) + 1)
        yield from need(models.proposing_key(k, shared=True) for k in near)
        if fits.number == QUICK:  # it would ask for these one by one, and here they run side by side
            yield from together(self._screen_best(k) for k in near)
            return first, near
        return len(leader.model) if (leader := self.leader()) else first, counts

    def _screen_best(self, n_classes: int) -> Work[None]:
        (best, _), *_ = yield from self._ranking(n_classes, shared=True)
        yield from need([self.models.screening_key(best)])

    def first_graphs(self, fits: Fits, n_classes: int) -> Work[Sequence[Graph]]:
        if self.candidates.searched:
            return [model[0] for model, _ in (yield from self._ranking(n_classes, shared=True))[:1]]
        return [fit.model[0] for fit in fits.leaders(n_classes - 1)] or self.candidates.densest

    def propose(self, fits: Fits, source: Fit) -> Work[Sequence[Move]]:
        candidates, k = self.candidates, len(source.model)
        if candidates.searched:
            ranking = yield from self._ranking(k, shared=True)
            models = [ranking[0][0]] if fits.number == QUICK else self.shortlist(fits, k, ranking)
        elif self.settings.scores_every_count:
            models = [(graph,) * k for graph in candidates.graphs]
        else:
            models = [(graph,) * k for graph in adjacent_graphs(fits, k)]
        if not self.settings.shared_graph and k > 1 and k in candidates.counts and len(candidates.graphs) != 1:
            if not candidates.searched and candidates.count_specific(k) <= _MOST_LISTED:
                models += class_specific_models(candidates, k)
            else:
                ranking = yield from self._ranking(k, shared=False)
                models += (m for m in self.shortlist(fits, k, ranking) if all(map(candidates.includes, m)))
        return [Move(model, Start.SAME, source) for model in models]

    def _ranking(self, n_classes: int, *, shared: bool) -> Work[list[tuple[Model, float]]]:
        """Return the proposed models, each with its score less the best's."""
        (value,) = yield from need([self.models.proposing_key(n_classes, shared=shared)])
        self.edge_probabilities[n_classes, shared], top = np.array(value["edges"]), value["models"][0][1]
        return [(self.candidates.canonical(as_model(graphs)), score - top) for graphs, score in value["models"]]

    def step(self, fits: Fits, move: Move) -> str | None:
        return None if move.start in (Start.SPLIT, Start.SWAP) else self.models.screening_key(move.model)

    def read(self, model: Model, step: str, value: Value) -> Fit:
        return Fit(model, value["log_evidence"] + self.candidates.log_prior(model), value["se"], step, value)

    def adopt(self, searches: Sequence[Fits]) -> Work[None]:
        for fits in searches:
            for fit in fits.best.values():
                if fit.model not in self.models.scores:
                    self.models.record(
                        fit.model, *fit.source, refined=self.settings.resolved_method.averages_prior_draws
                    )
            top, listed = fits.top(), not (self.candidates.searched or self.settings.scores_every_count)
            self.crowded = (
                listed and any(fit.is_live(top) for fit in fits.ranked()[BEAM:]) and not self.candidates.are_few
            )
        self.searches += searches
        yield from ()

    def could_compete(self, rival: Fit) -> bool:
        quick, gain = self.searches[-1], 0.0
        best, counts = quick.ranked()[0], {len(model) for model in quick.best}
        if self.candidates.searched and len(counts) > 1 and (k := len(best.model)) in (min(counts), max(counts)):
            gain = best.log_posterior - max(quick.top(k - 1), quick.top(k + 1))
        return best.log_posterior + GAINS_TO_COME * gain > rival.log_posterior - pruning_margin(self.candidates.n_rows)

    def next_searches(self, posterior: Posterior | None, refined: bool) -> Sequence[int]:
        """Ask for one full search, unless it was made or a quick one has already covered the listed graphs."""
        done = {fits.number for fits in self.searches}
        return [] if done - {QUICK} or (done and not self.candidates.searched) else [QUICK + 1]

    def refine(self, models: Iterable[Model], effort: Effort) -> Work[None]:
        yield from self.models.refine(models, effort)

    def before_refining(self, effort: Effort) -> Work[None]:
        if self._is_long:
            yield from refine_leaders(self, effort)

    def after_refining(self) -> Work[None]:
        if self._is_long:
            yield from merge_classes(self, self.models)
        yield from cross_leaders(self, self.models)

    def scores(self) -> Mapping[Model, Score]:
        return self.models.scores

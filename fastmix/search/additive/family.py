"""The additive family's part in the search.

Each move is one run of the optimizer, which finds one mode. So there are several independent searches, whose best fits
are pooled, and whose disagreement is the search error.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import Any

from fastmix.inference.effort import Effort
from fastmix.inference.smooth.modes import LAPLACE_SE
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.priors.class_count import MISFIT
from fastmix.model.sharing import as_sharing, shares_any
from fastmix.posterior.bayes import RIVAL, THRESHOLD, Posterior
from fastmix.posterior.scores import Score
from fastmix.search.additive.levels import Level, leading, search_level, stages
from fastmix.search.additive.refining import Refiner
from fastmix.search.additive.scores import Measured, additive_scores, rough_se
from fastmix.search.family import QUICK, Family, Fit, Fits, Move, Start, pruning_margin, search_error
from fastmix.search.steps import Step, Value, Work, as_model, need, step_from, together
from fastmix.settings import Settings
from fastmix.structure.candidates import FINALISTS, Candidates, Model
from fastmix.structure.graphs import Graph

_ROWS_A_CLASS = 25  # the fewest rows for a class: about as many as a curved one has parameters
_FULL, _CONFIRMING = (1, 2), (3, 4)  # searches; the last two are made only if the first leave the result in doubt
_MOST_GAIN_A_ROW = 1.0  # nats a row that better edges and mechanisms may gain on the same classes
_MOST_CELLS = 8_000_000  # of all the finalists together, at one of the stages after the first
_LATE_ROUNDS = 2  # of the optimizer in the stages after the first, which has settled the terms' sds


class AdditiveFamily(Family):
    """The models whose mode is found by the optimizer, with their fits, measurements and scores."""

    name = CURVED_FAMILY

    def __init__(self, candidates: Candidates, settings: Settings) -> None:
        super().__init__(candidates, settings)
        self.fits = Fits(candidates, QUICK)  # the best of all searches, on all the rows
        self._opening = Fits(candidates, QUICK)
        self._measured: dict[str, Measured] = {}
        self._seconds: dict[Model, dict[str, float]] = defaultdict(dict)  # by step
        self._scores: dict[Model, Score] = {}
        sharing = candidates.sharing
        families = settings.families if not (candidates.can_anneal and sharing.is_plain) else ()
        self._setup: tuple[Any, ...] = settings.noise == "symmetric", families, sorted(candidates.kinds.items())
        if not sharing.is_plain:
            self._setup += (sharing.chosen, sorted(sharing.targets))
        if candidates.d > 2:  # saved steps without this have no weights for interactions
            self._setup += ("products",)

    def _step(self, kind: str, sources: Iterable[Fit | None], *arguments: Any) -> Step:
        return step_from((fit.source for fit in sources if fit), kind, self._setup, *arguments)

    @property
    def margin(self) -> float:
        return pruning_margin(search_level(self.candidates, QUICK).n_rows)

    def least_gain(self, fits: Fits, n_classes: int) -> float:
        """Return the log evidence that the last class must have gained for one more to be tried.

        Curved classes that only make up for misfit go on gaining a little, and each takes longer to fit than the last.
        With more variables there is more misfit, above all under a graph that is only a guess.
        """
        least = MISFIT * search_level(self.candidates, QUICK).n_rows / 2
        if self._needs_precise_odds:
            return least
        return least * max(2, n_classes, self.candidates.n_variables * self._is_opening(fits)) / 2

    def _is_opening(self, fits: Fits) -> bool:
        """Whether it is a quick search with no other family to compare with. The first full one then carries it on."""
        return fits.number == QUICK and not (fits.rival or fits.hint)

    def _level(self, fits: Fits) -> Level:
        return search_level(self.candidates, _FULL[0] if self._is_opening(fits) else fits.number)

    @property
    def _needs_precise_odds(self) -> bool:
        """Whether the race's odds between graphs are reported whichever model wins, or were asked for precisely."""
        settings = self.settings
        return self.candidates.d == 2 or bool(settings.precision) or settings.exhaustive or not settings.shared_graph

    def _needs_rivals(self, fit: Fit) -> bool:
        """Whether rival graphs need a precise evidence if this fit wins.

        Only a linear model is ever taken to be true. Under any other, posterior/bagging.py weighs the graphs.
        """
        return self._needs_precise_odds or (fit.value["straight"] and not self.candidates.kinds)

    def compares_graphs(self, fits: Fits, n_classes: int) -> bool:
        """Whether rival graphs matter here. Among searched graphs they do only at class counts that may be selected."""
        is_near = self._needs_precise_odds or not self.candidates.searched or fits.is_close(n_classes, 2 * RIVAL)
        return is_near and all(map(self._needs_rivals, fits.leaders(n_classes)))

    def least_progress(self, fit: Fit) -> float:
        return 1.0 if self._needs_rivals(fit) else max(1.0, search_error(fit.value["level"][0]) / 2)

    def class_counts(self, fits: Fits) -> Work[tuple[int, range]]:
        """Return the first class count and the range of a search.

        Among searched graphs it is too costly to try every count, so a full search starts where the last did best.
        """
        yield from ()
        candidates, level = self.candidates, self._level(fits)
        if fits.number == _FULL[0]:
            fits.add(self._opening.best.values())
        if level.n_rows < candidates.n_rows:
            fits.hint, fits.rival = fits.rival, None  # its log posterior is of more rows
        fewest = max(1, candidates.n_labels)
        most = min(candidates.searched_counts[-1], max(candidates.counts[0], level.n_rows // _ROWS_A_CLASS))
        if candidates.knows_classes(fewest):  # a further class could get no rows
            most = candidates.counts[0]
        first = len(best.model) if (best := self._best_so_far()) else fewest
        opening, follows_opening = self._opening, fits.number == _FULL[0] and first > fewest
        if follows_opening and opening.evidence_gain(first) < self.least_gain(opening, first):
            first -= 1  # a better graph may well gain more than that last class did
        if (
            best and fits.number > _FULL[0] and not self._needs_precise_odds
        ):  # it checks those classes, and their near rivals
            came_near = self.searches[-1].is_close(first + 1, self.margin)
            fewest, most = max(fewest, first - 1), min(most, first + came_near)
        return first, range(fewest, most + 1)

    def _best_so_far(self) -> Fit | None:
        """Return the best fit of the earlier searches, or None if there is none or the graphs are listed."""
        return self.leader() or next(iter(self._opening.ranked()), None) if self.candidates.searched else None

    def _hint(self, fits: Fits) -> Graph:
        """Return a graph to begin with: the best so far, or else the densest listed one."""
        known = fits.rival or fits.hint or self._best_so_far()
        return known.model[0] if known else (self.candidates.densest or [()])[0]

    def first_graphs(self, fits: Fits, n_classes: int) -> Work[Sequence[Graph]]:
        candidates, hint, leaders = self.candidates, self._hint(fits), fits.leaders(n_classes - 1)
        if not leaders:
            return [hint]
        if candidates.are_few:
            return [leaders[0].model[0]]
        if fits.number != QUICK or not candidates.searched:
            return [hint, leaders[0].model[0]]
        if fits.rival or fits.hint:
            return [hint]
        (value,) = yield from need(
            [self._step("guess", (), self._level(fits), fits.number, n_classes, leaders[0].model[0])]
        )
        return as_model(value["graphs"])

    def propose(self, fits: Fits, source: Fit) -> Work[Sequence[Move]]:
        candidates, k = self.candidates, len(source.model)
        if candidates.are_few:
            models = [(graph,) * k for graph in candidates.graphs]
        elif candidates.searched and len(self.searches) > 1:  # ranking is too costly to repeat
            finalists = dict.fromkeys(fit.model[0] for fit in self.fits.ranked())
            most = (FINALISTS if self.compares_graphs(fits, k) else 1) * fits.is_close(k, self.margin)
            models = [(graph,) * k for graph in finalists][:most]
        elif candidates.searched:
            return (yield from self._propose_large(fits, source))
        else:
            is_any = self.settings.graphs == "all" and self.settings.graph_priors is None
            hints = (source.model[0],) if is_any and not self._needs_rivals(source) else ()
            models = yield from self._rank(fits, source, hints)
        return [Move(model, Start.SAME, source) for model in models] + (yield from self._class_specific(source))

    def _propose_large(self, fits: Fits, source: Fit) -> Work[list[Move]]:
        """Propose graphs where there are too many to list.

        Ranking is too costly for a quick search, or for poor classes. Those get a quick guess at the graph, and then
        the mechanisms that suit them, either of which may bring them near enough to the lead.
        """
        k, level, best, models = len(source.model), self._level(fits), self._best_so_far(), []
        near = self.candidates.d**0.5 * self.margin
        widest_margin = max(near, _MOST_GAIN_A_ROW * level.n_rows)
        if best and k != len(best.model):  # a class may stand in for many edges, but seldom needs another graph to pay
            near = widest_margin if k < len(best.model) else near if self._needs_precise_odds else self.margin
        if fits.number != QUICK and fits.is_close(k, near):
            models = yield from self._rank(fits, source, (source.model[0], self._hint(fits)))
        else:
            (value,) = yield from need([self._step("guess", [source], level, fits.number, k, source.model[0])])
            if new := [model for graph in as_model(value["graphs"]) if (model := (graph,) * k) not in fits.best]:
                return [Move(model, Start.SAME, source, like=source) for model in new]
            models = [source.model] * (fits.number != QUICK and fits.is_close(k, widest_margin))
        return [Move(model, Start.SAME, source) for model in models] + (yield from self._class_specific(source))

    def _rank(self, fits: Fits, source: Fit, hints: Sequence[Graph]) -> Work[list[Model]]:
        k = len(source.model)
        (value,) = yield from need([self._step("rank", [source], self.candidates.digest, hints)])
        self.crowded |= value["crowded"] and fits.is_close(k, self.margin)
        return self.shortlist(fits, k, [(as_model([graph]) * k, gap) for graph, gap in value["graphs"]])

    def _class_specific(self, source: Fit) -> Work[list[Move]]:
        """Propose a graph for each class: all with their best, and then each in turn with its second best."""
        if self.settings.shared_graph or len(source.model) == 1:
            return []
        (value,) = yield from need([self._step("rank-by-class", [source], self.candidates.digest)])
        choices = [as_model(graphs) for graphs in value["graphs"]]
        first = tuple(graphs[0] for graphs in choices)
        models = [first, *((*first[:c], graphs[-1], *first[c + 1 :]) for c, graphs in enumerate(choices))]
        return [Move(model, Start.SAME, source, like=source) for model in models if len(set(model)) > 1]

    def step(self, fits: Fits, move: Move) -> str:
        """Return the key of the move's step. It has a floor, so that a start far below the model's best is dropped."""
        names = move.like and move.like.value["mechanisms"]
        holder = fits.best.get(self.candidates.canonical(move.model)) if names else None
        floor = holder and self._floor(holder)
        level = self._level(fits)
        # A move that draws nothing is the same in every search, so the searches share its step.
        number = QUICK if move.start is Start.SAME or len(move.model) == 1 else fits.number
        if move.start is Start.SAME and move.source and move.source.model == move.model and len(move.model) > 1:
            number = min(fits.number, _FULL[0])  # but only full ones restart a model from its own classes
        return self._step("fit", [move.source], level, number, move.model, move.start, move.number, names, floor)

    def _floor(self, holder: Fit) -> int:
        """Return the log evidence that a new start must reach in its first round, given the model's best fit.

        With many variables the later rounds gain more than any margin, so it is enough to come near the first round of
        that fit.
        """
        by_first_round = holder.value.get("first_round", inf) - 2 * RIVAL
        return round(min(holder.value["log_evidence"] - 2 * self.margin, by_first_round))

    def read(self, model: Model, step: str, value: Value) -> Fit | None:
        model = self.candidates.canonical(model)
        self._seconds[model][step] = value["seconds"]
        if "theta" not in value:
            return None
        log_prior = self.candidates.log_prior(model, n_rows=value["level"][0])
        return Fit(model, value["log_evidence"] + log_prior, rough_se(model), step, value)

    def adopt(self, searches: Sequence[Fits]) -> Work[None]:
        """Take the searches' leading fits by stages to all the rows, and score them.

        The later stages are the costly part, so the searches are pooled after the first.
        """
        if self._is_opening(searches[0]):
            self._opening = searches[0]
            self.searches.append(Fits(self.candidates, QUICK))
            return
        first, *later = stages(self.candidates)
        most = 1 if searches[0].number == QUICK else FINALISTS
        yield from together(self._grow(fits, first, self.margin, most) for fits in searches)
        self.searches += searches
        self.fits = Fits(self.candidates, searches[0].number)
        # A mode that a later search has only found again keeps its first fit, and so the stages that were made of that.
        self.fits.add((fit for fits in self.searches for fit in fits.best.values()), LAPLACE_SE if later else 0.0)
        for below, level in zip([first, *later], later, strict=False):
            affordable = max(1, min(most, _MOST_CELLS // (level.n_rows * self.candidates.d)))
            # With more rows the gaps grow in proportion, so those that are plain by now will stay.
            yield from self._grow(self.fits, level, below.n_rows**0.5 / 2, affordable, _LATE_ROUNDS if most > 1 else 1)
        self._rescore()

    def _grow(self, fits: Fits, level: Level, within: float, most: int, rounds: int | None = None) -> Work[None]:
        """Take the leading fits to a new level: first the best of each class count, and then the others from those."""
        if not fits.ranked() or Level(*fits.ranked()[0].value["level"]) == level:
            return
        rough = sorted(fits.best.values(), key=lambda fit: -fit.log_posterior)
        rough, fits.best = rough if self.settings.exhaustive else self._leading(fits, within, most), {}
        firsts = {len(fit.model): fit for fit in rough[::-1]}
        for wave in ([*firsts.values()], [fit for fit in rough if fit not in firsts.values()]):
            sources = [[fit, first := firsts[len(fit.model)], fits.best.get(first.model)] for fit in wave]
            steps = [self._step("grow", own if own[2] else own[:1], level, rounds) for own in sources]
            values = yield from need(steps)
            fits.add(filter(None, map(self.read, (fit.model for fit in wave), steps, values)))

    def _leading(self, fits: Fits, within: float, most: int) -> list[Fit]:
        return leading(fits, within, most, with_rivals=self._needs_rivals(fits.ranked()[0]))

    def could_compete(self, rival: Fit) -> bool:
        """Whether full searches could bring this family near the ``rival``.

        In a long table they nearly always could, as a curve can be straight. So where the family trails by more than
        chance would explain, only its models with another graph than the rival's count.
        """
        n_rows, leader = self.candidates.n_rows, self.leader()
        if leader and self.settings.is_long(n_rows) and leader.log_posterior < rival.log_posterior - n_rows**0.5:
            leader = self.leader(without=rival.model[0])
        slack = pruning_margin(n_rows) if self.settings.precision else search_error(n_rows)
        return leader is not None and leader.log_posterior >= rival.log_posterior - slack

    def next_searches(self, posterior: Posterior | None, refined: bool) -> Sequence[int]:
        """Ask for one or two full searches, and for two more if those leave the result in doubt."""
        searched, n_done = self.candidates.searched, sum(fits.number != QUICK for fits in self.searches)
        if not n_done:
            return _FULL if self._needs_precise_odds and not searched else _FULL[:1]
        if posterior is None or n_done > len(_FULL):
            return ()
        weighty = posterior.family_probability(self.name) > 1 - THRESHOLD
        needs_rivals = all(map(self._needs_rivals, self.fits.ranked()[:1]))
        # With no classes to find, another search would only do the same.
        hidden = len(posterior.selected) > 1 and not self.candidates.knows_classes(len(posterior.selected))
        if (searched or not needs_rivals) and not self.settings.precision and not (weighty and hidden):
            return ()
        if n_done < len(_FULL):
            return _FULL[n_done:]
        odds, se = posterior.odds_of(posterior.winner)
        # Searches that differ by so much have not found the classes, and two more would leave every edge in doubt too.
        own_se = posterior.scores[posterior.selected].se
        hopeless = searched and own_se > pruning_margin(self.candidates.n_rows)
        in_doubt = se > max(1, abs(odds) / 3) or own_se > (self.settings.precision or inf)
        return _CONFIRMING if refined and weighty and needs_rivals and in_doubt and not hopeless else ()

    def refine(self, models: Iterable[Model], effort: Effort) -> Work[None]:
        refiner = Refiner(self.fits, self.searches, self._scores, self._measured, self.settings, self._step)
        yield from refiner.refine(list(models), with_rivals=self._needs_rivals(self.fits.ranked()[0]))
        self._rescore()

    def _rescore(self) -> None:
        growth = self.candidates.n_rows / stages(self.candidates)[0].n_rows
        seconds = {model: sum(own.values()) for model, own in self._seconds.items()}
        self._scores = additive_scores(self.fits, self._measured, self.searches, growth, seconds)
        if self.candidates.can_anneal and not self.settings.allows_curves:
            self._scores = {fit.model: self._scores[fit.model] for fit in self._gaining_by_sharing()}

    def _gaining_by_sharing(self) -> list[Fit]:
        """Return the fits that share a mechanism and beat every fit that shares none.

        The annealer scores the straight models that share nothing. A model that shares must beat those here too, or it
        could win only because this family's noise suits the data better.
        """
        is_sharing = {fit: shares_any(as_sharing(fit.value["sharing"])) for fit in self.fits.best.values()}
        others = (
            fit.log_posterior for fit in is_sharing if not is_sharing[fit] and len(fit.model) in self.candidates.counts
        )
        best_unshared = max(others, default=-inf)
        return [fit for fit in is_sharing if is_sharing[fit] and fit.log_posterior > best_unshared]

    def scores(self) -> Mapping[Model, Score]:
        return self._scores

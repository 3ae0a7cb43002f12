"""The computation of the additive family's steps."""

import gc
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from math import isfinite
from typing import Any, cast

import numpy as np

from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.modes import Mode, find_mode, resume
from fastmix.model.mechanisms.base import COARSE, CURVED_FAMILY
from fastmix.model.sharing import Sharing, as_sharing, shares_any, to_numbers
from fastmix.posterior.bayes import RIVAL
from fastmix.search.additive.assembling import assembled_mode
from fastmix.search.additive.data import AdditiveData, Optimum
from fastmix.search.additive.levels import Level, stages
from fastmix.search.additive.local_scores import Form, LocalScores
from fastmix.search.additive.measuring import Measurer
from fastmix.search.additive.ranking import guesses, rank
from fastmix.search.additive.starts import gaussian_classes, merges, split, swaps
from fastmix.search.family import QUICK, Start
from fastmix.search.steps import Finished, Step, Value, as_model
from fastmix.structure.candidates import FINALISTS, Candidates, Model

_TRIALS = 3  # merges or swaps that one step tries, to go on with the best
_DECIMALS = 7  # of a saved parameter: all that float32 can tell apart
_KEPT_LEVELS, _KEPT_SOURCES = 4, 8  # the sizes of caches: enough for the searches that run side by side
_WIDE = 80  # variables, beyond which one set of local scores holds tens of megabytes


class AdditiveSteps:
    """The additive family's steps on one data set. Each of the `KINDS` is computed by the method of its name."""

    KINDS = "fit", "grow", "guess", "rank", "rank-by-class", "measure"

    def __init__(self, sampler: Sampler, candidates: Candidates) -> None:
        self.rng, self.candidates = sampler.rng, candidates
        symmetric, families = sampler.settings.noise == "symmetric", sampler.settings.families
        only_curves = candidates.can_anneal and CURVED_FAMILY in families
        self.whole = AdditiveData(sampler.data, symmetric, families, candidates.sharing, only_curves)
        self._known_classes = lru_cache(_KEPT_LEVELS)(self._score_known_classes)
        self._data = lru_cache(_KEPT_LEVELS)(self._take_level)
        self._is_wide = candidates.d > _WIDE
        self._fresh = lru_cache(1 if self._is_wide else _KEPT_LEVELS)(self._fresh_classes)
        self._optimum = lru_cache(_KEPT_SOURCES)(lambda source: self.optimum(source.value))
        self._local_scores = lru_cache(2 if self._is_wide else _KEPT_SOURCES)(self._score_locally)
        self._measurer = lru_cache(_KEPT_SOURCES)(self._begin_measuring)

    def run(self, key: str) -> dict[str, Any]:
        """Compute the step that has this key."""
        kind, _, *arguments, _ = json.loads(key)
        if self._is_wide:
            gc.collect()  # as local scores and their caches refer to each other
        return getattr(self, f"_{kind.replace('-', '_')}")(cast(Step, key).sources, *arguments)

    def optimum(self, value: Value) -> Optimum:
        """Rebuild a model at its mode from the value of the step that fitted it."""
        model, sharing = as_model(value["graphs"]), as_sharing(value.get("sharing", ()))
        data = self._data(Level(*value["level"])).for_sharing(sharing)
        mechanisms = data.mechanisms(model, value["mechanisms"])
        mode = Mode(np.array(value["theta"]), np.array(value["sds"]), value["log_evidence"] - data.data.log_jacobian)
        return Optimum(model, mechanisms, data, data.layout(model, mechanisms, sharing), mode)

    def refit(self, model: Model, form: Form, resp: np.ndarray) -> Optimum:
        """Fit a model to all the rows, starting from classes with these responsibilities."""
        return self._finished(self._trial(self.whole, model, form, resp))

    def scores_for(self, data: AdditiveData, resp: np.ndarray) -> LocalScores:
        """Return the local scores on these classes.

        One class, or classes that are all known, are the same in every fit, so those fits share their local scores.
        """
        if resp.shape[1] == 1 or self.candidates.knows_classes(resp.shape[1]):
            return self._known_classes(data, resp.shape[1])
        return LocalScores(data, self.candidates, resp, self.rng("assignments", resp.shape[1]))

    def scores_on_sample(self, resp: np.ndarray, sharing: Sharing) -> LocalScores:
        """Return the local scores for responsibilities of all the rows, on the sample that sharing is chosen on."""
        level = stages(self.candidates)[0]
        rows = self._rows(level) if level.n_rows < len(resp) else slice(None)
        return self.scores_for(self._data(level).for_sharing(sharing), resp[rows])

    def _score_known_classes(self, data: AdditiveData, n_classes: int) -> LocalScores:
        resp = data.data.mixing.allowed(n_classes).astype(float)
        return LocalScores(data, self.candidates, resp, self.rng("assignments", resp.shape[1]))

    def _rows(self, level: Level) -> np.ndarray:
        return self.whole.data.sample_rows(level.n_rows, self.rng("rows", level.n_rows, level.sample))

    def _take_level(self, level: Level) -> AdditiveData:
        data = self.whole
        if level.n_rows < self.candidates.n_rows:
            data = data.take(self._rows(level))
        return data.coarse() if level.coarse else data

    def _score_locally(self, source: Finished) -> LocalScores:
        optimum = self._optimum(source)
        return self.scores_for(optimum.data, optimum.resp)

    def _fit(
        self,
        sources: Sequence[Finished],
        level: Sequence[Any],
        search: int,
        graphs: Any,
        start: str,
        number: int,
        names: Sequence[str] | None,
        floor: float | None,
    ) -> dict[str, Any]:
        """Optimize a little from each start, and to the mode from the best unless it is below the floor.

        Curves that were first bent to rough classes can stay bent. So a restart from a fit's own classes may gain much.
        """
        data, model = self._data(Level(*level)), as_model(graphs)
        source = self._optimum(sources[0]) if sources else None
        kind, chosen = Start(start), None
        if source and names is None:
            chosen = self._local_scores(sources[0]).form(model[0])
            if search == QUICK and (model, *chosen) == (source.model, source.mechanisms, source.sharing):
                return {}

        canonical, trials = self.candidates.canonical(model), []
        for scores in self._starts(data, len(model), kind, sources, search, number):
            if len(set(model)) > 1:
                scores = self.scores_for(data, scores.resp[:, self._class_order(model)])
            forms = [chosen] if chosen else self._forms(data, canonical, kind, source, names, scores)
            trials += [self._trial(data, canonical, form, scores.resp) for form in forms]
        best = max(trials, key=lambda each: each.log_evidence, default=None)
        if best is None or (floor is not None and best.log_evidence < floor):
            return {}
        return _value(self._finished(best), level) | {"first_round": best.log_evidence}

    def _forms(
        self,
        data: AdditiveData,
        model: Model,
        start: Start,
        source: Optimum | None,
        names: Sequence[str] | None,
        scores: LocalScores,
    ) -> list[Form]:
        """Return the mechanisms and sharing to try from a start.

        A curve can bend to patch what a new class would explain, so straight lines are tried too.
        """
        sharing = source.sharing if source and start is Start.SWAP else scores.quick_sharing(model)
        named, plainest = (data.for_sharing(sharing).mechanisms(model, own) for own in (names, None))
        if not (names and start in (Start.FRESH, Start.SPLIT)):
            return [Form(named, sharing)]
        guides = tuple(own.guide() for own in named)
        lines = tuple(
            plain if len(groups) > 1 and not plain.curved else guide
            for plain, guide, groups in zip(plainest, guides, sharing, strict=True)
        )
        return [Form(own, sharing) for own in dict.fromkeys([guides, lines] if shares_any(sharing) else [guides])]

    def _starts(
        self, data: AdditiveData, k: int, start: Start, sources: Sequence[Finished], search: int, number: int
    ) -> Iterable[LocalScores]:
        """Return the local scores of each partition of the rows that a move starts from. Other steps may share them."""
        if not sources:
            return self._fresh(data, k, search)
        if start is Start.SAME:
            return [self._local_scores(sources[0])]
        moved = self._moved(data, start, self._optimum(sources[0]), number, self.rng(str(start), search, k, number))
        return (self.scores_for(data, data.data.mixing.impose(resp)) for resp in moved)

    def _moved(
        self, data: AdditiveData, start: Start, source: Optimum, number: int, rng: np.random.Generator
    ) -> Iterable[np.ndarray]:
        if start is Start.SPLIT:
            changed = [i for i, groups in enumerate(source.sharing) if len(groups) > 1 and shares_any(source.sharing)]
            return [split(data.features, source.model[0], source.resp, number, rng, changed)]
        moved: Iterator[np.ndarray] = merges(source.resp, self.candidates.n_labels)
        return islice(
            moved if start is Start.MERGE else swaps(data.features, source.model[0], source.resp, rng), _TRIALS
        )

    def _fresh_classes(self, data: AdditiveData, k: int, search: int) -> list[LocalScores]:
        if k == 1:
            return [self._known_classes(data, k)]
        partitions = gaussian_classes(data.data, k, self.rng("fresh", search, k))
        return [self.scores_for(data, data.data.mixing.impose(resp)) for resp in partitions]

    def _class_order(self, model: Model) -> list[int]:
        """Return the order of the classes that makes the model canonical."""
        labelled = self.candidates.n_labels
        return [*range(labelled), *sorted(range(labelled, len(model)), key=model.__getitem__)]

    def _trial(self, data: AdditiveData, model: Model, form: Form, resp: np.ndarray) -> Optimum:
        """Optimize a model for one round. A mechanism that it may not have gives way to the simplest."""
        data = data.for_sharing(form.sharing)
        mechanisms = data.mechanisms(model, [own.name for own in form.mechanisms])
        layout = data.layout(model, mechanisms, form.sharing)
        if self._is_assembled(model, data):
            mode = assembled_mode(layout, self._known_classes(data, len(model)))
        else:
            mode = find_mode(layout, layout.start(resp), rounds=1)
        return Optimum(model, mechanisms, data, layout, mode)

    def _finished(self, trial: Optimum) -> Optimum:
        if self._is_assembled(trial.model, trial.data):
            return trial
        return replace(trial, mode=resume(trial.layout, trial.mode))

    def _is_assembled(self, model: Model, data: AdditiveData) -> bool:
        """Whether the model's mode can be put together from local fits, as assembling.py does."""
        candidates = self.candidates
        if len(model) == 1:
            return candidates.d > 2 and not data.data.mixing.completions
        return candidates.knows_classes(len(model)) and not (candidates.has_gaps or candidates.is_ordered)

    def _grow(self, sources: Sequence[Finished], level: Sequence[Any], rounds: int | None) -> dict[str, Any]:
        """Take a fit to a higher level, with more rows or more spline terms, and optimize it again.

        There may be two more sources: the best fit of as many classes, before it was grown and after. If it has the
        same classes, this one takes up what they have in common, and so shares its search error.

        Which classes share a mechanism is chosen again at the first stage, whose ``rounds`` are not limited.
        """
        rough, *best = map(self._optimum, sources)
        donors, data = [rough], self._data(Level(*level))
        if best and ((rough.resp.T @ best[0].resp).argmax(axis=1) == range(len(rough.model))).all():
            donors.append(best[1])
        model, mechanisms, sharing, resp = rough.model, rough.mechanisms, rough.sharing, None
        if rounds is None and len(model) > 1 and len(set(model)) == 1 and not data.prior.is_plain:
            resp = rough.on(data.coarse() if rough.data.shapes == COARSE else data).resp
            mechanisms, sharing = self.scores_for(data.for_sharing(sharing), resp).form(model[0])
        if rounds is None and len(set(model)) == 1 and self._is_assembled(model, data):
            return _value(self._trial(data, model, Form(mechanisms, sharing), np.zeros(0)), level)
        data = data.for_sharing(sharing)
        mechanisms = data.mechanisms(model, [own.name for own in mechanisms])
        layout = data.layout(model, mechanisms, sharing)
        theta, precisions = layout.prior_means.copy(), np.ones(len(layout.prior_means))
        if resp is not None:
            theta = layout.start(resp)
            precisions = layout.precisions(np.array([term.first_sd for term in layout.terms]))
        for donor in donors:
            layout.adopt(theta, donor.layout, donor.mode.theta, blank=True)
            layout.adopt(precisions, donor.layout, donor.layout.precisions(donor.mode.sds))
        sds = np.array([precisions[term.members[0]] ** -0.5 for term in layout.terms])
        return _value(Optimum(model, mechanisms, data, layout, find_mode(layout, theta, sds, rounds)), level)

    def _guess(
        self, sources: Sequence[Finished], level: Sequence[Any], search: int, k: int, graph: Any
    ) -> dict[str, Any]:
        """Guess graphs for the classes of a fit, or else for each way of making fresh classes."""
        scores, start = self._starts(self._data(Level(*level)), k, Start.SAME, sources, search, 0), as_model([graph])[0]
        return {"graphs": [guess for own in scores for guess in guesses(own, start)]}

    def _rank(self, sources: Sequence[Finished], digest: str, hints: Any) -> dict[str, Any]:
        """Rank graphs on the classes of a fit. The candidates' ``digest`` only tells keys apart."""
        ranking = rank(self._local_scores(sources[0]), as_model(hints))
        return {
            "graphs": [*ranking.items()][:FINALISTS],
            "crowded": any(gap > -RIVAL for gap in [*ranking.values()][FINALISTS:]),
        }

    def _rank_by_class(self, sources: Sequence[Finished], digest: str) -> dict[str, Any]:
        """Find the two best graphs of each class."""
        scores, model = self._local_scores(sources[0]), self._optimum(sources[0]).model
        return {"graphs": [[*rank(scores, model[: self.candidates.searched], c)][:2] for c in range(len(model))]}

    def _begin_measuring(self, base: Finished, precision: float | None) -> Measurer:
        return Measurer(self._optimum(base), self._local_scores(base), precision, self.rng)

    def _measure(self, sources: Sequence[Finished], precision: float | None) -> dict[str, Any]:
        """Measure a fit as a whole, or where it differs from a second source."""
        measurer = self._measurer(sources[-1], precision)
        return (measurer.difference(self._optimum(sources[0])) if len(sources) > 1 else measurer.whole())._asdict()


def _value(optimum: Optimum, level: Sequence[Any]) -> dict[str, Any]:
    """Return the plain data that a fit is saved as, which is empty if the fit failed."""
    if not isfinite(optimum.log_evidence):
        return {}
    model, mechanisms, theta = optimum.model, optimum.mechanisms, optimum.mode.theta
    return {
        "level": [*level],
        "graphs": model,
        "mechanisms": [own.name for own in mechanisms],
        "sharing": [*map(to_numbers, optimum.sharing)],
        "theta": theta.round(_DECIMALS).tolist(),
        "sds": optimum.mode.sds.round(_DECIMALS).tolist(),
        "log_evidence": optimum.log_evidence,
        "log_spare_class": optimum.layout.log_spare_class(theta),
        "has_empty_class": len(model) > 1
        and bool(optimum.data.data.mixing.weighted(optimum.resp).sum(axis=0).min() < 1),
        "straight": optimum.is_straight,
    }

"""Which models to score, and how precisely.

A race is replayed from the start whenever more steps have finished, and stops with `Waiting` at the first wave that is
not complete. It looks only at the steps it asks for, so its course does not depend on what else has been computed.

0. Choose the noise family, if the settings leave it open.
1. *Screen* outwards from the class count a Gaussian mixture prefers and from the densest graphs. A model that could
   still matter brings in its neighbours: one class more, one fewer, one edge fewer or reversed.
   Models never reached are skipped.
2. *Refine* the selected model and its close rivals, and go on while Monte Carlo error could change the verdict or,
   once the graph is settled, the class count.
"""

from collections.abc import Iterable
from itertools import combinations_with_replacement, product
from math import log

import numpy as np

from fastmix.candidates import Candidates, Model
from fastmix.graphs import Graph, adjacency
from fastmix.posterior import THRESHOLD, Posterior, Score, structure
from fastmix.sampling.sampler import PATIENT_BUDGET, Effort
from fastmix.settings import Settings
from fastmix.steps import Values, as_model, model_key, need, step_key

_LIVE = 2.0  # nats below the best, beyond its error, within which a model brings in its neighbours
_RIVAL = 6.0  # nats below the winner within which a graph is refined along with it
_FAR = 20.0  # nats below the best beyond which a graph's best class count is not sought; more with more rows
_PATIENCE = 2  # class counts without a gain before a scan upwards ends
_TOLL = 0.04  # nats a row that a Gaussian class must gain to move the start of the race
_FEW = 40  # class-specific models that are listed rather than searched
_FINALISTS = 8
_BEAM = 12  # graphs that may lose an edge, and half as many that may change their class count, at a time
_SKEW_GAIN = 1.5  # nats by which skewed noise must beat symmetric: about the error of screening
_DEFAULT_EFFORTS = Effort(0.5, 5e5), Effort(0.3, 2e6)
_EXHAUSTIVE_EFFORT = Effort(0.25, 1e8)


class Race:
    def __init__(self, candidates: Candidates, settings: Settings, n_rows: int, done: Values) -> None:
        self.candidates, self.settings, self.n_rows, self.done = candidates, settings, n_rows, done
        self.skewed = settings.noise == "skewed"
        self.scores: dict[Model, Score] = {}
        self.searches: dict[tuple[int, bool], dict] = {}  # by (class count, shared)
        self.beyond_cap = float("nan")  # the gain in log evidence from one class more than allowed, if tried
        self.crowded = False  # whether more models were close than the beam holds
        self._heights: dict[Model, float] = {}

    def run(self) -> Posterior:
        candidates, settings = self.candidates, self.settings
        if settings.chooses_noise:
            self.skewed = self._looks_skewed()
        everything = settings.exhaustive or settings.method == "prior-mc"
        if candidates.searched:
            self._screen(self._finalists(shared=True))
        elif everything:
            self._screen((graph,) * k for k in candidates.counts for graph in candidates.graphs)
        else:
            self._explore()
        if not settings.shared_graph:
            self._explore_specific()
        if settings.method != "prior-mc":
            self._refine_all()
        posterior = Posterior(self.scores, candidates)
        self._probe_cap(posterior.selected)
        return posterior

    def edge_probabilities(self, posterior: Posterior) -> np.ndarray:
        """Among searched graphs, a pair of variables on which the finalists all agree keeps the search's figure."""
        edges = posterior.edges()
        if not self.candidates.searched:
            return edges
        selected = posterior.selected
        shared = len(set(selected)) == 1
        nearest = min((k for k, kind in self.searches if kind == shared), key=lambda k: abs(k - len(selected)))
        disputed = np.ptp([adjacency(graph, len(edges)) * 1 for model in self.scores for graph in model], axis=0) > 0
        return np.where(disputed | disputed.T, edges, self.searches[nearest, shared]["edges"])

    def _score(self, models: Iterable[Model], kind: str, *arguments: float) -> None:
        # The largest go first, so that workers finish a wave together.
        keys = {
            model: model_key(kind, model, self.skewed, *arguments)
            for model in sorted(set(models), key=lambda m: (-len(m), m))
        }
        for (model, key), value in zip(keys.items(), need(self.done, keys.values()), strict=True):
            seconds = value["seconds"] + (self.scores[model].seconds if model in self.scores else 0)
            self.scores[model] = Score(
                value["log_evidence"],
                value["se"],
                value.get("own_se", value["se"]),
                seconds,
                kind != "screen",
                key,
                value.get("ess", np.nan),
            )
            self._heights[model] = value["log_evidence"] + self.candidates.log_prior(model)

    def _screen(self, models: Iterable[Model]) -> bool:
        """Score those that have no score yet; say whether there were any."""
        new = [model for model in models if model not in self.scores and len(model) in self.candidates.counts]
        self._score(new, "prior-mc" if self.settings.method == "prior-mc" else "screen")
        return bool(new)

    def _best(self, models: Iterable[Model]) -> Model:
        return max(models, key=self._heights.__getitem__)

    def _gaussian_count(self) -> int:
        """The class count of the best Gaussian mixture by BIC, with a toll on classes when there are many rows.

        Given enough rows, Gaussians are added without end to mimic one non-Gaussian class. Each gains little per row.
        """
        toll = _TOLL * max(0, self.n_rows - 500)
        counts = self.candidates.counts
        bics: list[float] = []
        while len(bics) < len(counts) > 1 and (not bics or len(bics) - 1 - np.argmax(bics) < _PATIENCE):
            wave = counts[len(bics) : len(bics) + 2]
            values = need(self.done, (step_key("gaussians", k) for k in wave))
            bics += [value["bic"] - toll * k for k, value in zip(wave, values, strict=True)]
        return counts[int(np.argmax(bics or [0]))]

    def _looks_skewed(self) -> bool:
        """Whether skewed noise does clearly better than symmetric, or as well with fewer classes."""
        start, densest = self._gaussian_count(), self.candidates.densest
        half = max((start + 1) // 2, self.candidates.counts[0])  # symmetric noise spends classes on skew
        if self.candidates.searched:
            keys = [step_key("search", start, True, skewed) for skewed in (False, True)]
            plain, leaning = (value["models"][0][1] for value in need(self.done, keys))
            return leaning > plain + _SKEW_GAIN

        def screen(models: list[Model], skewed: bool) -> dict[Model, float]:
            values = need(self.done, (model_key("screen", model, skewed) for model in models))
            return {model: value["log_evidence"] for model, value in zip(models, values, strict=True)}

        symmetric = screen(self._opening(), False)
        best = max(symmetric, key=symmetric.__getitem__)[0]
        skewed = screen(
            [(best,) * start, *((graph,) * half for graph in (densest if len(densest) < 4 else [best]))], True
        )
        for model, value in skewed.items():
            if value > max(symmetric.values()) + (_SKEW_GAIN if len(model) == start else -_SKEW_GAIN):
                symmetric |= screen([model[:1] * k for k in range(half, start)], False)
                as_few = max(other for rival, other in symmetric.items() if len(rival) <= len(model))
                if value > max(as_few + _SKEW_GAIN, max(symmetric.values()) - _SKEW_GAIN):
                    return True
        return False

    def _opening(self) -> list[Model]:
        densest, start = self.candidates.densest, self._gaussian_count()
        counts = (start + 1, start) if len(densest) < 4 and start + 1 in self.candidates.counts else (start,)
        return [(graph,) * k for k in counts for graph in densest]

    def _explore(self) -> None:
        graphs, densest, sparser = self.candidates.graphs, self.candidates.densest, self.candidates.sparser
        wave = self._opening()
        while self._screen(wave):
            ranked = sorted(self.scores, key=lambda model: -self._heights[model])
            best = ranked[0]
            gaps = {m: self._heights[best] - self._heights[m] - min(self.scores[m].se, 2) for m in ranked}
            wave = [(graph,) * len(best) for graph in densest] if len(densest) < 4 else []
            beam = ranked if len(graphs) < 4 else ranked[:_BEAM]
            self.crowded = any(gaps[model] < _LIVE for model in ranked[len(beam) :])
            for rank, model in enumerate(beam):
                graph, k, gap = model[0], len(model), gaps[model]
                beside = [(graph,) * (k + change) for change in (-1, 1)]
                leads = all(self._heights.get(other, -np.inf) < self._heights[model] for other in beside)
                reach = (_FAR + self.n_rows / 50 if len(graphs) < 4 else _RIVAL) if leads else _LIVE
                if gap < reach and (len(graphs) < 4 or rank < _BEAM // 2):
                    wave += beside
                if gap < _LIVE and len(graphs) >= 4:
                    wave += [(other,) * k for other in self.candidates.turned(graph)]
                # Dropping a needless edge gains up to about ln(rows in a class) / 2 + 1 for each class.
                if gap < _LIVE + (k * (log(self.n_rows / k) / 2 + 1) if len(graph) > 1 else 0):
                    wave += [(less,) * k for less in sparser(graph) if k == len(best) or not self._lost(less, k, gaps)]

    def _lost(self, graph: Graph, k: int, gaps: dict[Model, float]) -> bool:
        """Whether a graph did so badly at another class count that k classes cannot save it."""
        return any(gaps.get((graph,) * near, 0) > _RIVAL + 2 * abs(near - k) for near in self.candidates.counts)

    def _finalists(self, *, shared: bool) -> list[Model]:
        """Search at class counts around the best so far until the best has a worse one on each side."""
        counts = [k for k in self.candidates.counts if shared or k > 1]
        centre = max(self._gaussian_count(), counts[0])
        peaks: dict[int, float] = {}
        while wave := [k for k in counts if k not in peaks and (self.settings.exhaustive or abs(k - centre) <= 1)]:
            for k, value in zip(
                wave, need(self.done, (step_key("search", k, shared, self.skewed) for k in wave)), strict=True
            ):
                self.searches[k, shared], peaks[k] = dict(value), value["models"][0][1]
            centre = max(peaks, key=peaks.__getitem__)
        ranked = sorted(peaks, key=lambda k: -peaks[k])
        proposals = self.searches[ranked[0], shared]["models"]
        close = [graphs for graphs, score in proposals[:_FINALISTS] if score > peaks[ranked[0]] - 2 * _RIVAL]
        close += [proposals[1][0]] if len(proposals) > 1 else []
        models = [
            as_model(graphs) for graphs in close + [self.searches[k, shared]["models"][0][0] for k in ranked[1:3]]
        ]
        if shared and len(ranked) > 1 and peaks[ranked[1]] > peaks[ranked[0]] - _RIVAL:
            models += [model[:1] * ranked[1] for model in models]
        return [self.candidates.canonical(model) for model in models]

    def _explore_specific(self) -> None:
        """Models in which the classes do not all share a graph."""
        candidates, labelled = self.candidates, self.candidates.n_labels
        counts = [k for k in candidates.counts if k > 1]
        if not counts or len(candidates.graphs) == 1:
            return
        centre = max(len(self._best(self.scores)), counts[0])
        few = [] if candidates.searched else [k for k in counts if candidates.count_specific(k) <= _FEW]
        if centre not in few:
            allowed = set(candidates.graphs)
            self._screen(m for m in self._finalists(shared=False) if candidates.searched or allowed.issuperset(m))
            return
        while self._screen(
            candidates.canonical(known + free)
            for k in few
            if abs(k - centre) <= 1 or self.settings.exhaustive
            for known in product(candidates.graphs, repeat=labelled)
            for free in combinations_with_replacement(candidates.graphs, k - labelled)
        ):
            centre = len(self._best(model for model in self.scores if len(set(model)) > 1))

    def _refine_all(self) -> None:
        precision = self.settings.precision
        efforts = (Effort(precision, PATIENT_BUDGET),) if precision else _DEFAULT_EFFORTS
        if self.settings.exhaustive:
            self._refine(list(self.scores), efforts[0] if precision else _EXHAUSTIVE_EFFORT)
            return
        for effort in efforts:
            refined: set[Model] = set()
            # Each wave may change the selection, and so call for another.
            while wave := self._contenders(first=effort is efforts[0], again=bool(refined)) - refined:
                self._refine(wave, effort)
                refined |= wave

    def _refine(self, models: Iterable[Model], effort: Effort) -> None:
        self._score(models, "refine", float(effort.se), effort.budget)

    def _contenders(self, *, first: bool, again: bool) -> set[Model]:
        """The models worth refining now."""
        posterior = Posterior(self.scores, self.candidates)
        chance = posterior.log_probabilities
        if self.settings.precision:
            return {model for model, score in self.scores.items() if chance[model] + 2 * min(score.se, 3) > -_RIVAL}
        odds, se = posterior.odds()
        counts = {len(posterior.selected)}
        margin = odds - log(THRESHOLD / (1 - THRESHOLD))
        if first and margin > se and self.scores[posterior.selected].refined:
            # The graph is settled, so what is left to get right is the class count.
            rivals = posterior.members[posterior.winner]
            return {
                model for model in rivals if chance[model] + self.scores[model].se > chance[posterior.selected] - _LIVE
            }
        if (again and margin < -se) or (first and self.scores[posterior.selected].refined):
            return set()
        if not first:
            if abs(margin) > se:
                return set()
            counts |= {k for k, probability in posterior.class_counts().items() if probability > 0.3}
        # Screening reads low, so a graph and its rivals are refined at the same class counts.
        leaders = [key for key, mass in posterior.structures.items() if mass > -_RIVAL - se][:_FINALISTS]
        return {model for model in self.scores if len(model) in counts and structure(model) in leaders}

    def _probe_cap(self, selected: Model) -> None:
        """When the most classes allowed are selected, see whether one more would have been better still."""
        counts = self.candidates.counts
        free = len(counts) > 1 or (self.settings.max_classes == 1 and self.settings.n_classes is None)
        if free and len(selected) == counts[-1] < self.n_rows and self.settings.method != "prior-mc":
            beyond = self.candidates.canonical(selected + selected[-1:])
            (value,) = need(self.done, [model_key("screen", beyond, self.skewed)])
            self.beyond_cap = value["log_evidence"] - self.scores[selected].log_evidence

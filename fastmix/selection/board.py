"""The scores of a race so far."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastmix.selection.families import BothFamilies
from fastmix.selection.posterior import TOLL, Posterior, Score, reach
from fastmix.selection.steps import LONG, Values, model_key, need
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates, Model

LIVE = 2.0  # nats below the best, beyond its error, within which a model brings in its neighbours
FINALISTS = 8


class Board:
    def __init__(self, candidates: Candidates, settings: Settings, n_rows: int, done: Values) -> None:
        self.candidates, self.settings, self.n_rows, self.done = candidates, settings, n_rows, done
        # The curves' machinery also fits straight lines, and only it has discrete mechanisms.
        self.families = ("curved",) if candidates.discrete else settings.families
        self.mechanism = settings.resolved_mechanism  # of every linear model; the race may first choose another
        self.scores: dict[Model, Score] = {}  # of the linear models
        self.history: dict[Model, list[Score]] = {}  # those, and the ones that they replaced
        self.curved: dict[Model, Score] = {}
        self.surveys: dict[str, Mapping[str, Any]] = {}  # the steps that those come from
        self.searches: dict[tuple[int, bool], dict] = {}  # by (class count, shared)
        self.beyond_cap = float("nan")  # the gain in log evidence from one class more than allowed, if tried
        self.crowded = False  # whether more models were close than the beam holds
        self.heights: dict[Model, float] = {}  # of the linear models: log evidence plus log prior

    @property
    def is_long(self) -> bool:
        return self.settings.is_long(self.n_rows)

    def kind(self, name: str) -> str:
        """Of a step about linear models."""
        return LONG * self.is_long + name

    @property
    def reach(self) -> float:
        return reach(self.n_rows)

    @property
    def probes_cap(self) -> bool:
        """Whether one class more than allowed may be tried, to warn that the cap binds."""
        counts, settings = self.candidates.counts, self.settings
        free = len(counts) > 1 or (settings.max_classes == 1 and settings.n_classes is None)
        return free and counts[-1] < self.n_rows

    def posterior(self, family_variance: float = 0.0) -> Posterior:
        """``family_variance`` is that of the odds between the families, over resamples of the rows."""
        allowed = {model: score for model, score in self.curved.items() if len(model) in self.candidates.counts}
        families = [
            Posterior(scores, self.candidates, toll)
            for scores, toll in ((self.scores, 0.0), (allowed, TOLL * self.n_rows))
            if scores
        ]
        return BothFamilies(families[0], families[1], family_variance) if len(families) > 1 else families[0]

    def score(self, models: Iterable[Model], kind: str, *arguments: float) -> None:
        # The largest go first, so that workers finish a wave together.
        keys = {
            model: model_key(self.kind(kind), model, self.mechanism, *arguments)
            for model in sorted(set(models), key=lambda m: (-len(m), m))
        }
        for (model, key), value in zip(keys.items(), need(self.done, keys.values()), strict=True):
            seconds = value["seconds"] + (self.scores[model].seconds if model in self.scores else 0)
            own_se, ess = value.get("own_se", value["se"]), value.get("ess", np.nan)
            self.record(model, Score(value["log_evidence"], value["se"], own_se, seconds, kind != "screen", key, ess))

    def record(self, model: Model, score: Score) -> None:
        self.scores[model] = score
        self.history.setdefault(model, []).append(score)
        self.heights[model] = score.log_evidence + self.candidates.log_prior(model)

    def screen(self, models: Iterable[Model]) -> bool:
        """Score those that have no score yet; say whether there were any."""
        new = [model for model in models if model not in self.scores and len(model) in self.candidates.counts]
        self.score(new, "prior-mc" if self.settings.resolved_method.averages_prior_draws else "screen")
        return bool(new)

    def best(self, models: Iterable[Model]) -> Model:
        return max(models, key=self.heights.__getitem__)

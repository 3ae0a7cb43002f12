"""The scores of a race so far."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastmix.selection.posterior import Posterior, Score
from fastmix.selection.steps import Values, model_key, need
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates, Model

LIVE = 2.0  # nats below the best, beyond its error, within which a model brings in its neighbours
RIVAL = 6.0  # nats below the winner within which a graph is refined along with it
FINALISTS = 8


class Board:
    def __init__(self, candidates: Candidates, settings: Settings, n_rows: int, done: Values) -> None:
        self.candidates, self.settings, self.n_rows, self.done = candidates, settings, n_rows, done
        self.mechanism = settings.resolved_mechanism  # of every linear model; the race may first choose another
        self.scores: dict[Model, Score] = {}  # of the linear models
        self.curved: dict[Model, Score] = {}
        self.surveys: dict[str, Mapping[str, Any]] = {}  # the steps that those come from
        self.searches: dict[tuple[int, bool], dict] = {}  # by (class count, shared)
        self.beyond_cap = float("nan")  # the gain in log evidence from one class more than allowed, if tried
        self.crowded = False  # whether more models were close than the beam holds
        self.heights: dict[Model, float] = {}  # of the linear models: log evidence plus log prior

    @property
    def probes_cap(self) -> bool:
        """Whether one class more than allowed may be tried, to warn that the cap binds."""
        counts, settings = self.candidates.counts, self.settings
        free = len(counts) > 1 or (settings.max_classes == 1 and settings.n_classes is None)
        return free and counts[-1] < self.n_rows

    def posterior(self) -> Posterior:
        allowed = {model: score for model, score in self.curved.items() if len(model) in self.candidates.counts}
        return Posterior(self.scores, self.candidates, allowed)

    def score(self, models: Iterable[Model], kind: str, *arguments: float) -> None:
        # The largest go first, so that workers finish a wave together.
        keys = {
            model: model_key(kind, model, self.mechanism, *arguments)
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
            self.heights[model] = value["log_evidence"] + self.candidates.log_prior(model)

    def screen(self, models: Iterable[Model]) -> bool:
        """Score those that have no score yet; say whether there were any."""
        new = [model for model in models if model not in self.scores and len(model) in self.candidates.counts]
        self.score(new, "prior-mc" if self.settings.resolved_method.averages_prior_draws else "screen")
        return bool(new)

    def best(self, models: Iterable[Model]) -> Model:
        return max(models, key=self.heights.__getitem__)

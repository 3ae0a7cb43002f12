"""The scores of the linear models so far, and the steps that add to them."""

from collections import defaultdict
from collections.abc import Iterable
from math import nan
from typing import Any

from fastmix.inference.effort import Effort
from fastmix.model.mechanisms import Linear
from fastmix.model.priors.class_count import MISFIT
from fastmix.posterior.scores import Score
from fastmix.search.linear.keys import model_key, search_key
from fastmix.search.steps import Value, Work, need, step_key
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import equivalence_class

_PATIENCE = 2  # class counts without a gain before the count of Gaussians ends
_MISFIT_FREE_ROWS = 500  # beyond which a further Gaussian gains on each row just by patching a class that is not one


class LinearModels:
    """The scores of the linear models, and the keys of the steps that compute them."""

    prefix = ""  # of its steps' kinds

    def __init__(self, candidates: Candidates, settings: Settings) -> None:
        self.candidates, self.settings = candidates, settings
        self.mechanism = settings.resolved_mechanism  # of every model. The data may first choose another
        self.scores: dict[Model, Score] = {}
        self.history: dict[Model, list[Score]] = {}  # each model's scores, including those that were replaced
        self.seconds: dict[Model, dict[str, float]] = defaultdict(dict)  # by step

    def key(self, kind: str, model: Model, *arguments: Any, mechanism: Linear | None = None) -> str:
        """Return the key of a step about one model, by default with the chosen mechanism."""
        return model_key(kind, model, mechanism or self.mechanism, *arguments)

    def screening_key(self, model: Model) -> str:
        """Return the key of the step that gives a model its first, cheap evidence."""
        return self.key("prior-mc" if self.settings.resolved_method.averages_prior_draws else "screen", model)

    def proposing_key(self, n_classes: int, *, shared: bool, mechanism: Linear | None = None) -> str:
        """Return the key of the step that proposes graphs for so many classes."""
        return search_key(n_classes, mechanism or self.mechanism, shared=shared, kind=self.prefix + "search")

    def crossing_key(self, model: Model, source: Score) -> str:
        """Return the key of the step that runs a model from the classes of another score."""
        return self.key("cross", model, source.step)

    def draws_key(self, model: Model, step: str, value: Value) -> str:
        """Return the key from which a finished step's draws can be made again.

        For the annealer it is the step's own.
        """
        return step

    def record(self, model: Model, step: str, value: Value, *, refined: bool = True) -> None:
        """Make a finished step the model's score.

        Markov-equivalent graphs with as many classes may have branched from one annealing run, and so share its error.
        """
        self.seconds[model][step] = value["seconds"]
        self.scores[model] = Score(
            model,
            value["log_evidence"],
            value["se"],
            value.get("own_se", value["se"]),
            error_group=tuple(map(equivalence_class, model)),
            refined=refined,
            step=self.draws_key(model, step, value),
            seconds=sum(self.seconds[model].values()),
            ess=value.get("ess", nan),
        )
        self.history.setdefault(model, []).append(self.scores[model])

    @staticmethod
    def largest_first(models: Iterable[Model]) -> list[Model]:
        """Sort models by falling class count, so that workers finish a wave at about the same time."""
        return sorted(models, key=lambda model: (-len(model), model))

    def refine(self, models: Iterable[Model], effort: Effort) -> Work[None]:
        """Anneal these models with this effort, and record their new scores."""
        keys = {own: self.key("refine", own, float(effort.se), effort.budget) for own in self.largest_first(models)}
        for (model, key), value in zip(keys.items(), (yield from need(keys.values())), strict=True):
            if self.scores[model].step != key:
                self.record(model, key, value)

    def gaussian_count(self) -> Work[int]:
        """Return the class count of the best Gaussian mixture, by its BIC less what misfit alone would gain."""
        counts, misfit = self.candidates.counts, MISFIT * max(0, self.candidates.n_rows - _MISFIT_FREE_ROWS)
        best, bics = counts[0], dict[int, float]()
        for first in range(0, len(counts) if len(counts) > 1 else 0, _PATIENCE):
            wave = counts[first : first + _PATIENCE]
            values = yield from need(step_key(self.prefix + "gaussians", k) for k in wave)
            bics |= {k: value["bic"] - misfit * k for k, value in zip(wave, values, strict=True)}
            best = max(bics, key=bics.__getitem__)
            if wave[-1] - best >= _PATIENCE:
                break
        return best

    def opening(self, first: int) -> list[Model]:
        """Return the models to score first: the densest listed graphs at this count and, if few, at one more."""
        candidates = self.candidates
        counts = (first + 1, first) if candidates.are_few and first + 1 in candidates.counts else (first,)
        return [(graph,) * k for k in counts for graph in candidates.densest]

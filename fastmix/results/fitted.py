"""The selected model and its rivals, as fitted to the rows, whichever family they are of."""

from functools import cache, cached_property
from math import hypot, isfinite

import numpy as np

from fastmix.effects.draws import N_DRAWS
from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.bridge import laplace_draws
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.posterior.scores import Score
from fastmix.results.curved_estimates import estimate_curved_classes
from fastmix.results.estimates import estimate_classes, row_densities
from fastmix.results.result import Classes
from fastmix.search.additive.data import AdditiveData, Optimum
from fastmix.search.additive.local_scores import Form
from fastmix.search.additive.scores import rough_se
from fastmix.search.runner import Steps
from fastmix.search.table import ScoreTable
from fastmix.structure.candidates import Model

_FEWEST_DRAWS = 240  # around a mode; the width of a 95% interval is then right to about a tenth
_DRAWN_NUMBERS = 100_000  # draws times parameters, which gives a small model more draws
_MOST_EVALUATED = 10_000  # rows, on which the spread of two models' log ratio is measured


class Fitted:
    """The fitted parameters behind any score, each computed once.

    A linear model's draws are made again unless ``steps`` still has them.
    """

    def __init__(self, steps: Steps, table: ScoreTable) -> None:
        self.steps, self.table, self.sampler = steps, table, steps.sampler
        self._optima: dict[str | Score, Optimum] = {}
        self.around_mode = cache(self._around_mode)
        self.row_densities, self._linear_classes = cache(self._row_densities), cache(self._estimate_linear)

    def classes(self, score: Score, *, limits: bool) -> Classes:
        """Return the classes of a scored model. Without ``limits``, those of their intervals may be NaN."""
        if score.family == CURVED_FAMILY:
            draws = self.around_mode(score)[::2] if limits else None
            return estimate_curved_classes(self.optimum(score), draws, self.sampler.rng("limits"))
        return self._linear_classes(score)

    def _estimate_linear(self, score: Score) -> Classes:
        return estimate_classes(self.steps.linear.target(score.step), self.steps.linear.draws(score.step))

    def _row_densities(self, score: Score) -> np.ndarray:
        """Return (2, n) two estimates of the rows' log densities, in the user's units, with independent errors.

        In a long table they are those of a subsample of the rows, which is the same for every model.
        """
        if score.family == CURVED_FAMILY:
            own = self.optimum(score).on(self._additive_subsample)
            densities = own.layout.rows(own.mode.theta)[0] + own.data.data.log_jacobian / own.layout.mixing.size
            return np.tile(densities, (2, 1))
        return row_densities(self.steps.linear.target(score.step), self.steps.linear.draws(score.step), self.subsample)

    @cached_property
    def _subsample_rows(self) -> np.ndarray | None:
        """The positions of the evaluation subsample, or None if it has all the rows."""
        if self.table.n_rows <= _MOST_EVALUATED:
            return None
        if order := self.sampler.data.mixing.order:
            return order.sample(_MOST_EVALUATED, self.sampler.rng("subsample"))
        return np.sort(self.sampler.rng("subsample").permutation(self.table.n_rows)[:_MOST_EVALUATED])

    @cached_property
    def subsample(self) -> PreparedData:
        """The rows on which models' densities are compared."""
        return self.sampler.data if self._subsample_rows is None else self.sampler.data.take(self._subsample_rows)

    @cached_property
    def _additive_subsample(self) -> AdditiveData:
        whole = self.steps.additive.whole
        return whole if self._subsample_rows is None else whole.take(self._subsample_rows)

    def optimum(self, score: Score) -> Optimum:
        """Return a model of the additive family at its mode."""
        if (key := score.step or score) not in self._optima:
            self._optima[key] = self.steps.additive.optimum(self.table.additive.fits.best[score.model].value)
        return self._optima[key]

    def refit(self, source: Score, model: Model, form: Form, resp: np.ndarray) -> Score | None:
        """Fit and score a model of the additive family that the race left out, from classes like the ``source``'s.

        Its evidence is Laplace's, with the same correction as the source's. The result is None if no mode was found.
        """
        known, own = self.optimum(source), self.steps.additive.refit(model, form, resp)
        if not isfinite(own.log_evidence):
            return None
        value, se = source.log_evidence + own.log_evidence - known.log_evidence, rough_se(model)
        score = Score(model, value, hypot(source.se, se), se, CURVED_FAMILY, refined=False, straight=own.is_straight)
        self._optima[score] = own
        return score

    def _around_mode(self, score: Score) -> np.ndarray:
        """Return (n, P) draws from Laplace's approximation."""
        own = self.optimum(score)
        n = int(np.clip(_DRAWN_NUMBERS // len(own.mode.theta), _FEWEST_DRAWS, N_DRAWS))
        return laplace_draws(own.layout, own.mode, n, self.sampler.rng("mode", score.model))

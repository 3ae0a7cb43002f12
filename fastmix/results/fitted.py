"""The selected model and its rivals, as fitted to the rows, whichever family they are of."""

from functools import cache, cached_property

import numpy as np

from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.bridge import laplace_draws
from fastmix.inference.smooth.modes import Mode
from fastmix.model.mechanisms.curved.layout import CurvedModel
from fastmix.results.curved_estimates import estimate_curved_classes
from fastmix.results.estimates import estimate_classes, row_densities
from fastmix.results.result import Classes
from fastmix.selection.board import Board
from fastmix.selection.curves.fits import CurvedData
from fastmix.selection.curves.racing import surveyed_fit
from fastmix.selection.posterior import Score
from fastmix.selection.steps import Steps
from fastmix.structure.candidates import Model

_PEAK_DRAWS = 240
_MOST_WITNESSES = 10_000  # rows, on which the spread of two models' log ratio is measured


class Fitted:
    """A linear model's draws are made again unless ``steps`` still has them."""

    def __init__(self, steps: Steps, board: Board) -> None:
        self.steps, self.board = steps, board
        self.around_peak, self.row_densities = cache(self._around_peak), cache(self._row_densities)

    def classes(self, model: Model, score: Score) -> Classes:
        steps = self.steps
        if score.mechanism == "curved":
            layout, mode, thetas = self.around_peak(model)
            rng = steps.sampler.rng("limits")
            return estimate_curved_classes(steps.sampler.data, model, layout, mode, thetas[::2], rng)
        return estimate_classes(steps.target(score.step), steps.draws(score.step))

    def _row_densities(self, model: Model, score: Score) -> np.ndarray:
        """(2, n) two estimates of the rows' log densities, in the user's units, with independent errors.

        In a long table they are those of a sample of the rows, which is the same for every model.
        """
        if score.mechanism == "curved":
            fit, data = surveyed_fit(self.board, model), self._witnesses.data
            densities = self._witnesses.layout(model, tuple(fit["scales"])).rows(np.array(fit["theta"]))[0]
            return np.tile(densities + data.log_jacobian / len(data.values), (2, 1))
        return row_densities(self.steps.target(score.step), self.steps.draws(score.step), self._witness_data)

    @cached_property
    def _witness_rows(self) -> np.ndarray:
        return np.sort(self.steps.sampler.rng("witnesses").permutation(self.board.n_rows)[:_MOST_WITNESSES])

    @cached_property
    def _witness_data(self) -> PreparedData:
        return self.steps.sampler.data.take(self._witness_rows)

    @cached_property
    def _witnesses(self) -> CurvedData:
        return self.steps.curved.take(self._witness_rows)

    def _around_peak(self, model: Model) -> tuple[CurvedModel, Mode, np.ndarray]:
        """A curved model's peak, and (n, P) draws from Laplace's approximation around it."""
        layout, mode = self._peak(model)
        return layout, mode, laplace_draws(layout, mode, _PEAK_DRAWS, self.steps.sampler.rng("peak", model))

    def _peak(self, model: Model) -> tuple[CurvedModel, Mode]:
        fit = surveyed_fit(self.board, model)
        mode = Mode(np.array(fit["theta"]), np.array(fit["sds"]), fit["log_evidence"])
        return self.steps.curved.layout(model, tuple(fit["scales"])), mode

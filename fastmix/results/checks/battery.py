"""All the checks of the selected model."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fastmix.dataset import Dataset
from fastmix.model.ties import point_mass
from fastmix.results.checks.curves import NO_CURVE, Curve, best_curve
from fastmix.results.checks.dependence import dependence
from fastmix.results.checks.gaussianity import gaussianity, in_noise, on_any_scales
from fastmix.results.checks.levels import copied_column
from fastmix.results.checks.margin import NO_MARGIN, Margin, direction_margin
from fastmix.results.checks.order import Order, order_dependence
from fastmix.results.checks.resampling import NO_CHALLENGE, Challenge, resample
from fastmix.results.checks.rows import Test, class_rows
from fastmix.results.fitted import Fitted
from fastmix.results.result import Classes
from fastmix.selection.posterior import Posterior


class Checks(NamedTuple):
    mechanism: str  # of the selected model
    challenge: Challenge
    margin: Margin
    gaussianity: Test
    dependence: Test
    curve: Curve
    order: Order
    copied: int | None  # the column whose levels the classes copy
    beyond_cap: float
    point_masses: list[float]

    def columns(self) -> dict[str, float]:
        """As named in ``selections``."""
        return {
            "dependence_p": self.dependence.p,
            "curve_gain": self.curve.gain,
            "gaussian_p": self.gaussianity.p,
            "point_mass": max(self.point_masses),
            "resampling_share": self.challenge.share,
            "direction_margin": self.margin.per_row,
            "order_correlation": self.order.correlation,
        }


def run_checks(dataset: Dataset, fitted: Fitted, posterior: Posterior, raced: Posterior, classes: Classes) -> Checks:
    """``posterior`` is as it is reported, and ``raced`` as the race left it, with nothing widened."""
    board, sampler = fitted.board, fitted.steps.sampler
    mechanism, labelled = posterior.scores[posterior.selected].mechanism, board.candidates.n_labels
    groups = list(class_rows(sampler.data, classes, sampler.rng("checks")))
    departure = on_any_scales if mechanism == "curved" else partial(in_noise, board.mechanism.noise)
    unlabelled = [group for group in groups if group.label >= labelled]
    noisy = board.settings.resolved_method.averages_prior_draws  # its leads are mostly Monte Carlo error
    return Checks(
        mechanism=mechanism,
        challenge=NO_CHALLENGE if noisy else resample(raced, posterior.winner, fitted),
        margin=direction_margin(raced, posterior.winner) if mechanism == "curved" else NO_MARGIN,
        gaussianity=gaussianity(groups, set(posterior.selected), board.candidates.includes, departure),
        dependence=dependence(groups),
        curve=best_curve(unlabelled, classes, board.mechanism) if mechanism == "linear" else NO_CURVE,
        order=order_dependence(groups, dataset.values),
        copied=copied_column(dataset.values, classes.memberships) if len(classes.graphs) > labelled else None,
        beyond_cap=board.beyond_cap,
        point_masses=[point_mass(column) for column in np.transpose(dataset.values)],
    )

"""The evidence of one edge alone and of its rivals with a hidden cause, and the odds between them."""

from collections.abc import Mapping
from math import hypot, log
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import log_total, normalize
from fastmix.model.mechanisms.hidden.forms import RIVALS
from fastmix.posterior.widening import narrowed
from fastmix.search.hidden.modes import Estimate, PairFit

WHOLE = -1  # in place of a class, the key of a fit to the whole table

_LOG_RIVAL_PRIOR = -log(len(RIVALS))  # together they are as likely beforehand as the arrow alone


class Rival(NamedTuple):
    """The evidence and the fits of one form with a hidden cause."""

    estimate: Estimate  # on the same footing as the arrow alone
    fits: Mapping[int, PairFit]  # by the selected model's class; or one with classes of its own, at `WHOLE`; or none
    by_count: Mapping[int, Estimate]  # for the whole table: its log evidence in the user's units, by class count


class Rivalry(NamedTuple):
    """The evidence of an edge alone, and that of each of its rivals."""

    alone: Estimate  # the best account of the arrow with no hidden cause
    rivals: Mapping[int, Rival]  # by form
    gaussian: float  # the log evidence if the sources are Gaussian
    sampled: bool = False  # whether all these are of a sample of a long table

    def log_odds(self) -> dict[int, float]:
        """Return the log odds of each rival against the edge alone, each gap narrowed by its Monte Carlo error.

        Under each, the sources are as likely to be Gaussian as not. The forms are then one and the same, so data that
        looks Gaussian leaves the odds as they were.
        """

        def gap(first: Estimate, second: Estimate) -> float:
            return narrowed(first.log_evidence - second.log_evidence, first.se**2 + second.se**2)

        def or_gaussian(estimate: Estimate) -> Estimate:
            return summed([estimate, Estimate(self.gaussian, 0.0)])

        rivals = {form: or_gaussian(rival.estimate) for form, rival in self.rivals.items()}
        best = max(rivals.values())
        level = gap(best, or_gaussian(self.alone)) + _LOG_RIVAL_PRIOR
        return {form: level + gap(estimate, best) for form, estimate in rivals.items()}


def summed(estimates: list[Estimate]) -> Estimate:
    """Return the sum of the evidences of models that exclude each other."""
    values, errors = np.transpose(estimates)
    return Estimate(log_total(values), hypot(*(normalize(values) * errors)))

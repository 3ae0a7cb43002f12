"""The evidence of one model in one family, and the Monte Carlo error of comparing some scores with others."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from math import exp, nan

from fastmix.common.logweights import log_total
from fastmix.model.mechanisms.base import LINEAR_FAMILY
from fastmix.structure.candidates import Model


@dataclass(frozen=True, eq=False)
class Score:
    """The log evidence of one model in one family, with its Monte Carlo error."""

    model: Model
    log_evidence: float  # in nats, for the data in the user's units
    se: float
    own_se: float  # the part of that which the other scores of its ``error_group`` do not share
    family: str = LINEAR_FAMILY  # the family that scored it
    error_group: Hashable = None  # scores with the same one share the rest of their error
    refined: bool = True  # if not, it is a cheap estimate
    step: str = ""  # the key of the step that has its parameters
    seconds: float = 0.0
    ess: float = nan  # the effective number of draws, for the paper's estimator
    straight: bool = False  # of a model of the curved family: whether it has no curve in it

    @property
    def mechanism(self) -> str:
        """The mechanism that is reported: the family, but "linear" for a model with no curve in it."""
        return LINEAR_FAMILY if self.straight else self.family


Weighted = Mapping[Score, float]  # log weights


def contrast_variance(first: Weighted, second: Weighted) -> float:
    """Return the Monte Carlo variance of the log of the ``first`` scores' total weight over the ``second``'s.

    Each score's error counts by its part in its side's total. What a group shares cancels between the sides.
    """
    variance, shared = 0.0, defaultdict[Hashable, float](float)
    for sign, side in ((1, first), (-1, second)):
        total = log_total(side.values())
        for score, log_weight in side.items():
            part = exp(log_weight - total)
            variance += (part * score.own_se) ** 2
            group = score if score.error_group is None else score.error_group
            shared[group] += sign * part * max(0.0, score.se**2 - score.own_se**2) ** 0.5
    return variance + sum(error**2 for error in shared.values())

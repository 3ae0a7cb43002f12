"""How far the shapes of distributions count towards the direction of an edge.

No model is true of real data, and a flaw in it tips every row the same way. So a lead of one direction over the other
counts only if it exceeds the *misfit*: what such flaws are worth, in nats a row. The misfit is unknown. It has a
log-logistic distribution, under which a lead of x times its median counts with probability x^2 / (1 + x^2). More rows
then do not make a direction sure, as in the coarsened posterior of Miller and Dunson (2019).
"""

from collections.abc import Collection
from math import log
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from fastmix.model.design import Design
from fastmix.model.priors.class_count import MISFIT
from fastmix.row_order import RowOrder
from fastmix.structure.graphs import Edge

MEDIAN_MISFIT = 0.012  # nats a row, so that a lead of 0.036 gives a probability of 0.95
MEDIAN_KNOWN_MISFIT = MISFIT  # where the data itself shows the model to be flawed

_USUAL_GAIN = 0.3  # nats a row that a typical link gains, in the data that MEDIAN_MISFIT was set on
_NARROWER = log(2)  # Occam's factor for the narrower of two models that fit alike


def chance_to_count(per_row: Any, median_misfit: float) -> Any:
    """Return the chance that a gain of so many nats a row exceeds the misfit. The gain may be an array."""
    return per_row**2 / (per_row**2 + median_misfit**2) if median_misfit else 1.0


def weak_link_misfit(gain: float) -> float:
    """Return the median misfit between the two directions of a link that gains so many nats a row.

    The two become one model as the link fades, so what a flaw can put between them fades too. That matters in a series,
    where what the past leaves of two variables is seldom closely related.
    """
    return MEDIAN_MISFIT * min(1.0, max(gain, MEDIAN_MISFIT) / _USUAL_GAIN)


def _misfit_at(quantile: float, median_misfit: float) -> float:
    """Return the misfit that is exceeded with probability 1 - quantile."""
    return median_misfit * (quantile / (1 - quantile)) ** 0.5


def centring_bias(design: Design, order: RowOrder | None) -> float:
    """Return about how much too low the slope on a variable's own past is, once units are centred (Nickell 1981)."""
    return len(order.unit_sizes) / len(order.units) if order and design.has_levels and design.lags else 0.0


def link_misfits(design: Design, order: RowOrder | None, trusted: bool, quantile: float) -> np.ndarray:
    """Return (D, D) the nats a row that the edge j -> i must gain to be there, if the misfit is at this quantile.

    A series is sampled at steps and with error, so its own past never says all that led up to it, and any variable that
    moves with it adds a little. A gain within the misfit is then as likely real as not, as a lead within it is. A slope
    that is only the `centring_bias` gains about half its square, and is never real.
    """
    median = MEDIAN_MISFIT if design.lags and not trusted else 0.0
    result, biased = design.between_variables * _misfit_at(max(0, 2 * quantile - 1), median), [*design.sources]
    result[:, biased] = np.maximum(result[:, biased], _misfit_at(quantile, centring_bias(design, order) ** 2))
    return result


class Lead(NamedTuple):
    """How far an edge leads its reverse, between two graphs that only the shapes of distributions tell apart."""

    log_odds: float  # if it counts
    per_row: float  # nats of log evidence
    median_misfit: float  # nats a row; 0 if the model is taken to be true

    def reversed(self) -> "Lead":
        """Return the lead of the reverse edge."""
        return Lead(-self.log_odds, -self.per_row, self.median_misfit)

    @property
    def chance(self) -> float:
        """The probability that the lead exceeds the misfit, and so counts."""
        return chance_to_count(self.per_row, self.median_misfit)


NO_LEAD = Lead(0.0, 0.0, MEDIAN_MISFIT)


class Proxy(NamedTuple):
    """A variable that is so like an edge's cause that it may be the cause instead."""

    variable: int
    share: float  # its gain in log evidence in the cause's place, as a share of the cause's
    lead: Lead  # of the cause over it

    @property
    def probability(self) -> float:
        """The probability that the proxy is the cause. Unless the lead counts, the two have the odds of their gains."""
        chance = self.lead.chance
        return chance * float(expit(-self.lead.log_odds)) + (1 - chance) * self.share / (1 + self.share)


class Interaction(NamedTuple):
    """Three variables that are dependent although no two are, as when one is the exclusive or of the others.

    Two of them have to point at the third, and any of them may be that one.
    """

    edges: tuple[Edge, Edge]  # as the best model has them
    chances: dict[int, float]  # for each variable, the probability that it is the effect


def direction_log_odds(lead: Lead, edge: Edge, discrete: Collection[int]) -> tuple[float, float]:
    """Return the log odds of the edge against its reverse, if its lead counts and if it does not.

    ``discrete`` are the columns with levels. An arrow into one gains nothing: a logistic curve and a free density for
    its cause fit any data. The reverse arrow says more, so it has Occam's factor unless it trails by more than the
    misfit.
    """
    cause, effect = edge
    if cause in discrete and effect in discrete:
        return 0.0, 0.0
    if cause in discrete:
        return (0.0 if lead.log_odds < 0 else max(lead.log_odds, _NARROWER)), _NARROWER
    if effect in discrete:
        counted, uncounted = direction_log_odds(lead.reversed(), (effect, cause), discrete)
        return -counted, -uncounted
    return lead.log_odds, 0.0


def direction_probabilities(
    lead: Lead, edge: Edge, discrete: Collection[int], prior_log_odds: float
) -> tuple[float, float]:
    """Return the probabilities of the edge and of its reverse given their link, if only shapes tell them apart."""
    odds = prior_log_odds + np.array(direction_log_odds(lead, edge, discrete))
    forwards, backwards = expit([odds, -odds]) @ [lead.chance, 1 - lead.chance]
    return forwards, backwards

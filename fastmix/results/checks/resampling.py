"""Whether the selected graph would still lead on another sample of rows.

When no model is true, a Bayes factor grows with the rows whichever way chance has tipped it, and so overstates. Drawing
the rows again with replacement would move the lead by the sd of the sum of the rows' own log density ratios (Vuong
1989), and that needs no new fit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastmix.results.fitted import Fitted
from fastmix.selection.posterior import Posterior, Score, structure
from fastmix.structure.candidates import Model

_GRAPHS = 2  # of the selected model's own family that are tried as rivals
_WILDEST = 30.0  # nats for one row. A point estimate can rule out a row that the posterior does not


class Challenge(NamedTuple):
    z: float  # the lead over its sd; NaN if there was no rival
    lead: float
    rival: Model
    mechanism: str


NO_CHALLENGE = Challenge(np.nan, np.nan, (), "")


def _rivals(posterior: Posterior, own: str) -> Iterator[tuple[float, Model, Score]]:
    """The best models of other graphs with their log posteriors: a few of the same family, and one of the other."""
    options = [
        (height, model, score)
        for model in posterior.scores
        for height, score in posterior.families(model)
        if structure(model) != posterior.winner
    ]
    seen: dict[str, set[Model]] = {"linear": set(), "curved": set()}
    for height, model, score in sorted(options, key=lambda option: -option[0]):
        graphs = seen[score.mechanism]
        if structure(model) not in graphs and len(graphs) < (_GRAPHS if score.mechanism == own else 1):
            graphs.add(structure(model))
            yield height, model, score


def strongest_challenge(posterior: Posterior, fitted: Fitted) -> Challenge:
    score = posterior.scores[posterior.selected]
    challenges, own = list[Challenge](), fitted.row_densities(posterior.selected, score)
    for height, model, other in _rivals(posterior, score.mechanism):
        lead = posterior.structures[posterior.winner] - height
        if challenges and lead > 3 * len(own) ** 0.5:  # safe unless the rows' ratios have an sd of 2 nats
            continue
        ratios = np.clip(own - fitted.row_densities(model, other), -_WILDEST, _WILDEST)
        variance = len(ratios) * ratios.var() + score.own_se**2 + other.own_se**2
        challenges.append(Challenge(float(lead / (variance + 1e-12) ** 0.5), lead, model, other.mechanism))
    return min(challenges, default=NO_CHALLENGE)

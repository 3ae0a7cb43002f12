"""The rivals of an edge with an end that is not continuous.

Such an end shows too little of its noise for a hidden cause to be fitted, and some hidden cause gives the pair any
distribution at all. So each rival is given the evidence of the arrow into the discrete end, which also fits any data.
The arrow out of it differs from that by its lead, if the lead counts. Counts are compared with their reverse alike.
"""

from collections.abc import Collection, Sequence
from math import inf

import numpy as np
from scipy.special import expit, logit

from fastmix.model.mechanisms.hidden.forms import REVERSED
from fastmix.posterior.misfit import Lead
from fastmix.search.hidden.modes import Estimate
from fastmix.search.hidden.rivalry import Rival, Rivalry
from fastmix.structure.graphs import Edge


def weigh_discrete(lead: Lead, edge: Edge, discrete: Collection[int], forms: Sequence[int]) -> Rivalry:
    """Return the rivals of an edge that has this lead over its reverse.

    ``discrete`` are the columns with levels. An arrow into one can never be told from a hidden cause. If the direction
    is known, a better fit of the reverse arrow shows only a flaw in the mechanism.
    """
    log_odds = 0.0 if edge[1] in discrete else lead.log_odds
    log_odds = log_odds if REVERSED in forms else max(log_odds, 0.0)
    hidden = lead.chance * expit(-log_odds) + (1 - lead.chance) / 2
    rival = Rival(Estimate(float(logit(np.clip(hidden, 1e-12, 1 - 1e-12))), 0.0), {}, {})
    return Rivalry(Estimate(0.0, 0.0), dict.fromkeys(forms, rival), gaussian=-inf)

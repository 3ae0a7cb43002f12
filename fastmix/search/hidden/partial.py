"""The rivals of one edge of a larger graph: in the selected classes, and given the other parents of both its ends."""

from collections.abc import Mapping, Sequence
from math import hypot

import numpy as np

from fastmix.inference.smooth.modes import LAPLACE_SE
from fastmix.model.mechanisms.hidden.forms import ALONE
from fastmix.search.hidden.modes import MEASURED, Estimate, Pair, is_contested
from fastmix.search.hidden.rivalry import Rival, Rivalry
from fastmix.search.isolated import Isolated
from fastmix.settings import Settings


def weigh_partial(
    classes: Mapping[int, Isolated], forms: Sequence[int], settings: Settings, rng: np.random.Generator
) -> Rivalry:
    """Fit these forms to the isolated edge in each class, and multiply their evidences over the classes."""
    curved, fits, plain, gaussian = settings.allows_curves, {}, {}, 0.0
    for own in dict.fromkeys(classes.values()):  # several classes may have the same
        pair = Pair(own.features.spread, None, symmetric=own.symmetric, curved=curved)
        fits[own] = pair.fits(np.ones((len(pair.values), 1)), [ALONE, *forms])
        gaussian += pair.gaussian(fits[own][ALONE]).log_evidence
        plain[own] = Estimate(max(own.log_evidence(bent) for bent in {False, curved}), LAPLACE_SE)

    totals = {form: sum(own[form].log_evidence for own in fits.values()) for form in (ALONE, *forms)}
    floor = max(_product([*plain.values()]).log_evidence, *totals.values()) - MEASURED
    # If Gaussian sources beat every form, the odds stay near the prior's whatever Monte Carlo would show.
    contested = max(totals.values()) > gaussian and is_contested({f for f in forms if totals[f] > floor}, settings)

    def estimates(form: int) -> list[Estimate]:
        measured = contested and totals[form] > floor
        return [own[form].estimate(measured, settings.precision, rng) for own in fits.values()]

    alone = _product(list(map(max, estimates(ALONE), plain.values())))
    rivals = {
        form: Rival(_product(estimates(form)), {c: fits[own][form] for c, own in classes.items()}, {}) for form in forms
    }
    return Rivalry(alone, rivals, gaussian)


def _product(estimates: Sequence[Estimate]) -> Estimate:
    return Estimate(sum(each.log_evidence for each in estimates), hypot(*(each.se for each in estimates)))

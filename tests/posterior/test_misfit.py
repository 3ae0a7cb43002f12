"""How far a lead from shapes counts."""

import numpy as np
import pytest
from scipy.special import expit

from fastmix.posterior.misfit import MEDIAN_MISFIT, Lead, Proxy, direction_log_odds


def probability(lead, discrete=()):
    return expit(direction_log_odds(lead, (0, 1), discrete)) @ [lead.chance, 1 - lead.chance]


def test_more_rows_do_not_make_a_slight_lead_sure():
    for n_rows in (10**4, 10**6, 10**8):
        assert probability(Lead(MEDIAN_MISFIT * n_rows, MEDIAN_MISFIT, MEDIAN_MISFIT)) == pytest.approx(0.75)
    assert probability(Lead(1e4, 3 * MEDIAN_MISFIT, MEDIAN_MISFIT)) == pytest.approx(0.95)


def test_a_true_model_keeps_its_odds():
    assert probability(Lead(2.0, 1e-6, 0.0)) == pytest.approx(expit(2))


def test_a_proxy_has_the_odds_of_its_gain_unless_the_lead_over_it_counts():
    assert Proxy(2, 1.0, Lead(0.0, 0.0, MEDIAN_MISFIT)).probability == pytest.approx(0.5)
    assert Proxy(2, 0.5, Lead(1e3, MEDIAN_MISFIT, MEDIAN_MISFIT)).probability == pytest.approx(1 / 6)
    assert Proxy(2, 0.5, Lead(2.0, 1e-6, 0.0)).probability == pytest.approx(expit(-2))


@pytest.mark.parametrize("seed", range(10))
def test_the_two_directions_add_up_and_an_arrow_into_levels_never_leads(seed):
    per_row = np.random.default_rng(seed).normal(0, 0.1)
    lead = Lead(500 * per_row, per_row, MEDIAN_MISFIT)
    for discrete, mirrored in (((), ()), ((0,), (1,)), ((0, 1), (0, 1))):
        assert probability(lead, discrete) + probability(lead.reversed(), mirrored) == pytest.approx(1)
    assert probability(lead, (1,)) <= 0.5 == probability(lead, (0, 1))
    assert 0.5 <= probability(lead if per_row > 0 else lead.reversed()) <= expit(abs(lead.log_odds))

"""The posterior over models, from made-up scores."""

from math import exp, log

import numpy as np
import pytest
from scipy.special import expit, softmax

from fastmix.results.verdict import edge_posterior_reasons
from fastmix.selection.families import BothFamilies
from fastmix.selection.posterior import Posterior, Score
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates

FORWARD, BACKWARD = ((0, 1),), ((1, 0),)
CANDIDATES = Candidates(("a", "b"), 1000, 0, Settings(graphs="complete"))


def posterior(values, se=0.0, toll=0.0, mechanism="linear"):
    """``values`` are log evidences by (graph, class count)."""
    scores = {(g,) * k: Score(z, se, se, 0, True, "", mechanism=mechanism) for (g, k), z in values.items()}
    return Posterior(scores, CANDIDATES, toll)


def random_values(rng):
    return {(graph, k): rng.normal(0, 3) for graph in (FORWARD, BACKWARD) for k in (1, 2, 3)}


def forward(found):
    return found.edges()[1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_with_no_error_it_is_bayes_rule(seed):
    values = random_values(np.random.default_rng(seed))
    found = posterior(values).widened()
    by_model = [exp(found.log_probabilities[(graph,) * k]) for graph, k in values]
    np.testing.assert_allclose(by_model, softmax(list(values.values())))


@pytest.mark.parametrize(("lead", "se"), [(66, 70), (5, 3), (2, 0.5), (10, 5)])
def test_the_error_widens_a_probability_to_about_its_mean(lead, se):
    found = posterior({(FORWARD, 2): lead, (BACKWARD, 2): 0}, se / 2**0.5).widened()
    leads = np.random.default_rng(0).normal(lead, se, 100_000)
    assert forward(found) == pytest.approx(expit(leads).mean(), abs=0.02)


def test_the_toll_bears_on_the_graph_and_not_on_its_class_count():
    values = {(FORWARD, 1): 0, (FORWARD, 2): 20, (BACKWARD, 1): -50, (BACKWARD, 2): 25}
    assert posterior(values).winner == (BACKWARD,)
    assert posterior(values, toll=40).selected == (FORWARD, FORWARD)


@pytest.mark.parametrize("gap", [0, 10, -20, 100])
def test_a_family_that_fits_about_as_well_keeps_its_say(gap):
    linear = posterior({(FORWARD, 1): -50, (BACKWARD, 1): 0})
    curved = posterior({(FORWARD, 1): gap, (BACKWARD, 1): -50}, mechanism="curved")
    both = BothFamilies(linear, curved, variance=100)
    assert forward(both) == pytest.approx(expit(np.random.default_rng(0).normal(gap, 10, 100_000)).mean(), abs=0.005)
    assert both.curved_probability() == pytest.approx(forward(both))


@pytest.mark.parametrize("seed", range(5))
def test_the_error_of_the_odds_is_what_a_shift_in_a_family_would_do(seed):
    lead, other = np.random.default_rng(seed).normal(0, 3, 2)

    def joined(lead):  # the family's total stays the same
        linear = posterior({(FORWARD, 1): log(expit(lead)), (BACKWARD, 1): log(expit(-lead))}, se=0.5**0.5)
        return BothFamilies(linear, posterior({(FORWARD, 1): other, (BACKWARD, 1): 0}, mechanism="curved"), 0)

    (odds, se), (shifted, _) = (joined(lead + shift).odds_of((FORWARD,)) for shift in (0, 1e-6))
    assert se == pytest.approx((shifted - odds) / 1e-6, rel=1e-3)


@pytest.mark.parametrize(("k", "se", "codes"), [(2, 300, ["monte-carlo"]), (2, 3, []), (1, 300, [])])
def test_an_edge_that_no_rival_disputes_is_in_doubt_while_the_classes_are(k, se, codes):
    found = posterior({(FORWARD, k): 0}, se=se, mechanism="curved")
    assert [reason.code for reason in edge_posterior_reasons(found, (0, 1), 1.0, "ab")] == codes

"""The evidence of curved models, against plain tempering from the prior."""

import naive_curves as naive
import numpy as np
import pytest
from scipy.special import logsumexp

from fastmix import InputError, log_evidence, simulate

FORWARD = ((0, 1),)
CASES = naive.cases()

pytestmark = pytest.mark.filterwarnings("ignore:the limit on work")


def curved(values, n_classes, seed=0, **options):
    return log_evidence(values, FORWARD, n_classes, mechanism="curved", random_state=seed, n_jobs=1, **options)


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    values, labels, expected, _ = CASES[name]
    found = curved(values, labels.max() + 1, precision=0.5)
    assert found.log_evidence == pytest.approx(expected, abs=2.5) and found.se < 2


def test_the_reference_values_are_what_tempering_finds():
    values, labels, expected, _ = CASES["few rows"]
    assert np.mean([naive.evidence(values, labels, (200, 10), seed) for seed in range(2)]) == pytest.approx(
        expected, abs=4
    )


@pytest.mark.parametrize("name", ["growth", "two curves"])
def test_in_small_classes_the_reported_error_is_not_below_the_spread(name):
    found = [curved(CASES[name].values, CASES[name].labels.max() + 1, seed, precision=1.0) for seed in range(8)]
    spread, error = np.std([each.log_evidence for each in found], ddof=1), np.mean([each.se for each in found])
    assert spread < 1.5 * error < 3


@pytest.mark.parametrize("n_classes", [1, 2])
def test_the_reported_error_is_not_below_the_spread(n_classes):
    """Over three data sets, as the spread of a few seeds on one is too rough. The first has a sharp edge."""
    recipe = {"mechanism": "curved", "min_effect": 3, "max_effect": 4, "shuffle": False}
    sets = (simulate(300 * n_classes, n_classes, random_state=i, **recipe).values for i in range(3))
    found = [[curved(values, n_classes, seed, precision=2.0) for seed in range(8)] for values in sets]
    spread = np.var([[each.log_evidence for each in own] for own in found], axis=1, ddof=1).mean() ** 0.5
    error = np.mean([[each.se**2 for each in own] for own in found]) ** 0.5
    assert spread < 2 * error < 3


def test_a_class_too_many_costs_a_few_nats():
    one, two = (curved(CASES["bend"].values, k, precision=1.0).log_evidence for k in (1, 2))
    assert -5 < two - one < -1


def test_a_spare_class_costs_the_chance_that_no_row_falls_in_it():
    layout, rng = naive.layout_of(naive.curved_data(CASES["bend"].values), (FORWARD,)), np.random.default_rng(0)
    log_weights = rng.choice(np.geomspace(0.1, 3, 16), (400_000, 1)) * rng.standard_normal((400_000, 2))
    weights = np.exp(log_weights - logsumexp(log_weights, axis=1, keepdims=True))
    assert layout.log_spare_class(layout.prior_means) == pytest.approx(np.log((weights**60).sum(1).mean()), abs=0.03)


def test_units_only_shift_the_evidence():
    values = CASES["growth"].values
    moved = curved(values * [1000, -0.01] + 7, 1).log_evidence + len(values) * np.log(10)
    assert moved == pytest.approx(curved(values, 1).log_evidence, abs=0.6)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"prior": "paper"}, "prior 'paper' is linear"), ({"method": "prior-mc"}, "method 'prior-mc' is linear")],
)
def test_what_cannot_be_curved_is_named(options, message):
    with pytest.raises(InputError, match=message):
        curved(CASES["bend"].values, 1, **options)

import json
from pathlib import Path

import naive
import numpy as np
import pytest
from scipy import special, stats

from fastmix import FastmixWarning, InputError, PaperPrior, UnitFreePrior, log_evidence, simulate
from fastmix.inference.effort import Effort
from fastmix.inference.sampler import Sampler
from fastmix.model.mechanisms import LINEAR
from fastmix.settings import Settings

REFERENCE = Path(__file__).with_name("reference")
CASES = {case["name"]: case for case in json.loads((REFERENCE / "evidence.json").read_text())}


def reference_evidence(name, **options):
    case = CASES[name]
    values = np.loadtxt(REFERENCE / case["file"], delimiter=",", skiprows=1)
    prior = PaperPrior(centres=case["centres"], concentration=5)
    return log_evidence(values, case["edges"], len(case["centres"]), prior=prior, n_jobs=1, **options)


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    case = CASES[name]
    assert reference_evidence(name).log_evidence == pytest.approx(case["log_evidence"], abs=0.5 + 2 * case["se"])


@pytest.mark.parametrize("name", ["one_class_100_forward", "two_class_50_reverse", "spare_class_100_forward"])
def test_reference_cases_by_tempering(name):
    found = reference_evidence(name, method="smc")
    assert found.log_evidence == pytest.approx(CASES[name]["log_evidence"], abs=0.5 + 2 * CASES[name]["se"])


def test_one_class_without_edges_matches_quadrature():
    values = np.random.default_rng(0).laplace(size=(30, 2))
    mean, log_sd, log_shape = np.ix_(np.linspace(-1.5, 1.5, 91), np.linspace(-1, 1.5, 61), np.linspace(-2, 3, 61))
    sd, shape = np.exp(log_sd), np.exp(log_shape)
    log_prior = stats.norm.logpdf(mean, 0, 0.5) + stats.invgamma.logpdf(sd**2, 3, scale=3) + np.log(2 * sd**2)
    log_prior = log_prior + stats.invgamma.logpdf(shape, 3, scale=3) + log_shape
    width, cell = sd / stats.gennorm.std(shape), np.log(3 / 90 * 2.5 / 60 * 5 / 60)
    expected = sum(
        special.logsumexp(log_prior + sum(stats.gennorm.logpdf(x, shape, mean, width) for x in column)) + cell
        for column in values.T
    )
    found = log_evidence(values, [], prior=PaperPrior(centres=[[0, 0]]), precision=0.02)
    assert found.log_evidence == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("n_classes", [1, 2, 3])
@pytest.mark.parametrize(("prior", "noise"), [("unit-free", "symmetric"), ("unit-free", "skewed"), ("paper", "auto")])
def test_every_route_agrees_with_brute_force_on_a_few_rows(prior, noise, n_classes):
    values = simulate(10, 2, spread=1).values
    found = [
        log_evidence(values, [(1, 0)], n_classes, prior=prior, noise=noise, method=method, n_draws=400_000, n_jobs=1)
        for method in ("prior-mc", "smc", "auto")
    ]
    for other in found[1:]:
        assert other.log_evidence == pytest.approx(found[0].log_evidence, abs=0.1 + 3 * np.hypot(other.se, found[0].se))
        assert other.se < 0.15


@pytest.mark.parametrize(("true_classes", "n_classes"), [(3, 3), (1, 2), (2, 3)])
def test_labellings_are_counted_once_whether_or_not_classes_swap(true_classes, n_classes):
    values = simulate(100, true_classes, spread=8, noise="t5", random_state=2).values
    anchored, tempered = (log_evidence(values, [(0, 1)], n_classes, method=m, precision=0.12) for m in ("auto", "smc"))
    assert anchored.log_evidence == pytest.approx(tempered.log_evidence, abs=0.5)
    assert anchored.se <= 0.12


def test_class_specific_graphs_and_labels_agree_with_tempering():
    data = simulate(90, 3, spread=8, noise="t5", random_state=2)
    labels = np.where((data.truth.labels == 0) & (np.arange(90) < 20), 0, -1)
    graphs = (((0, 1),), ((1, 0),), ((1, 0),))
    samplers = [Sampler(naive.dataset_of(data.values, labels), Settings(method=m), 0) for m in ("auto", "smc")]
    found = [sampler.refine(sampler.target(graphs, LINEAR), Effort(0.1, 1e9)) for sampler in samplers]
    assert found[0].log_evidence == pytest.approx(found[1].log_evidence, abs=0.8)


def _spread_ratio(results):
    reported = np.sqrt(np.mean([result.se**2 for result in results]))
    return np.std([result.log_evidence for result in results], ddof=1) / reported


@pytest.mark.parametrize("name", ["one_class_100_forward", "two_class_50_forward", "spare_class_100_reverse"])
def test_reported_error_is_within_a_factor_of_two_of_the_spread(name):
    assert 0.5 < _spread_ratio([reference_evidence(name, random_state=seed) for seed in range(24)]) < 2


def test_reported_error_of_branched_runs():
    values = simulate(40, 3).values
    results = [log_evidence(values, [(0, 1)], 3, precision=0.25, random_state=seed, n_jobs=1) for seed in range(24)]
    assert 0.5 < _spread_ratio(results) < 2


def test_precision_is_reached():
    found = reference_evidence("two_class_50_forward", precision=0.015)
    assert found.se <= 0.015
    assert found.log_evidence == pytest.approx(CASES["two_class_50_forward"]["log_evidence"], abs=0.15)


def test_prior_mc_warns_when_few_draws_count():
    with pytest.warns(FastmixWarning, match="effective sample size"):
        found = reference_evidence("two_class_500_forward", method="prior-mc", n_draws=1000)
    assert found.ess < 3
    assert found.log_evidence < CASES["two_class_500_forward"]["log_evidence"] - 10


@pytest.mark.parametrize("method", ["auto", "prior-mc"])
@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_threads_change_nothing(method):
    values = simulate(60).values
    one, two = (log_evidence(values, [(0, 1)], 3, method=method, precision=0.3, n_jobs=n) for n in (1, 2))
    assert (one.log_evidence, one.se) == (two.log_evidence, two.se)


def test_units_and_order_enter_only_by_the_jacobian():
    values = simulate(150, spread=6).values.round(1)
    plain = log_evidence(values, [(0, 1)], 2)
    moved = log_evidence((values * [1e-6, 1e9] + [5, -3e12])[:, ::-1], [(1, 0)], 2)
    assert moved.log_evidence + 150 * np.log(1e3) == pytest.approx(plain.log_evidence, abs=0.3)


def test_equivalent_graphs_score_alike_when_noise_is_gaussian():
    values = simulate(100, 2, n_variables=3, noise="gaussian", spread=6).values
    prior = UnitFreePrior(exponent_median=2, log_exponent_sd=1e-3)
    graphs = [(0, 1), (1, 2)], [(1, 0), (1, 2)], [(2, 1), (1, 0)]
    found = [log_evidence(values, graph, 2, prior=prior, noise="symmetric").log_evidence for graph in graphs]
    assert np.ptp(found) < 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edges": [(0, 1), (1, 0)]}, "form a cycle"),
        ({"edges": [(0, 0)]}, "x0->x0 form a cycle"),
        ({"edges": [(0, 2)]}, "no column 2"),
        ({"edges": [0, 1]}, "an edge is"),
        ({"n_classes": 0}, "n_classes must be"),
        ({"n_classes": 31}, "31 classes need"),
        ({"method": "prior_mc"}, "did you mean 'prior-mc'"),
        ({"prior": "unitfree"}, "did you mean 'unit-free'"),
        ({"prior": PaperPrior(centres=[[0, 0]]), "n_classes": 2}, "has 1 centres"),
        ({"prior": PaperPrior(centres=[[0, 0, 0]])}, "centres have 3 columns"),
        ({"precision": -1}, "precision must be"),
        ({"random_state": -1}, "random_state"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        log_evidence(simulate(30).values, **{"edges": [(0, 1)], **options})

from dataclasses import replace

import naive
import numpy as np
import pytest
from scipy.special import softmax
from sklearn.metrics import adjusted_rand_score

from fastmix import InputError, simulate
from fastmix.analysis import Analysis, analyse
from fastmix.diagnostics.verdict import monte_carlo_reasons
from fastmix.posterior.bayes import Posterior
from fastmix.posterior.scores import Score
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates, class_counts
from fastmix.structure.graphs import all_graphs, equivalence_class, graph_text


def fit(data, n_jobs=1, **options):
    return analyse(naive.dataset_of(data) if isinstance(data, np.ndarray) else data, Settings(**options), 0, n_jobs)


def codes(result):
    return {reason.code for reason in result.reasons}


def numbers(result):
    return [(row.graph, row.n_classes, row.log_evidence, row.se) for row in result.evidence if row.status != "skipped"]


@pytest.fixture(scope="module")
def clear():
    return simulate(400, 3, spread=10, noise="uniform", size_ratio=3, rescale=True, random_state=1)


@pytest.fixture(scope="module")
def result(clear):
    return fit(clear)


def test_graph_and_class_counts():
    assert [len(all_graphs(d)) for d in (2, 3, 4)] == [3, 25, 543]
    assert [len(set(map(equivalence_class, all_graphs(d)))) for d in (2, 3, 4)] == [2, 11, 185]
    assert [class_counts(n, Settings())[-1] for n in (50, 100, 500)] == [7, 9, 12]


def test_clear_data_is_recovered_in_the_users_units(clear, result):
    assert (result.graph, result.n_classes, result.verdict) == (
        graph_text(clear.truth.graph, clear.columns),
        3,
        "decided",
    )
    assert result.noise == "symmetric"
    classes = result.classes
    np.testing.assert_array_equal(classes.memberships.argmax(axis=1), clear.truth.labels)
    np.testing.assert_allclose(classes.weights.estimate, np.bincount(clear.truth.labels) / 400, atol=0.02)
    np.testing.assert_allclose(classes.coefficients.estimate, clear.truth.coefficients, rtol=0.12)
    means = [clear.values[clear.truth.labels == c].mean(axis=0) for c in range(3)]
    np.testing.assert_allclose((classes.mixture.means - means) / clear.values.std(axis=0), 0, atol=0.05)


def test_every_model_has_a_row_and_probabilities_follow_bayes_rule_nearly(result):
    assert len(result.evidence) == 3 * 11
    assert {row.status for row in result.evidence} == {"refined", "screened", "skipped"}
    scored = [row for row in result.evidence if row.status != "skipped"]
    exact = softmax([row.log_evidence + row.log_prior for row in scored])
    np.testing.assert_allclose([row.posterior for row in scored], exact)
    np.testing.assert_allclose([row.probability for row in scored], exact, atol=1e-3)
    assert result.edge_probabilities[1, 0] == pytest.approx(result.graph_probabilities["x0->x1"])


def test_credible_intervals_cover_the_truth():
    hits = []
    for seed in range(30):
        data = simulate(160, 2, spread=20, size_ratio=2, shuffle=False, random_state=seed)
        slopes = fit(data, n_classes=2, graphs=[[(0, 1)]]).classes.coefficients
        hits += list(((slopes.low < data.truth.coefficients) & (data.truth.coefficients < slopes.high))[:, 1, 0])
    assert 0.85 <= np.mean(hits) < 1


def test_switched_labels_do_not_blur_the_classes():
    rng = np.random.default_rng(0)
    values = np.concatenate(
        [rng.uniform(-1, 1, (20, 2)) @ [[1, b], [0, 0.2]] + m for b, m in ((2, -8), (0, 0), (-2, 8))]
    )
    slopes = fit(values, n_classes=3, method="smc", graphs=[[(0, 1)]]).classes.coefficients
    np.testing.assert_allclose(np.sort(slopes.estimate[:, 1, 0]), [-2, 0, 2], atol=0.2)
    assert (slopes.high - slopes.low).max() < 0.5


def test_threads_and_extra_steps_change_nothing(clear, result):
    assert numbers(fit(clear, n_jobs=2)) == numbers(result)
    done = {}
    for settings in (Settings(n_classes=4, precision=0.4), Settings()):
        analysis = Analysis(clear, settings, 0)
        while keys := analysis.pending(done):
            done |= {key: analysis.run(key) for key in reversed(keys)}
    again = Analysis(clear, Settings(), 0).conclude(done)
    assert numbers(again) == numbers(result)
    np.testing.assert_array_equal(again.classes.coefficients.low, result.classes.coefficients.low)


def test_exhaustive_mode_refines_everything_and_agrees(clear, result):
    full = fit(clear, exhaustive=True, max_classes=3)
    assert {row.status for row in full.evidence} == {"refined"}
    assert (full.graph, full.n_classes) == (result.graph, result.n_classes)


def test_precision_holds_for_every_model_that_matters():
    rows = fit(simulate(60), precision=0.15, max_classes=3).evidence
    assert max(row.se for row in rows if row.probability > 0.003) <= 0.15


def test_graph_priors_shift_the_odds_by_their_ratio():
    data, options = simulate(40, noise="gaussian"), {"graphs": "complete", "n_classes": 2, "exhaustive": True}
    options |= {"mechanism": "linear", "shared_mechanisms": "none", "precision": 0.05}
    even, tilted = (fit(data, graph_priors=priors, **options).edge_probabilities for priors in (None, {"x0->x1": 5}))
    assert tilted[1, 0] / tilted[0, 1] == pytest.approx(5 * even[1, 0] / even[0, 1], rel=5e-3)


def test_units_shifts_and_order_change_nothing():
    values = simulate(120, spread=6, random_state=4).values
    plain, moved = (
        fit(v, n_classes=2, precision=0.05, mechanism="linear")
        for v in (values, (values * [300, -1e-4] + 1e3)[:, ::-1])
    )
    np.testing.assert_allclose(moved.edge_probabilities, plain.edge_probabilities.T, atol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_gaussian_data_is_undecided_with_one_class(seed):
    found = fit(simulate(300, 1, noise="gaussian", random_state=seed))
    assert {"split", "gaussian"} & codes(found)
    assert found.n_classes == 1


def test_independent_columns_give_the_empty_graph():
    assert fit(simulate(500, 2, n_edges=0, spread=10)).graph == "(no edges)"


def test_monte_carlo_error_that_could_change_the_winner_is_a_reason():
    candidates = Candidates(("a", "b"), 100, 0, Settings())
    for se, expected in ((0.2, []), (3.0, ["monte-carlo"])):
        scores = [Score((graph,), z, se, se) for graph, z in ((((0, 1),), 0.0), (((1, 0),), -5.0))]
        posterior = Posterior.of(scores, candidates)
        assert [reason.code for reason in monte_carlo_reasons(posterior, posterior.winner)] == expected


def test_misfit_reaches_the_verdict(clear):
    assert "dependence" in codes(fit(simulate(400, 1, curvature=0.5), n_classes=1, mechanism="linear"))
    assert "class-cap" in codes(fit(clear, max_classes=2))
    assert fit(clear, max_classes=3).verdict == "decided"
    zeros = simulate(200, 1).values
    zeros[:60, 1] = 0
    found = fit(zeros, max_classes=3)
    assert "point-mass" in codes(found)
    assert found.checks["point_mass"] == 0.3


def test_rounding_and_one_huge_outlier_leave_the_answer():
    data = simulate(400, 2, spread=6, noise="uniform", shuffle=False, random_state=3)
    typo = data.values.copy()
    typo[3, 1] = 1e9
    assert (fit(np.round(data.values * 2) / 2).graph, (found := fit(typo)).graph) == ("x0->x1", "x0->x1")
    assert any("'x1': 1 far outlier" in warning for warning in found.warnings)


def test_skewed_noise_spends_no_classes():
    data = simulate(500, 2, spread=10, noise="exponential")
    found = fit(data)
    assert (found.classes.graphs[0], found.n_classes, found.noise) == (data.truth.graph, 2, "skewed")
    assert fit(data, noise="symmetric", max_classes=4).n_classes > 2


def test_total_effects_add_up_the_paths():
    data = simulate(600, 2, n_variables=3, spread=10, shuffle=False, size_ratio=2)
    found = fit(data)
    assert found.classes.graphs[0] == data.truth.graph
    truth = np.linalg.inv(np.eye(3) - data.truth.coefficients) - np.eye(3)
    np.testing.assert_allclose(found.classes.total_effects.estimate, truth, atol=0.25)
    np.testing.assert_allclose(found.classes.population_effects.estimate, truth[0] * 2 / 3 + truth[1] / 3, atol=0.2)


@pytest.mark.parametrize("d", [2, 3])
def test_opposite_directions_in_two_classes_are_recovered(d):
    rng = np.random.default_rng(0)
    first, second = rng.uniform(-1, 1, (300, d)), rng.uniform(-1, 1, (200, d)) + 6
    first[:, 1] += first[:, 0]
    second[:, 0] -= second[:, 1]
    found = fit(np.vstack([first, second]), shared_graph=False)
    assert found.classes.graphs == (((0, 1),), ((1, 0),))
    assert found.graph == "x0->x1 | x1->x0"
    assert found.probability > (
        0.95 if d == 2 else 0.5
    )  # a third variable brings needless edges that are hard to rule out
    assert found.log_bayes_factor_shared < -10


def test_a_shared_graph_is_preferred_when_it_is_true(clear, result):
    found = fit(clear, shared_graph=False)
    assert found.graph == result.graph
    assert found.log_bayes_factor_shared > 3


@pytest.mark.parametrize("share", [0.3, 1])
def test_known_labels_are_kept_and_help(share):
    data = simulate(300, 2, spread=0.3, random_state=2)
    labels = np.where(np.arange(300) < share * 300, data.truth.labels, -1)
    found = fit(replace(data, labels=labels, label_names=("a", "b")))
    assert (found.classes.graphs[0], found.n_classes) == (data.truth.graph, 2)
    np.testing.assert_array_equal(found.classes.memberships.argmax(axis=1)[labels >= 0], labels[labels >= 0])


def test_search_takes_over_above_four_variables_and_obeys_knowledge():
    data = simulate(600, 2, n_variables=6, rescale=True)
    found = fit(data)
    assert found.approximate
    assert (found.classes.graphs[0], found.n_classes) == (data.truth.graph, 2)
    assert adjusted_rand_score(data.truth.labels, found.classes.memberships.argmax(axis=1)) > 0.95
    cause, effect = data.truth.graph[0]
    barred = fit(data, n_classes=2, prior_knowledge={"forbidden": [(cause, effect)]})
    assert barred.edge_probabilities[effect, cause] == 0


@pytest.mark.parametrize("method", ["bayes-lingam", "ica-lingam", "ica-mixture", "prior-mc"])
def test_the_papers_systems_succeed_where_they_should(method):
    data = simulate(400, 1 + (method == "ica-mixture"), noise="laplace", spread=8, random_state=1)
    options = {"prior": "paper", "n_classes": 1, "n_draws": 100_000} if method == "prior-mc" else {}
    found = fit(data, method=method, **options)
    assert (found.classes.graphs[0], found.n_classes, found.method) == (data.truth.graph, data.truth.n_classes, method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graphs": [[(0, 1)], ["x0->x1"]]}, "listed 2 times"),
        ({"graphs": []}, "no candidate"),
        ({"graphs": 3}, "graphs must be"),
        ({"graph_priors": [1, 2]}, "each of the 3 graphs"),
        ({"graph_priors": {"x0->x1": -1}}, "weight of x0->x1"),
        ({"graphs": "complete", "graph_priors": {"": 1}}, "not a candidate"),
        ({"method": "ica-mixture", "shared_graph": False}, "cannot use shared_graph"),
        ({"n_classes": 3, "max_classes": 2}, "above max_classes"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(simulate(30), **options)

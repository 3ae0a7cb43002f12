"""Curved mechanisms all the way through the estimator."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from fastmix import InputError, MixtureLiNGAM, report, simulate
from fastmix.search.additive import levels

CLEAR = {"mechanism": "curved", "min_effect": 2, "max_effect": 4, "shuffle": False}


def two_curves(seed, n=400):
    """Rows of two classes that share their range of x and cross, and each row's class."""
    rng = np.random.default_rng(seed)
    x, labels = rng.normal(size=n), rng.integers(2, size=n)
    return np.column_stack([x, np.where(labels, x * x, 2 * np.sin(2 * x)) + rng.normal(0, 0.25, n)]), labels


def fit(values, labels=None, **options):
    return MixtureLiNGAM(**{"n_jobs": 1} | options).fit(values, labels=labels)


@pytest.fixture(scope="module")
def model():
    return fit(two_curves(0)[0])


def test_each_class_gets_its_own_curve(model):
    assert (model.graph_, model.n_classes_, model.mechanism_, model.verdict_) == ("x0->x1", 2, "curved", "decided")
    assert model.curved_probability_ > 0.95
    values, labels = two_curves(1)
    # Which curve goes on where after a crossing is a tie in evidence, so each stretch is judged on its own.
    for low, high in ((-1.3, -0.3), (0.4, 0.9)):
        rows = (low < values[:, 0]) & (values[:, 0] < high)
        assert adjusted_rand_score(labels[rows], model.predict(values[rows])) > 0.8


def test_new_rows_are_nearly_as_likely_as_under_the_truth(model):
    x, y = (values := two_curves(1, 4000)[0]).T
    given_x = (stats.norm.pdf(y, x * x, 0.25) + stats.norm.pdf(y, 2 * np.sin(2 * x), 0.25)) / 2
    losses = stats.norm.logpdf(x) + np.log(given_x) - model.score_samples(values)
    assert 0 < losses[np.abs(x) < 2].mean() < 0.15  # 120 parameters, over twice 400 rows
    assert np.isnan(model.score_samples([[0, np.nan], [50, -50]])).tolist() == [True, False]


def test_samples_follow_the_curves(model):
    x, y = model.sample(2000)[0].T
    assert np.mean(np.minimum(np.abs(y - x * x), np.abs(y - 2 * np.sin(2 * x))) < 0.5) == pytest.approx(0.95, abs=0.04)
    assert stats.kstest(x, "norm").statistic < 0.07


def test_the_tables_and_a_pickle_hold_the_same_curves(model):
    values, findings = two_curves(1)[0], model._findings()
    np.testing.assert_array_equal(findings.mixture.log_density(values), model.score_samples(values))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).score_samples(values), model.score_samples(values))
    best = model.evidence_.loc[model.evidence_.probability.idxmax()]
    assert best.mechanism == "curved" and best.log_evidence == best.log_evidence_curved


def test_the_simulators_slopes_are_those_of_its_curves():
    data = simulate(20_000, 1, noise="gaussian", spread=0, **CLEAR)
    x, y = data.values.T  # for a Gaussian cause, the average slope is that of least squares (Stein's lemma)
    assert data.truth.coefficients[0, 1, 0] == pytest.approx(np.polyfit(x, y, 1)[0], abs=0.1)


def test_the_words_and_the_plot_show_curves(model):
    assert "average slope" in model.summary() and "mechanism curved" in model.summary()
    assert '"mechanism": "curved"' in report.to_json(model._findings())
    lines = [line.get_xydata().T for line in model.plot("classes").axes[0].lines if len(line.get_xdata()) == 80]
    misses = [[np.median(np.abs(y - truth)) for truth in (x * x, 2 * np.sin(2 * x))] for x, y in lines]
    assert sorted(np.argmin(misses, axis=1)) == [0, 1] and np.min(misses, axis=1).max() < 0.2
    assert model.plot("classes").axes[0].get_title() == "Classes and fitted curves"


def test_seeds_and_column_order_change_little_and_threads_nothing(model):
    values = two_curves(0)[0]
    other = fit(values[:, ::-1], random_state=1)
    assert (other.graph_, other.n_classes_, other.verdict_) == ("x1->x0", 2, "decided")
    np.testing.assert_array_equal(fit(values, n_jobs=2).evidence_.log_evidence, model.evidence_.log_evidence)


def test_units_and_shifts_change_nothing():
    values = two_curves(0, 150)[0]
    plain, moved = (fit(v, n_classes=1, mechanism="curved") for v in (values, values * [300, 1e-4] + 1e3))
    np.testing.assert_allclose(moved.edge_probabilities_, plain.edge_probabilities_, atol=0.02)
    np.testing.assert_allclose(moved.adjacency_matrices_ * 3e6, plain.adjacency_matrices_, atol=0.02)


def test_a_spread_that_changes_gives_the_direction():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    found = fit(np.column_stack([x, np.exp(np.sin(2 * x)) * rng.normal(size=500)]))
    assert (found.graph_, found.n_classes_, found.verdict_) == ("x0->x1", 1, "decided")


def test_growth_gets_a_log_like_scale_and_slopes_in_the_users_units():
    data = simulate(600, 1, log_scale=True, noise="uniform", min_effect=1.5, rescale=True, shuffle=False)
    found = fit(data, n_classes=1, graphs=[[(0, 1)]])
    assert "x1 act on a log-like scale" in found.summary()
    np.testing.assert_allclose(found.adjacency_matrices_, data.truth.coefficients, rtol=0.2)


def test_intervals_cover_the_average_slope():
    hits = []
    for seed in range(20):
        data = simulate(200, 1, random_state=seed, flare=0.3, **CLEAR)
        low, high = fit(data, n_classes=1, graphs=[[(0, 1)]], mechanism="curved").adjacency_intervals_[0, 1, 0]
        hits.append(low < data.truth.coefficients[0, 1, 0] < high)
    assert np.mean(hits) >= 0.8


@pytest.mark.parametrize(("n_variables", "n_classes"), [(3, 1), (3, 2), (6, 1)])
def test_larger_graphs_are_listed_or_searched(n_variables, n_classes):
    data = simulate(400 * n_classes, n_classes, n_variables=n_variables, n_edges=n_variables - 1, spread=10, **CLEAR)
    found = fit(data, max_classes=n_classes + 1)
    assert (tuple(found.class_graphs_[0]), found.n_classes_) == (data.truth.graph, n_classes)
    assert (found.mechanism_, found.approximate_) == ("curved", n_variables > 4)


@pytest.mark.parametrize("draw", ["lognormal", "laplace", "exponential"])
def test_no_edge_is_added_for_the_sake_of_a_columns_own_shape(draw):
    values = getattr(np.random.default_rng(0), draw)(size=(1000, 2))
    assert fit(values, n_classes=1, mechanism="curved").graph_ == "(no edges)"


def test_a_curved_search_obeys_knowledge():
    data = simulate(300, 1, n_variables=5, n_edges=3, **CLEAR)
    cause, effect = data.truth.graph[0]
    found = fit(data, n_classes=1, mechanism="curved", prior_knowledge={"forbidden": [(cause, effect)]})
    assert found.edge_probabilities_[effect, cause] == 0


def test_a_long_table_is_searched_on_a_sample_and_scored_on_every_row(monkeypatch):
    values, labels = two_curves(0, 800)
    values[:, 1] += 4 * labels  # curves that cross would leave it to chance which goes on where
    options = {"n_classes": 2, "graphs": [[(0, 1)]], "mechanism": "curved"}
    whole = fit(values, **options).evidence_.iloc[0]
    monkeypatch.setattr(levels, "SEARCH_ROWS", 400)
    sampled = fit(values, **options).evidence_.iloc[0]
    assert sampled.log_evidence == pytest.approx(whole.log_evidence, abs=6)  # the sample also chooses the mechanisms


def test_known_labels_are_kept():
    values, labels = two_curves(2, 200)
    found = fit(values, np.where(np.arange(200) < 100, labels, -1), max_classes=3)
    assert (found.graph_, found.n_classes_, found.mechanism_) == ("x0->x1", 2, "curved")
    np.testing.assert_array_equal(found.labels_[:100], labels[:100])


def test_classes_may_curve_in_opposite_directions():
    values, labels = two_curves(3)
    values[labels == 1] = values[labels == 1, ::-1] + 8
    assert fit(values, shared_graph=False, max_classes=2).graph_ == "x0->x1 | x1->x0"


def test_symmetric_noise_stays_symmetric():
    found = fit(two_curves(0, 100)[0], n_classes=1, graphs=[[(0, 1)]], mechanism="curved", noise="symmetric")
    right, left, _ = found.result_.classes.mixture.mechanisms[0, 1].shape
    assert (right, found.result_.noise) == (left, "symmetric")


def test_straight_data_and_the_papers_prior_stay_linear(clear_pair, fitted):
    assert fitted.mechanism_ == "linear" and fitted.curved_probability_ < 0.05
    paper = fit(two_curves(0, 100)[0], prior="paper", max_classes=2)
    assert paper.mechanism_ == "linear" and paper.evidence_.log_evidence_curved.isna().all()


@pytest.mark.parametrize("n_rows", [10, 30])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_a_few_awkward_rows_get_finite_answers(n_rows, seed):
    rng = np.random.default_rng(seed)
    values = np.column_stack([np.arange(n_rows) % 4 + 0.5, rng.standard_cauchy(n_rows) ** 3])
    found = fit(values, mechanism="curved")
    assert np.isfinite([found.probability_, found.score(values), *found.adjacency_intervals_.ravel()]).all()


def test_an_unknown_mechanism_is_named():
    with pytest.raises(InputError, match="unknown mechanism 'curve'"):
        fit(two_curves(0)[0], mechanism="curve")

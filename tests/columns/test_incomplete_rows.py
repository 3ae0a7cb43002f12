"""``missing="use"``, from a table to its graph, effects and memberships."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate
from sklearn.metrics import adjusted_rand_score

from fastmix import InputError, MixtureLiNGAM, simulate
from fastmix.readers import ReadOptions, to_dataset

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")

USE = ReadOptions(missing="use")


def with_gaps(values, share):
    return np.where(np.random.default_rng(0).random(values.shape) < share, np.nan, values)


@pytest.fixture(scope="module")
def gappy(clear_pair):
    values = with_gaps(clear_pair.values, 0.15)
    values[0] = np.nan
    return values, MixtureLiNGAM(missing="use", max_classes=3, n_jobs=1).fit(values)


def test_incomplete_rows_get_classes_and_empty_ones_are_left_out(gappy, clear_pair):
    values, model = gappy
    empty = np.isnan(values).all(axis=1)
    assert (model.graph_, model.n_classes_, model.n_dropped_) == ("x0->x1", 2, empty.sum())
    assert ((model.labels_ == -1) == empty).all() and any("no value in any" in notice for notice in model.notices_)
    assert adjusted_rand_score(clear_pair.truth.labels[~empty], model.labels_[~empty]) > 0.8
    assert np.mean(model.predict(values) == model.labels_) > 0.95


def test_the_score_of_an_incomplete_row_is_the_integral_over_its_gap(gappy, clear_pair):
    model, row = gappy[1], np.median(clear_pair.values[clear_pair.truth.labels == 0], axis=0)
    for gap in (0, 1):
        rows, grid = np.tile(row, (4001, 1)), row[gap] + np.linspace(-40, 40, 4001)
        rows[:, gap] = grid
        expected = np.log(integrate.trapezoid(np.exp(model.score_samples(rows)), grid))
        assert model.score_samples([np.where(np.arange(2) == gap, np.nan, row)])[0] == pytest.approx(expected, abs=0.3)


def test_samples_plots_pages_and_pickles_bear_the_gaps(gappy):
    values, model = gappy
    assert np.isfinite(model.sample(100)[0]).all() and len(model.plot().axes) >= 4
    assert model.to_html() and "missing at random" in model.summary() and "nan" not in model.summary()
    assert pickle.loads(pickle.dumps(model)).score(values) == model.score(values)


def test_a_confounder_that_is_often_missing_is_still_allowed_for():
    """The outcome says which rows lack it, so the complete rows alone give a slope that is too low."""
    rng = np.random.default_rng(0)
    age = rng.normal(size=800)
    dose = age + rng.normal(size=800)
    pain = dose + age + rng.normal(size=800)
    table = pd.DataFrame({"age": np.where(np.abs(pain) > 2.5, np.nan, age), "dose": dose, "pain": pain})
    options = {"graphs": ["age->dose, age->pain, dose->pain"], "n_classes": 1, "mechanism": "linear", "n_jobs": 1}
    used, dropped = (MixtureLiNGAM(missing=way, **options).fit(table).effect("dose", "pain") for way in ("use", "drop"))
    assert used.estimate == pytest.approx(1, abs=0.14) and dropped.estimate < 0.8
    assert 3.9 * 800**-0.5 * 0.8 < used.high - used.low < 0.3


def test_the_search_finds_a_graph_though_most_rows_are_incomplete():
    whole = simulate(400, 1, n_variables=5, random_state=0)
    model = MixtureLiNGAM(missing="use", n_classes=1, mechanism="linear", n_jobs=1).fit(with_gaps(whole.values, 0.2))
    found, true = ({frozenset(edge) for edge in graph} for graph in (model.class_graphs_[0], whole.truth.graph))
    assert len(found ^ true) <= 1


@pytest.mark.parametrize(("n_incomplete", "is_named"), [(5, False), (6, True)])
def test_dropping_more_than_a_twentieth_of_the_rows_names_the_other_way(n_incomplete, is_named):
    values = np.random.default_rng(0).normal(size=(100, 2))
    values[:n_incomplete, 0] = np.nan
    assert any('missing="use"' in warning for warning in to_dataset(values).warnings) == is_named
    assert len(to_dataset(values, USE).values) == 100


def test_an_empty_column_is_left_out_and_two_that_never_meet_get_a_warning():
    values = np.random.default_rng(0).normal(size=(100, 4))
    values[:50, 0] = values[50:, 1] = values[:, 3] = np.nan
    dataset = to_dataset(values, USE)
    assert dataset.columns == ("x0", "x1", "x2") and any("'x3'" in notice for notice in dataset.notices)
    assert any("x0 with x1" in warning for warning in dataset.warnings)


@pytest.mark.parametrize("options", [{"prior": "paper"}, {"method": "ica-lingam"}])
def test_the_published_models_refuse_gaps(gappy, options):
    with pytest.raises(InputError, match="needs complete rows"):
        MixtureLiNGAM(missing="use", **options).fit(gappy[0])

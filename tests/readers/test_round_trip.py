"""Whatever the levels are, the rows that a model draws are rows that it can score."""

import warnings

import numpy as np
import pandas as pd
import pytest

from fastmix import MixtureLiNGAM
from fastmix.dataset import Levels
from fastmix.readers import ReadOptions, to_dataset
from fastmix.readers.value_labels import CODES
from fastmix.readers.variables import named_values

pytestmark = pytest.mark.filterwarnings("error")
WORDS = ["0", "1", "2", "3", "10", "-1", "1.5", "3+", "<5", "-", "None", "NA", "yes", "Yes", "True"]


@pytest.mark.parametrize("seed", range(60))
def test_levels_are_read_back_from_their_numbers_and_their_words(seed):
    rng = np.random.default_rng(seed)
    words = rng.choice(WORDS[: rng.integers(5, len(WORDS) + 1)], rng.integers(2, 6), replace=False).tolist()
    frame = pd.DataFrame({"v": pd.Categorical(np.resize(words, 30), words), "x": rng.normal(size=30)})
    if seed % 2:
        frame.attrs[CODES] = {"v": dict(zip(words, np.sort(rng.permutation(8)[: len(words)]) - 1.0, strict=True))}
    dataset = to_dataset(frame, ReadOptions(variable_types={"v": words}))
    assert dataset.levels[0].words == tuple(words)
    for rows in (np.arange(30), *np.arange(len(words))[:, None]):  # a row alone means what it does among others
        for table in (frame.iloc[rows], pd.DataFrame(dataset.values[rows], columns=["v", "x"])):
            np.testing.assert_array_equal(named_values(table, ["v", "x"], dataset.discrete), dataset.values[rows])


def test_an_old_fit_reads_back_numerals_that_it_counted_from_zero():
    old = {0: Levels("ordinal", (0.0, 1.0, 2.0), ("1", "2", "3+"))}
    for cells in ([0.0, 1.0, 2.0], ["1", "2", "3+"]):
        assert named_values(pd.DataFrame({"v": cells}), ["v"], old)[:, 0].tolist() == [0, 1, 2]


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    levels = {"flag": [0, 0, 1], "share": [0, 1 / 3, 0.1 + 0.7], "children": ["1", "2", "3+"]}
    frame = pd.DataFrame({name: rng.choice(own, 90) for name, own in levels.items()} | {"x": rng.normal(size=90)})
    frame["y"] = frame.x + rng.normal(size=90)
    options = {"n_classes": 1, "graphs": ["x->y"], "hidden_causes": "ignore", "mechanism": "linear", "n_jobs": 1}
    with warnings.catch_warnings(action="ignore"):
        return MixtureLiNGAM(**options, variable_types={"children": "ordinal"}).fit(frame)


def test_drawn_rows_can_be_predicted(model):
    rows, classes = model.sample(300)
    for i, levels in model.dataset_.discrete.items():
        assert set(rows[:, i]) == set(levels.values)
    for table in (rows, pd.DataFrame(rows, columns=model.columns_)):
        np.testing.assert_array_equal(model.predict(table), classes)
        np.testing.assert_array_equal(model.score_samples(table), model.result_.classes.mixture.log_density(rows))


def test_no_complete_row_has_no_score(model):
    assert np.isnan(model.score(np.full((2, 5), np.nan)))


def test_a_class_with_one_value_of_a_cause_gives_no_warning(model):
    rows = model.dataset_.values.copy()
    rows[:, 3] = 1.5
    pair = model.result_.classes.mixture.isolate(rows, 0, (3, 4), rows)
    np.testing.assert_allclose(pair[:, 1] - pair[0, 1], rows[:, 4] - rows[0, 4], atol=1e-9)

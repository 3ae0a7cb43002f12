"""``sample_weight``, and rows that are copies."""

import numpy as np
import pandas as pd
import pytest

from fastmix import InputError, MixtureLiNGAM, log_evidence
from fastmix.readers import to_dataset

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def table(n=60):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, n)
    return pd.DataFrame({"x": x, "y": x + rng.uniform(-1, 1, n)})


def test_a_row_of_weight_three_is_three_rows():
    rows, weights = table(), np.resize([3, 1, 0, 2], 60)
    weighted = MixtureLiNGAM(max_classes=2, n_jobs=1).fit(rows.assign(w=weights), sample_weight="w")
    repeated = MixtureLiNGAM(max_classes=2, n_jobs=1).fit(rows.loc[rows.index.repeat(weights)])
    pd.testing.assert_series_equal(weighted.evidence_.log_evidence, repeated.evidence_.log_evidence)
    pd.testing.assert_frame_equal(weighted.edges_, repeated.edges_)
    np.testing.assert_allclose(weighted.effect("x", "y").draws, repeated.effect("x", "y").draws)
    np.testing.assert_array_equal(weighted.labels_.repeat(weights), repeated.labels_)
    assert weighted.columns_ == repeated.columns_ and (weighted.labels_[weights == 0] == -1).all()
    assert weighted.score(rows, sample_weight=weights) == pytest.approx(repeated.score(repeated.dataset_.values))
    assert weighted.plot().axes and weighted.to_html() and "weight 0" in weighted.summary()
    assert "45 rows of 2 variables, weighted to count as 90" in weighted.summary()


def test_fractional_weights_move_the_estimate_and_set_its_width():
    rows = table(800)
    rows.loc[400:, "y"] += 4 * rows.x[400:]
    options = {"graphs": ["x->y"], "n_classes": 1, "mechanism": "linear", "n_jobs": 1}
    light = MixtureLiNGAM(**options).fit(rows, sample_weight=np.repeat([0.25, 1e-9], 400)).effect("x", "y")
    whole = MixtureLiNGAM(**options).fit(rows[:400], sample_weight=np.full(400, 0.999)).effect("x", "y")
    assert light.estimate == pytest.approx(1, abs=0.1)
    assert 1.5 < (light.high - light.low) / (whole.high - whole.low) < 5


def test_the_evidence_of_one_model_takes_weights():
    rows = table(30)
    weighted = log_evidence(rows, "x->y", sample_weight=2, n_jobs=1)
    assert weighted.log_evidence == log_evidence(rows.loc[rows.index.repeat(2)], "x->y", n_jobs=1).log_evidence


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1] * 59 + [-1], "negative in 1 row.s., first data row 60"),
        ([None] + [1] * 59, "missing in 1 row.s., first data row 1"),
        ([np.inf] * 60, "infinite"),
        ([0] * 60, "zero in every row"),
        ([1, 2], "one entry for each of the 60 rows"),
        (["heavy"] * 60, "must hold numbers"),
        ("mass", "mass"),
        ([1 / 60] * 60, "only 1 rows.*survey weights"),
        ([1e6] * 60, "more than the limit.*survey weights"),
    ],
)
def test_weights_that_make_no_sense_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        MixtureLiNGAM().fit(table(), sample_weight=weights)


def test_survey_weights_get_a_warning_until_they_are_scaled():
    def warns(rows, weights):
        return any("far too sure" in warning for warning in to_dataset(rows, sample_weight=weights).warnings)

    weights = np.random.default_rng(0).uniform(5, 60, 200)
    assert warns(table(200), weights) and warns(table(200), weights.round()) and warns(table(200), weights / 10)
    assert not warns(table(200), weights * weights.sum() / (weights**2).sum()) and not warns(table(200), 3)
    assert not warns(table(200).round(), weights.round())  # a table of counts


def test_copies_get_a_warning_unless_chance_or_weights_explain_them():
    def warns(rows, **options):
        return any("exact copies" in warning for warning in to_dataset(rows, **options).warnings)

    assert warns(pd.concat([table(200)] * 2))
    assert not warns(table(200), sample_weight=2) and not warns(table(5000).round(1))

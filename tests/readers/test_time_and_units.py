"""Reading when each row was measured, and which unit it is of."""

import numpy as np
import pandas as pd
import pytest

from fastmix.errors import InputError
from fastmix.readers import ReadOptions, read_dataset, to_dataset

N = 40
DAYS = pd.date_range("2021-03-01", periods=N)


def table(n=N, **more):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, 2)), columns=["x", "y"]).assign(**more)


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (np.arange(N), "1"),
        (1990 + np.arange(N) / 12, "0.0833333"),
        (10 * np.arange(N) + np.random.default_rng(0).uniform(-1, 1, N), None),
        (np.arange(N).astype(str), "1"),
        (DAYS, "1 day"),
        (DAYS.date, "1 day"),
        (DAYS.strftime("%Y-%m-%d"), "1 day"),
        (DAYS.strftime("%d/%m/%Y"), "1 day"),
        (DAYS.strftime("%m/%d/%Y"), "1 day"),
        (pd.Categorical(DAYS), "1 day"),
        (DAYS.tz_localize("Europe/Berlin"), "1 day"),
        (pd.date_range("2021-10-30 12:00", periods=N, freq="h", tz="Europe/Berlin"), "1 hour"),
        (pd.bdate_range("2021-03-01", periods=N), "1 working day"),
        (pd.date_range("2021-01-03", periods=N, freq="28D"), "28 days"),
        (pd.date_range("2020-01-31", periods=N, freq="ME"), "1 month"),
        (pd.date_range("2020-01-01", periods=N, freq="MS").strftime("%d/%m/%Y"), "1 month"),
        (pd.period_range("1990", periods=N, freq="Y"), "1 year"),
        (pd.period_range("1951Q2", periods=N, freq="Q").astype(str), "3 months"),
        (pd.to_timedelta(5 * np.arange(N), "min"), "300"),
    ],
)
def test_even_times_in_any_form_and_row_order_are_counted_in_steps(times, step):
    frame = table(when=times)
    dataset = to_dataset(frame.sample(frac=1, random_state=0), time="when")
    assert dataset.columns == ("x", "y") and dataset.order.steps.tolist() == [*range(N)]
    np.testing.assert_array_equal(dataset.values, frame[["x", "y"]])
    assert step in (None, dataset.order.clock.step_text())


def test_a_time_may_be_an_array_or_a_level_of_the_index():
    for dataset in to_dataset(table(), time=DAYS), to_dataset(table(day=DAYS).set_index("day"), time="day"):
        assert dataset.columns == ("x", "y") and dataset.order.steps.tolist() == [*range(N)]


@pytest.mark.parametrize("missing", ["drop", "use"])
def test_absent_and_incomplete_rows_are_gaps(missing):
    frame = table(t=np.arange(N)).drop(index=[5, 6])
    frame.loc[20, "x"] = np.nan
    dataset = to_dataset(frame, ReadOptions(time="t", missing=missing))
    assert dataset.order.steps.tolist() == [t for t in range(N) if t not in (5, 6, 20)] and dataset.n_dropped == 1
    assert any("is a gap in its series" in notice for notice in dataset.notices) == (missing == "use")


@pytest.mark.parametrize("units", ["who", 2])
def test_units_keep_their_spelling_in_a_file_and_their_rows_are_brought_together(tmp_path, units):
    table(who=["01", "1", "NA", "b"] * 10, wave=np.arange(N) // 4).to_csv(tmp_path / "panel.csv", index=False)
    dataset = read_dataset(tmp_path / "panel.csv", ReadOptions(units=units, time="wave"))
    assert dataset.order.unit_names == ("1", "b", "01", "NA")
    assert dataset.rows[:10].tolist() == [*range(1, N, 4)] and dataset.order.steps.tolist() == [*range(10)] * 4


def test_a_column_that_is_constant_within_units_is_left_out_with_a_notice():
    dataset = to_dataset(table(who=np.arange(N) // 4, height=np.arange(N) // 4 * 1.7), units="who")
    assert dataset.columns == ("x", "y") and "left out 'height' (the same in all the rows" in dataset.notices[0]


def test_a_column_that_only_repeats_the_time_is_left_out_with_a_notice():
    jittered = 10 * np.arange(N) + np.random.default_rng(0).uniform(-1, 1, N)
    dataset = to_dataset(table(t=jittered, year=2000 + np.arange(N) / 4), time=jittered)
    assert dataset.columns == ("x", "y") and dataset.notices == ("left out 't', 'year' (only the time again)",)


def test_a_single_column_is_enough_only_for_a_series():
    assert to_dataset(table()[["x"]], time=DAYS).columns == to_dataset(table().x, time=DAYS).columns == ("x",)
    with pytest.raises(InputError, match="two numeric columns"):
        to_dataset(table()[["x"]], units=np.arange(N) // 4)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"time": np.r_[0:7, 6, 8:N]}, r"times repeat: data rows 7 and 8 \(6\); if .* give units"),
        ({"time": np.r_[0:20, 0:19, 3], "units": np.arange(N) // 20}, r"within a unit: data rows 24 and 40 \(3\)$"),
        ({"time": np.r_[0:9, 8.5, 10:N]}, r"too uneven: most are 1, and 2 are .* data rows 9 and 10 \(8.0 and 8.5\)"),
        ({"time": np.random.default_rng(0).exponential(size=N).cumsum()}, "too uneven"),
        ({"time": np.r_[0:39, 1e15]}, "look for a mistyped time"),
        ({"time": np.r_[0:39, np.inf]}, "data row 40 has 'inf'"),
        ({"time": [*DAYS.strftime("%Y-%m-%d")[:-1], "soon"]}, "data row 40 has 'soon'"),
        ({"time": np.r_[0:3, np.nan, 4:N]}, r"time is missing in 1 row\(s\), first data row\(s\) 4"),
        ({"units": ["a"] * 39 + [None]}, "units is missing in 1 row"),
        ({"time": np.arange(5)}, "one entry for each of the 40 rows"),
        ({"time": "day"}, "unknown column 'day'"),
        ({"time": DAYS, "sample_weight": np.ones(N)}, "sample_weight cannot be used with time or units"),
    ],
)
def test_what_cannot_be_an_order_is_refused_with_its_rows(roles, message):
    with pytest.raises(InputError, match=message):
        to_dataset(table(), **roles)


def test_a_table_that_looks_ordered_is_told_what_to_give():
    frame = table(date=DAYS, id=np.arange(N) % 10)
    plain = to_dataset(frame)
    assert "give time='date' (--time date)" in plain.notices[-1]
    assert "'id' repeats" in plain.warnings[0] and "units='id' (--units id)" in plain.warnings[0]
    told = to_dataset(frame, time="date", units="id")
    assert not told.warnings and not told.notices and not to_dataset(table(id=np.arange(N))).warnings


@pytest.mark.parametrize("options", [ReadOptions(), ReadOptions(variable_types={"x": "continuous"})])
def test_a_data_set_that_is_read_again_keeps_its_labels_and_its_clock(options):
    frame = table(day=DAYS, arm=["b", "NA", None, "a"] * 10)
    frame.loc[[0, 7], "x"] = np.nan
    first = to_dataset(frame, ReadOptions(labels="arm", time="day", keep_labels=["NA"]))
    again = to_dataset(first, options)
    assert again.label_names == first.label_names == ("NA", "a", "b")
    assert again.labels.tolist() == first.labels.tolist()
    assert again.order.clock == first.order.clock and again.order.clock.step_text() == "1 day"
    assert again.order.steps.tolist() == first.order.steps.tolist()

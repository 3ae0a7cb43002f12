"""Forest plots show the effects that the tables hold, and axes of levels show the levels."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib import pyplot as plt

from fastmix import MixtureLiNGAM
from fastmix.report.forest import effect_chart, sweep_forests
from fastmix.report.marks import GREY, INK
from fastmix.tables.schemas import SCHEMAS


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def intervals(chart):
    """The low end, estimate and high end of each row, from the top down."""
    points = {y: x for mark in chart.marks if mark.kind == "points" for x, y in zip(mark.x, mark.y, strict=True)}
    return [(mark.x[0], points[mark.y[0]], mark.x[1]) for mark in chart.marks if mark.kind == "line"]


def effect_row(dataset, estimate, cause="x", effect="y", **more):
    limits = {"averaged_effect_low": estimate - 1, "averaged_effect_high": estimate + 2}
    usual = {"settings": "", "lag": 0, "selected": True, "verdict": "decided", "path_probability": 1.0}
    return {"dataset": dataset, "cause": cause, "effect": effect, "averaged_effect": estimate} | limits | usual | more


def table(name, rows):
    return pa.Table.from_pylist(rows, SCHEMAS[name])


def test_one_analysis_shows_the_effect_overall_and_by_class(fitted):
    effect = fitted.effect("dose", "response")
    expected = [(effect.low, effect.estimate, effect.high), *effect.by_class[["low", "estimate", "high"]].to_numpy()]
    np.testing.assert_allclose(intervals(effect_chart(fitted._findings(), (0, 1))), expected, rtol=1e-4)
    labels = [label.get_text().partition("\n")[0] for label in fitted.plot("effect").axes[0].get_yticklabels()]
    assert labels == ["all rows", "class 0", "class 1"]


def test_a_sweep_shows_every_data_set_whether_or_not_it_has_the_edge():
    absent = {"selected": False, "verdict": "absent", "path_probability": 0.01}
    rows = [effect_row("a.csv[site=10]", 3.0), effect_row("a.csv[site=2]", 0.0, **absent)]
    rows += [effect_row(f"a.csv[site={site}]", 0.0, "y", "x", **absent) for site in (2, 10)]  # probable in none
    rows += [effect_row("a.csv[site=2]", 5.0, lag=1), effect_row("b.csv", 1.0, "u", "v")]  # lagged; in one set only
    ((name, chart),) = sweep_forests(table("edges", rows), None)
    assert name == "x → y" and [tick.label for tick in chart.y_ticks] == ["site=2", "site=10"]
    assert intervals(chart) == [(-1, 0, 2), (2, 3, 5)]
    assert [mark.colour for mark in chart.marks if mark.kind == "line"] == [GREY, INK]


def test_settings_and_levels_are_kept_apart():
    edges = [effect_row(name, np.nan, settings=settings) for name in "ab" for settings in ("one", "two")]
    levels = {"from_level": "east", "to_level": "north"}
    contrasts = [
        effect_row(name, size, settings=settings, class_id=class_id, **levels)
        for name in "ab"
        for settings, class_id, size in (("one", None, 1.0), ("one", 0, 9.0), ("two", None, 2.0))
    ]
    found = {
        name: intervals(chart) for name, chart in sweep_forests(table("edges", edges), table("contrasts", contrasts))
    }
    assert found == {
        "x → y, north against east, one": [(0, 1, 3)] * 2,
        "x → y, north against east, two": [(1, 2, 4)] * 2,
    }


def test_many_data_sets_are_ranked_and_keep_their_extremes():
    ((_, chart),) = sweep_forests(table("edges", [effect_row(f"set {i}", i * 7.0 % 1000) for i in range(1000)]), None)
    estimates = [estimate for _, estimate, _ in intervals(chart)]
    assert estimates == sorted(estimates, reverse=True) and (estimates[0], estimates[-1]) == (999, 0)
    assert "200 of 1,000" in chart.title and not chart.y_ticks


def test_a_store_without_averaged_effects_has_no_forest():
    rows = [effect_row(name, 0.0) | {"averaged_effect": None, "path_probability": None} for name in "ab"]
    assert sweep_forests(table("edges", rows), None) == sweep_forests(table("edges", []), None) == []


@pytest.fixture(scope="module")
def sites():
    rng = np.random.default_rng(0)
    site = rng.integers(3, size=150)
    y = np.array([0, 4, 1])[site] + rng.laplace(size=150)
    frame = pd.DataFrame({"site": np.array(["east", "north", "$south$"])[site], "y": y, "treated": site % 2 ^ (y > 1)})
    return frame, MixtureLiNGAM(variable_types={"site": "categorical"}, n_classes=1, mechanism="linear", n_jobs=1).fit(
        frame
    )


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
@pytest.mark.parametrize("across", [True, False])
def test_unordered_levels_are_named_and_not_joined(sites, across):
    frame, model = sites
    (ax,) = model.plot("classes", **{"x": "site", "y": "y"} if across else {"x": "y", "y": "site"}).axes
    axis, levels = ax.xaxis if across else ax.yaxis, model.levels_["site"]
    assert [label.get_text() for label in axis.get_ticklabels()] == levels and [*axis.get_ticklocs()] == [0, 1, 2]
    bars = np.array([line.get_xydata()[:, :: 1 if across else -1] for line in ax.lines])
    assert np.ptp(bars[..., 0], axis=1).max() < 1
    np.testing.assert_allclose(bars[:, 0, 1], frame.groupby("site").y.mean()[levels])


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_a_binary_axis_has_two_ticks(sites):
    for kind in ("classes", "residuals"):
        assert [*sites[1].plot(kind, x="treated", y="y").axes[0].get_xticks()] == [0, 1]


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_a_line_is_averaged_over_the_levels_of_another_cause():
    rng = np.random.default_rng(0)
    site, dose = rng.integers(3, size=300), rng.uniform(0, 10, 300)
    y = np.array([0, 9, 0])[site] - dose + rng.laplace(size=300)
    frame = pd.DataFrame({"site": np.array(["east", "north", "south"])[site], "dose": dose, "y": y})
    options = {"variable_types": {"site": "categorical"}, "graphs": ["site->y, dose->y"], "mechanism": "linear"}
    (line,) = MixtureLiNGAM(n_classes=1, n_jobs=1, **options).fit(frame).plot("classes", x="dose", y="y").axes[0].lines
    assert np.interp(dose.mean(), *line.get_data()) == pytest.approx(y.mean(), abs=0.5)

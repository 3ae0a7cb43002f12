"""Which columns are discrete, and what their levels are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fastmix import InputError
from fastmix.analysis import as_modelled
from fastmix.readers import ReadOptions, to_dataset
from fastmix.settings import Settings
from fastmix.sweep.jobs.job import load_job

N = 60


def read(column, **options):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 2)), columns=["x", "y"])
    cells = column if isinstance(column, pd.Categorical) else pd.Series(column).to_numpy()[np.arange(N) % len(column)]
    return to_dataset(frame.assign(v=cells), ReadOptions(**options))


def categories(ordered):
    return pd.Categorical.from_codes(np.arange(N) % 3 + 1, ["unused", "low", "mid", "high"], ordered)


@pytest.mark.parametrize(
    ("column", "kind"), [([0, 1], "binary"), ([1.5, -2], "binary"), ([3, 4, 6, 8], "ordinal"), (range(10), "ordinal")]
)
def test_few_numbers_are_levels_with_a_notice(column, kind):
    dataset = read(column)
    assert (dataset.levels[2].kind, dataset.levels[2].values) == (kind, tuple(sorted(column)))
    assert dataset.notices[0].startswith(f"took 'v' as {kind}")
    assert dataset.warnings == ()


def test_many_numbers_are_continuous_and_a_declared_type_overrides():
    assert read(range(11)).levels == read([0, 1], variable_types={"v": "continuous"}).levels == ()
    declared = read(range(11), variable_types={2: "categorical"})
    assert (declared.levels[2].kind, declared.notices) == ("categorical", ())


@pytest.mark.parametrize(
    ("column", "kind", "words"),
    [
        ([True, False], "binary", ("False", "True")),
        (["yes", " no", "NA", None], "binary", ("no", "yes")),
        (["b", "None", "a"], "categorical", ("None", "a", "b")),
        (categories(ordered=True), "ordinal", ("low", "mid", "high")),
        (categories(ordered=False), "categorical", ("low", "mid", "high")),
    ],
)
def test_words_are_left_out_until_they_are_named(column, kind, words):
    assert "name it in columns or variable_types" in read(column).notices[0]
    for named in (read(column, columns="x,v"), read(column, variable_types={"v": kind})):
        assert (named.levels[-1].kind, named.levels[-1].words) == (kind, words)
        assert set(named.values[:, -1]) == set(range(len(words)))
        assert to_dataset(named, ReadOptions(exclude=())).levels == named.levels


@pytest.mark.parametrize("given", [{"v": ["low", "mid", "high"]}, "v=low<mid<high", ["v=low < mid < high"]])
def test_the_order_of_levels_can_be_given(given):
    dataset = read(["high", "low", "mid"], variable_types=given)
    assert (dataset.levels[2].kind, dataset.values[:3, 2].tolist(), dataset.notices) == ("ordinal", [2, 0, 1], ())


def test_an_order_that_was_guessed_is_shown():
    assert "v=high<low<mid" in read(["low", "mid", "high"], variable_types="v=ordinal").notices[0]
    assert read([10, 2, 1, 1, 2, "more"], variable_types="v=ordinal").levels[2].words == ("1", "2", "10", "more")


def test_levels_may_follow_from_each_other():
    assert len(to_dataset(pd.get_dummies(np.arange(N) % 3, dtype=int)).discrete) == 3


@pytest.mark.parametrize(
    ("column", "given", "message"),
    [
        ([0, 1, 2], {"v": "binary"}, "'v' cannot be binary: it has 3 levels"),
        (range(40), {"v": "categorical"}, "40 levels .* the most is 30"),
        (["a", "b"], {"v": "continuous"}, "not numeric"),
        (["a", "b", "c"], {"v": ["a", "b"]}, "holds 'c', which variable_types does not list"),
        ([0, 1], {"v": "boolean"}, "unknown variable type 'boolean'"),
        ([0, 1], {"w": "binary"}, "unknown column 'w'"),
        ([0, 1], "binary", "as in smoker=binary"),
        ([0, 1], 3, "as in smoker=binary"),
    ],
)
def test_a_type_that_cannot_be_is_named(column, given, message):
    with pytest.raises(InputError, match=message):
        read(column, variable_types=given)


@pytest.mark.parametrize("section", ["data", "model"])
def test_a_job_takes_the_types_in_either_section(section, tmp_path):
    pd.DataFrame({"x": np.sin(np.arange(N)), "v": ["a", "b"] * (N // 2)}).to_csv(tmp_path / "t.csv", index=False)
    lines = {"data": ['files = "t.csv"'], "model": []}
    lines[section].append('variable_types = { v = "binary" }')
    (tmp_path / "job.toml").write_text("\n".join(["[data]", *lines["data"], "[model]", *lines["model"]]))
    (source,) = load_job(tmp_path / "job.toml").sources()
    assert source.loader(shared_disk=True)().variable_types == {"x": "continuous", "v": "binary"}


def test_a_published_model_drops_the_notice_of_types_and_no_other():
    dataset = to_dataset(pd.DataFrame({"dose": np.arange(90) % 3, "pain": np.sqrt(np.arange(90))}))
    others = (
        "took the numbers on line 1 as column names; if they are data, set header",
        "took the value labels from 'a'",
    )
    assert dataset.notices
    assert as_modelled(replace(dataset, notices=dataset.notices + others), Settings("paper")).notices == others

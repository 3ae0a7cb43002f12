"""Tables of words, and which text columns become variables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import advised, read

from fastmix.errors import InputError
from fastmix.readers import ReadOptions, read_frame, to_dataset
from fastmix.readers.variables import named_values
from fastmix.sweep.jobs.job import job_datasets

CASES = Path(__file__).parent / "cases"
N = 60
_RNG = np.random.default_rng(0)
NUMBERS = pd.DataFrame(_RNG.normal(size=(N, 2)).round(3), columns=["x", "y"])
WORDS = pd.DataFrame(
    {
        "health": [*_RNG.choice(["average", "very good", "poor"], N - 1), "average"],
        "smoker": _RNG.choice(["smoker", "never"], N),
        "oxygen": _RNG.choice(["<5", "5-12", ">=12"], N),
    }
)
CSV = WORDS.to_csv(index=False, lineterminator="\n")
HEADER, _, BODY = CSV.partition("\n")


def cells(dataset):
    """Of a data set of words."""
    columns = (
        np.array(own.words)[np.searchsorted(own.values, dataset.values[:, i])] for i, own in dataset.discrete.items()
    )
    return np.column_stack(list(columns)).tolist()


SAME = {
    "plain": CSV,
    **{f"split at {mark!r}": WORDS.to_csv(index=False, sep=mark) for mark in ";\t| "},
    "title": "Survey of 2024\n\n" + CSV,
    "padded title": "Survey,,\n" + CSV,
    "metadata": "rows,60,exported\n" + CSV,
    "comments": "# made in 2024, by 3 people\n" + CSV,
    "footnote": CSV + "Source: the 2024 survey\n",
    "blocks": CSV.replace(BODY, "\n".join([*BODY.splitlines()[:20], "", "South", HEADER, *BODY.splitlines()[20:]])),
    "pandas' index": WORDS.to_csv(),
    "r's row names": WORDS.to_csv(sep=" ", index_label=False),
    "ids": WORDS.rename_axis("id").to_csv(),
    "names": WORDS.assign(name=[f"person {i}" for i in range(N)]).to_csv(index=False),
}


@pytest.mark.parametrize("form", SAME)
def test_same_table_of_words(save, form):
    dataset = read(save(SAME[form]))
    assert (dataset.columns, cells(dataset)) == (tuple(WORDS), WORDS.to_numpy().tolist())


def test_words_without_a_header(save):
    dataset = read(save(BODY))
    assert (dataset.columns, cells(dataset)) == (("x0", "x1", "x2"), WORDS.to_numpy().tolist())
    assert read(save(BODY), "--header").columns == tuple(WORDS.iloc[0])
    assert len(read(save(CSV), "--no-header").values) == N + 1


def test_words_in_a_workbook_behind_notes(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"read me": ["a note"]}).to_excel(book, sheet_name="notes", index=False)
        WORDS.to_excel(book, sheet_name="data", index=False)
    assert cells(read(tmp_path / "t.xlsx")) == WORDS.to_numpy().tolist()


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_of_words_round_trip(save, seed):
    rng = np.random.default_rng(seed)
    kinds = [["a", "b"], ["1", "2", "3+"], ["1 to 2", "3 to 5"], ["None", "mean"], ["+", "-"], ["no, never", "yes"]]
    chosen = rng.integers(len(kinds), size=rng.integers(2, 5))
    frame = pd.DataFrame({f"q{i}": rng.permutation(np.resize(kinds[k], N)) for i, k in enumerate(chosen)})
    dataset = read(save(frame.to_csv(index=False, sep=rng.choice(list(",;\t|")))))
    assert (dataset.columns, cells(dataset)) == (tuple(frame), frame.to_numpy().tolist())


def test_only_words():
    for flags in ("", "--columns smoker,cough"):
        dataset = read(CASES / "only_words.csv", flags)
        assert (dataset.columns, cells(dataset)[0]) == (("smoker", "cough"), ["no", "rarely"])


def test_a_listed_level_is_a_level(save):
    for flags in ("--variable-types 'stain=-<+<++'", ""):
        dataset = read(CASES / "plus_minus.csv", flags)
        assert (set(dataset.levels[0].words), dataset.n_dropped) == ({"-", "+", "++"}, 0)
    for levels in (["?", "NA", "EU"], ["-", "1", "2"]):
        frame = NUMBERS.assign(v=[*levels, "n/a"] * (N // 4))
        dataset = read(save(frame), f"--variable-types 'v={'<'.join(levels)}'")
        assert (dataset.levels[2].words, dataset.n_dropped) == (tuple(levels), N // 4)
        np.testing.assert_array_equal(
            named_values(frame, ["x", "y", "v"], dataset.discrete)[dataset.rows], dataset.values
        )


def test_none_is_a_level_in_a_file_as_in_a_frame(save):
    path = save(NUMBERS.assign(drug=["None", "Aspirin", "Other"] * (N // 3)))
    assert read(path, "--columns x,drug").levels[1].words == ("Aspirin", "None", "Other")
    assert read(path, "--columns x,drug --na-values none").n_dropped == N // 3


def test_levels_that_are_spelled_alike_get_a_warning_and_can_be_joined():
    (warning,) = read(CASES / "yes_yes.csv", "--columns smoker,y").warnings
    assert "'No', 'no', 'Yes', 'yes' as different levels" in warning
    joined = read(CASES / "yes_yes.csv", "--variable-types 'smoker=no<yes'")
    assert (joined.levels[0].words, joined.n_dropped, joined.warnings) == (("no", "yes"), 0, ())
    frame = read_frame(CASES / "yes_yes.csv")
    np.testing.assert_array_equal(named_values(frame, joined.columns, joined.discrete), joined.values)
    genes = to_dataset(NUMBERS.assign(v=["aa", "Aa", "AA"] * (N // 3)), ReadOptions(variable_types="v=aa<Aa<AA"))
    assert (genes.values[:3, 2].tolist(), genes.warnings) == ([0, 1, 2], ())


def test_one_hot_columns_get_a_notice():
    assert "'east', 'north', 'south' are one variable" in read(CASES / "one_hot.csv").notices[-1]
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.choice([*"uvw"], 300), "b": rng.choice([*"uvw"], 300)})
    flags = pd.DataFrame({"coin": rng.integers(2, size=300), "rare": np.eye(300)[0], "rarer": np.eye(300)[1]})

    def found(dummies):
        notices = to_dataset(dummies.join(flags), ReadOptions(use_categories=True)).notices
        return sorted(notice.partition(":")[0] for notice in notices if "one variable" in notice)

    assert found(pd.get_dummies(frame)) == [f"columns '{v}_u', '{v}_v', '{v}_w' are one variable" for v in "ab"]
    assert found(pd.get_dummies(frame, drop_first=True)) == [
        f"columns '{v}_v', '{v}_w' may be one variable" for v in "ab"
    ]
    assert found(frame) == []


OTHERS = {
    "arm": ["drug", "placebo"] * (N // 2),
    "cured": NUMBERS.y > 0,
    "grade": pd.Categorical(["b", "a", "c"] * (N // 3), ordered=True),
    "name": [f"person {i}" for i in range(N)],
    "site_id": pd.Categorical(["p", "q"] * (N // 2)),
    "day": ["2024-01-05", "2024-01-06"] * (N // 2),
    "study": "one",
    "parts": [[i] for i in range(N)],
}


def test_words_with_few_levels_are_used_when_numbers_are_too_few():
    frame = NUMBERS.assign(**OTHERS)
    assert to_dataset(frame).columns == ("x", "y")
    counted = frame.drop(columns="y").reset_index(names="")
    for dataset in (to_dataset(frame, ReadOptions(exclude="y")), to_dataset(frame.assign(y=1)), to_dataset(counted)):
        assert dataset.variable_types == {"x": "continuous", "arm": "binary", "cured": "binary", "grade": "ordinal"}
        assert dataset.notices[0].startswith("brought in 'arm', 'cured', 'grade'")
    assert to_dataset(frame, ReadOptions(exclude="y", labels="arm")).columns == ("x", "cured", "grade")
    assert to_dataset(counted.rename(columns={"": "week"})).columns == ("week", "x")
    with pytest.raises(InputError, match="found only 'x'"):
        to_dataset(frame, ReadOptions(exclude="y", use_categories=False))


@pytest.mark.parametrize(
    "cells", [["l", *np.arange(1, N) % 2], ["<5", *range(5, 19)] * (N // 15)], ids=["slip", "limit"]
)
def test_a_stray_among_numbers_does_not_become_a_level(cells):
    with pytest.raises(InputError, match=f"numeric except for '{cells[0]}' in data row 1"):
        to_dataset(NUMBERS[["x"]].assign(v=cells))


def test_one_option_takes_every_column_with_few_levels(save, tmp_path):
    path, wanted = save(NUMBERS.assign(**OTHERS)), ("x", "y", "arm", "cured", "grade")
    assert read(path, advised(read(path).notices[0].rpartition(" set ")[2])).columns == wanted
    (tmp_path / "job.toml").write_text('[data]\nfiles = "t.csv"\nuse_categories = true')
    assert dict(job_datasets(tmp_path / "job.toml"))["t.csv"].columns == wanted
    (tmp_path / "job.toml").write_text('[data]\nfiles = "t.csv"\nuse_categories = true\npairs = true')
    assert dict(job_datasets(tmp_path / "job.toml"))["t.csv[arm,grade]"].discrete.keys() == {0, 1}
    with pytest.raises(InputError, match="use_categories must be true or false"):
        ReadOptions(use_categories="yes")

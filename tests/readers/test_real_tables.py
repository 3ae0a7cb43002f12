"""Tables that are read without a needless refusal or a silent loss, and advice that works when it is followed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import advised, read

from fastmix.cli import _parser, fit
from fastmix.errors import InputError
from fastmix.readers import ReadOptions, read_dataset, to_dataset
from fastmix.sweep.jobs.job import job_datasets

CASES = Path(__file__).parent / "cases"
FRAME = pd.DataFrame(np.random.default_rng(2).laplace(size=(60, 3)).round(3), columns=["a", "b", "c"])
A, ROW = FRAME["a"], np.arange(60)


def test_a_label_taken_as_unknown_is_counted_and_can_be_kept(save):
    dataset = read(CASES / "labels_minus_one.csv", "--labels arm")
    assert dataset.label_names == ("1",) and "'-1' of 73 row(s) was taken as unknown" in dataset.notices[0]
    kept = read(CASES / "labels_minus_one.csv", f"--labels arm {advised(dataset.notices[0])}")
    assert (kept.label_names, np.bincount(kept.labels).tolist(), kept.notices) == (("-1", "1"), [73, 77], ())

    for spelling, other in (("NA", "EU"), ("-", "+"), ("None", "2")):
        path = save(FRAME.assign(k=[spelling, other, ""] * 20))
        (notice,) = read(path, "--labels k").notices
        assert f"{spelling!r} of 20 row(s) was taken as unknown" in notice
        assert set(read(path, f"--labels k {advised(notice)}").label_names) == {spelling, other}


def test_none_among_words_is_a_class():
    dataset = read(CASES / "labels_none.csv", "--labels drug")
    assert (dataset.label_names, np.bincount(dataset.labels).tolist()) == (("Aspirin", "None"), [77, 73])
    assert "'None' of 73 row(s)" in dataset.notices[0]
    assert read(CASES / "labels_none.csv", f"--labels drug {advised(dataset.notices[0])}").label_names == ("Aspirin",)


def test_labels_that_are_spelled_alike_get_a_notice():
    (notice,) = to_dataset(FRAME, labels=["Aspirin", "aspirin.", "placebo"] * 20).notices
    assert notice.startswith("the labels 'Aspirin', 'aspirin.' were taken as different classes")


def test_dates_that_lost_their_format_get_a_warning():
    (warning,) = to_dataset(FRAME.assign(seen=45000 + ROW**2, pay=20000 + 500 * ROW)).warnings
    assert warning.startswith("column 'seen' may hold a spreadsheet's dates")


def test_any_repeated_far_off_value_may_be_a_code():
    dataset = read(CASES / "code_minus200.csv")
    assert "'temp' holds -200, far from the rest" in dataset.warnings[0]
    mended = read(CASES / "code_minus200.csv", advised(dataset.warnings[0]))
    assert (mended.n_dropped, mended.warnings) == (12, ())


@pytest.mark.parametrize(
    ("first", "codes"),
    [
        ([-9, -9, -8, -8], "-9 and -8"),
        ([-999, 888, 888], "-999 and 888"),
        ([-999.9], "-999.9"),
        ([9999999], "9999999"),
        ([-1, -1], "-1"),
        ([0, 0, 80, 80], None),
        ([500], None),
    ],
)
def test_kinds_of_code(first, codes):
    warnings = to_dataset(FRAME.assign(c=[*first, *(18 + ROW[len(first) :])])).warnings
    assert [re.search("holds (.*), far", warning)[1] for warning in warnings] == ([codes] if codes else [])


def test_list_flags_add_up(save):
    assert read(CASES / "exclude_twice.csv", "--exclude year --exclude male").columns == ("x", "y")
    path = save(FRAME.assign(a=[-7, -8, 88, *A[3:]]))
    dataset = read(path, "--columns c --columns a,b --na-values=-7,-8 --na-values 88")
    assert (dataset.columns, dataset.n_dropped) == (("c", "a", "b"), 3)


def test_names_with_commas(save):
    assert read(CASES / "comma_names.csv", "--columns '1,Mass, kg'").columns == ("Cost: $ per $100", "Mass, kg")
    path = save(FRAME.assign(**{"a,b": A**2, "Mass, kg": A**3}))
    assert read(path, "--exclude 'Mass, kg'").columns == ("a", "b", "c", "a,b")
    assert read(path, "--columns a,b,c").columns == read(path, """--columns '"a,b",c'""").columns == ("a,b", "c")
    assert read(path, "--columns a --columns b").columns == read_dataset(path, ReadOptions(["a", "b"])).columns
    args = _parser().parse_args(["fit", "t.csv", "--tier", "c,Mass, kg", "--tier", "a"])
    assert fit._structure(args, read(path).columns) == {"prior_knowledge": {"tiers": [["c", "Mass, kg"], ["a"]]}}


@pytest.mark.parametrize(
    ("flags", "causes"), [("", "^column 'batch'"), ("--columns x,y,year,male,batch", "^2 causes: .*'12B'.*constant")]
)
def test_three_refusals(flags, causes):
    with pytest.raises(InputError, match=causes) as error:
        read(CASES / "three_refusals.csv", flags)
    assert read(CASES / "three_refusals.csv", f"{flags} {advised(error.value)}").columns == ("x", "y", "male")


def test_every_cause_at_once_with_flags_that_work(save):
    faulty = {
        "stray, $kg": ["<5", *A[1:] ** 2],
        "-huge": [np.inf, *A[1:] ** 3],
        "it's tiny": A**2 * 1e-200,
        'a "sum"': A + FRAME["b"],
        "twice c": 2 * FRAME["c"],
        "b ": np.sin(A),
    }
    path = save(FRAME.assign(**faulty))
    with pytest.raises(InputError, match=r"^6 causes") as error:
        read(path)
    np.testing.assert_array_equal(read(path, advised(error.value)).values, FRAME)
    with pytest.raises(InputError, match=r"^2 causes.*'aa'.*'cc'"):
        to_dataset(FRAME, ReadOptions(exclude="aa", labels="cc"))


def test_no_flags_are_advised_that_would_leave_one_variable():
    with pytest.raises(InputError, match=r"'b' is constant; exclude it$"):
        to_dataset(FRAME[["a"]].assign(b=1))


def test_a_constant_column_is_left_out_unless_it_is_named(save, tmp_path):
    frame = FRAME.assign(year=np.where(ROW < 40, 2020, np.nan))
    for table in (frame, frame.to_numpy()):
        dataset = to_dataset(table)
        np.testing.assert_array_equal(dataset.values, FRAME)
        assert re.fullmatch(r"left out '(year|x3)' \(constant\)", *dataset.notices)
    with pytest.raises(InputError, match="'year' is constant"):
        to_dataset(frame, ReadOptions(columns="a,b,year"))
    only_where_complete = FRAME.assign(a=A.mask(ROW < 3), wave=np.minimum(ROW, 3))
    assert to_dataset(only_where_complete).columns == ("a", "b", "c")

    save(frame)
    (tmp_path / "job.toml").write_text('[data]\nfiles = "t.csv"\npairs = true', encoding="utf-16")
    pairs = dict(job_datasets(tmp_path / "job.toml"))
    assert list(pairs) == ["t.csv[a,b]", "t.csv[a,c]", "t.csv[b,c]"]
    assert pairs["t.csv[a,b]"].notices == ("left out 'year' (constant)",)


def test_the_missing_values_of_statistics_packages(save):
    starred = (CASES / "star_missing.txt").read_text()
    assert read(CASES / "star_missing.txt").n_dropped == starred.count("*") == 2
    assert read(save(starred.replace("\t", " ") + "* not measured here\n")).n_dropped == 2
    assert read(save(FRAME.assign(a=[".a", ".Z", "..", ":", *A[4:]]))).n_dropped == 4


def test_a_second_title_is_named(save):
    dataset = read(CASES / "two_blocks.csv")
    assert (dataset.values.shape, dataset.n_dropped) == ((59, 2), 0)
    assert any("title or totals on line 33, 'South region'" in notice for notice in dataset.notices)
    renamed = (CASES / "two_blocks.csv").read_text().replace("South region,,\nx,y", "South region,,\nu,v")
    with pytest.raises(InputError, match="line 33, 'South region', looks like the title or header of a second table"):
        read(save(renamed))


@pytest.mark.parametrize(
    ("between", "delimiter"),
    [
        ("South\nA,B,C", ","),
        ("Wave 2\nsecond visit\na,b,c", ","),
        ("Total,1,2\n\n,Part two,\na,b,c", ","),
        ("South region,,", ","),
        ("南部,,", ","),
        ("The south region\na,b,c", " "),
        ("Wave 2\na,b,c", " "),
    ],
)
def test_blocks_are_read_as_one_table(save, between, delimiter):
    lines = FRAME.to_csv(index=False).splitlines()
    dataset = read(save("\n".join([*lines[:30], between, *lines[30:]]).replace(",", delimiter)))
    np.testing.assert_array_equal(dataset.values, FRAME)
    assert "on line 31" in dataset.notices[-1]


def test_a_row_of_missing_values_at_the_end_of_a_block_is_no_title(save):
    block = FRAME.assign(site="north").to_csv(index=False) + "NA,NA,NA,north\n"
    assert read(save(block * 2)).n_dropped == 2


def test_the_columns_that_cost_rows_are_named():
    (warning,) = read(CASES / "sparse_column.csv").warnings
    assert warning.endswith(
        "leaving out 'retest' keeps 150 rows (--exclude retest); missing=\"use\" (--missing use) keeps incomplete rows"
    )
    with pytest.raises(InputError, match=r"too few rows.*keeps 59 rows \(--exclude u --exclude v\)"):
        to_dataset(FRAME.assign(a=A[1:], u=A[:12] ** 2, v=A[45:] ** 3))


WIDE = pd.DataFrame(np.random.default_rng(3).normal(size=(50, 12))).add_prefix("v")
LOWER = WIDE.corr().round(2).where(np.tri(12, dtype=bool))


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("covariance", FRAME.cov().to_csv()),
        ("covariance", WIDE.cov().to_csv(index=False, header=False)),
        ("covariance", pd.concat([WIDE.describe()[:3], WIDE.cov()]).to_csv()),
        ("correlation", WIDE.corr().round(2).reset_index(drop=True).to_csv()),
        ("correlation", LOWER.to_csv()),
        ("correlation", LOWER.T.to_csv()),
        ("correlation", LOWER.to_csv(sep=" ", header=False, index=False).replace('""', "")),
    ],
    ids=["named", "bare", "with means", "numbered", "lower", "upper", "typed"],
)
def test_a_matrix_is_named_as_such(save, kind, text):
    for flags in ("", "--columns 1,2"):
        with pytest.raises(InputError, match=f"{kind} matrix; give the observations"):
            read(save(text), flags)


def test_a_square_of_observations_is_no_matrix():
    assert len(to_dataset(WIDE[:12].abs(), ReadOptions(columns="v0,v1")).values) == 12
    with pytest.raises(InputError, match="covariance matrix"):
        to_dataset(np.cov(WIDE.T))

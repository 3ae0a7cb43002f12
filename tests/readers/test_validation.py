"""Which columns and rows of a table in memory are used, refused or warned about."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fastmix.errors import InputError
from fastmix.readers import ReadOptions, to_dataset

_RNG = np.random.default_rng(1)
FRAME = pd.DataFrame(_RNG.laplace(size=(100, 3)), columns=["a", "b", "c"])
A, B = FRAME["a"], FRAME["b"]
FIRST = np.arange(100) == 0

REFUSED = {
    "column 'c' is constant": FRAME[["a"]].assign(c=3.0),
    "columns 'a', 'c' are exactly collinear": FRAME.assign(c=32 - 1.8e9 * A),
    "columns 'c', 'a' are exactly collinear": FRAME.assign(c=A / 3)[["c", "b", "a"]],
    "columns 'a', 'b', 'c' are exactly collinear": FRAME.assign(c=A + B, d=FRAME["c"]),
    "column 'b' holds -inf in data row 1": FRAME.assign(b=B.mask(FIRST, -np.inf)),
    "'c' is too small in scale": FRAME * [1, 1, 1e-200],
    "more than one column is named 'a'": FRAME.set_axis(["a", "b", "a "], axis=1),
    "too few rows: columns 'a', 'b', 'c' have 9": FRAME[:9],
    "have 0 sample": FRAME[:0],
    "dropped 95 of 100 rows for missing values in 'c'": FRAME.assign(c=FRAME["c"][:5]),
    "100 columns .* transposing": FRAME.T,
    "201 numeric columns .* limit of 200": _RNG.normal(size=(300, 201)),
    "limit of 1,000,000 rows": np.broadcast_to(0.0, (1_000_001, 2)),
    r"found only 'a'; left out 'b' \(text\)": FRAME[["a"]].assign(b="x"),
    "'b' is numeric except for 'oops' in data row 1": FRAME.assign(b=B.astype(object).mask(FIRST, "oops")),
    "2D table": A.to_numpy(),
    "columns of one length": [[1, 2], [3]],
    "complex": FRAME.assign(c=1j),
    "not a path": "table.csv",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(InputError, match=message):
        to_dataset(REFUSED[message])


@pytest.mark.parametrize(
    ("frame", "warning"),
    [
        (FRAME * [1e-6, 1e9, 1], None),
        (FRAME + 1e9, None),
        (FRAME.assign(c=A + 1e-3 * FRAME["c"]), None),
        (pd.concat([FRAME, *[FRAME[:1]] * 20]), "one value in 18%"),
        (FRAME.assign(c=FRAME["c"].mask(np.arange(100) < 30, 0.5)), "'c' has one value in 30%"),
        (FRAME.assign(c=FRAME["c"].mask(np.arange(100) < 30, 0)), None),  # zero-inflated, which has its own mechanism
        (FRAME.assign(a=A.mask(FIRST, 1e12), b=B.mask(FIRST, 1e12)), "extreme value, 1e+12, in data row 1"),
        (FRAME.assign(a=A.mask(FIRST, -999)), "set na_values"),
    ],
)
def test_accepted(frame, warning):
    dataset = to_dataset(frame)
    np.testing.assert_array_equal(dataset.values, frame)
    assert warning in dataset.warnings[0] if warning else not dataset.warnings


@pytest.mark.parametrize(
    "table",
    [
        FRAME.to_numpy(),
        np.asfortranarray(FRAME),
        FRAME.to_numpy().tolist(),
        pd.DataFrame(FRAME.to_numpy()),
        pa.table(FRAME),
        FRAME.to_dict("list"),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.map(repr),
        FRAME.map(Decimal),
    ],
)
def test_kinds_of_table(table):
    dataset = to_dataset(table)
    np.testing.assert_array_equal(dataset.values, FRAME)
    assert dataset.columns in (("a", "b", "c"), ("x0", "x1", "x2"))
    assert dataset.values.flags.c_contiguous


def test_masked_cells_are_missing():
    assert to_dataset(np.ma.masked_greater(FRAME.to_numpy(), 3)).n_dropped == (FRAME > 3).any(axis=1).sum() > 0


def test_other_columns_are_left_out_with_a_notice():
    others = {
        "name": "x",
        "day": pd.date_range("2024-01-01", periods=100),
        "subjectID": np.arange(100) // 3,
        "sick": A > 0,
        "site": pd.Categorical(np.arange(100) % 4),
        "blank": np.nan,
    }
    frame = FRAME.assign(**others)
    frame.insert(0, "n", np.arange(1, 101))
    dataset = to_dataset(frame)
    assert dataset.columns == ("a", "b", "c")
    assert all(repr(name) in " ".join(dataset.notices) for name in ("n", *others))
    assert to_dataset(frame, ReadOptions(columns="subjectID, n,1")).columns == ("subjectID", "n", "a")
    assert to_dataset(frame[["n", "a"]]).columns == ("n", "a")


def test_names_that_only_look_like_ids_are_variables():
    frame = (FRAME * 100).round().set_axis(["lipid", "humid", "acid"], axis=1).assign(index=A**2)
    assert to_dataset(frame).columns == ("lipid", "humid", "acid", "index")


def test_only_the_chosen_columns_cost_rows():
    frame = FRAME.assign(c=FRAME["c"].mask(FIRST), b=B.mask(np.arange(100) == 5, -999))
    assert to_dataset(frame, ReadOptions(exclude="c")).n_dropped == 0
    assert to_dataset(frame, ReadOptions(na_values="-999")).rows.tolist() == [1, 2, 3, 4, *range(6, 100)]
    assert frame["b"][5] == -999


@pytest.mark.parametrize(
    ("columns", "message"),
    [("a,bb", "did you mean 'b'"), ("a,a", "twice"), ("a,t", "not numeric"), ([0, 9], "no column")],
)
def test_bad_columns(columns, message):
    with pytest.raises(InputError, match=message):
        to_dataset(FRAME.assign(t="2020-01-01"), ReadOptions(columns=columns))


@pytest.mark.parametrize(
    ("labels", "names"),
    [(["u", "v", None, "NA"], ("u", "v")), ([2, 10, -1, -1], ("2", "10")), ([0.0, 1.0, np.nan, -1.0], ("0", "1"))],
)
def test_labels_follow_the_kept_rows(labels, names):
    frame = FRAME.assign(a=A.mask(FIRST))
    for dataset in (to_dataset(frame, labels=labels * 25), to_dataset(frame.assign(k=labels * 25), labels="k")):
        assert (dataset.columns, dataset.label_names) == (("a", "b", "c"), names)
        assert dataset.labels.tolist() == ([0, 1, -1, -1] * 25)[1:]
    with pytest.raises(InputError, match="each of the 100 rows"):
        to_dataset(frame, labels=labels)

"""Codes for "missing" among a column's levels get a warning whose advice removes them, and nothing else."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import advised, read

from fastmix.readers import ReadOptions, to_dataset

CASES = Path(__file__).parent / "cases"
N = 120
NUMBERS = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 2)).round(3), columns=["x", "y"])
RATING = [1, 2, 3, 4, 5]


def table(scale, codes=()):
    """With each code in four rows."""
    return NUMBERS.assign(v=[*codes * 4, *np.resize(scale, N - 4 * len(codes))])


def test_99_in_a_rating():
    (warning,) = read(CASES / "rating_99.csv").warnings
    assert read(CASES / "rating_99.csv", advised(warning)).levels[0].values == tuple(RATING)


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        *((scale, [code]) for scale in (RATING, [0, 1]) for code in (-9, -1, 9, 99)),
        (RATING, [-9, -8, 98, 99]),
        (RATING, [7, 8, 9]),
        (RATING, [8]),
        ([1, 2], [7, 9]),
        (range(1, 8), [9]),
        (range(11), [-1]),
        (range(11), [77, 88, 99]),
        (range(-2, 3), [-9]),
        ([0, 10, 50], [999]),
        ([0, 0.5, 1], [-9]),
        (["no", "yes"], ["Don't know", "refused"]),
        (["no", "yes"], ["-9"]),
        (["no", "yes"], ["not asked, too young"]),
    ],
    ids=str,
)
def test_codes_among_levels(save, scale, codes):
    path = save(table(scale, codes))
    (warning,) = (text for text in read(path, "--use-categories").warnings if "na_values" in text)
    mended = read(path, f"--use-categories {advised(warning)}")
    assert (mended.n_dropped, len(np.unique(mended.values[:, 2]))) == (4 * len(codes), len(scale))


@pytest.mark.parametrize(
    "scale",
    [
        range(10),
        range(1, 10),
        [-1, 0, 1],
        range(-3, 4),
        [3, 4, 5, 6, 8],
        [1, 3, 9],
        [0, 33, 66, 99],
        [5, 6, 7, 9],
        [-1, 1],
    ],
    ids=str,
)
def test_plain_scales_get_no_warning(scale):
    assert to_dataset(table(scale)).warnings == ()


def test_listed_levels_are_not_doubted():
    assert to_dataset(table([1, 2], [9]), ReadOptions(variable_types="v=1<2<9")).warnings == ()


def test_a_code_is_missing_only_in_its_own_column(save):
    path = save(table(RATING, [9]).assign(visits=np.arange(N) // 4))
    (warning,) = read(path).warnings
    assert read(path, advised(warning)).rows.tolist() == list(range(4, N))
    assert read(save(NUMBERS.assign(y=["<5", *NUMBERS.y[1:]])), "--na-values 'y=<5'").n_dropped == 1

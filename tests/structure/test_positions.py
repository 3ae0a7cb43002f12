"""Integers that are one column's position and another's name."""

import numpy as np
import pandas as pd
import pytest

from fastmix import FastmixWarning, InputError, MixtureLiNGAM, PriorKnowledge
from fastmix.effects.question import ask
from fastmix.readers import ReadOptions, to_dataset
from fastmix.settings import Settings
from fastmix.structure.graphs import parse_edge
from fastmix.structure.positions import with_position_warnings

FRAME = pd.DataFrame(np.random.default_rng(0).laplace(size=(40, 3)), columns=[1, 2, 3])


def warnings_of(table, **settings):
    return with_position_warnings(to_dataset(table), Settings(**settings)).warnings


@pytest.mark.parametrize(
    ("argument", "settings"),
    [
        ("forbidden", {"prior_knowledge": PriorKnowledge(forbidden=[(1, 2)])}),
        ("required", {"prior_knowledge": {"required": np.array([[1, 2]])}}),
        ("tiers", {"prior_knowledge": {"tiers": [1, [2]]}}),
        ("graphs", {"graphs": [[], [(1, 2)]]}),
        ("graph_priors", {"graph_priors": {((1, 2),): 2}}),
    ],
)
def test_settings(argument, settings):
    assert warnings_of(FRAME, **settings) == (
        f"in {argument} an integer is a position from 0, so 1 is column '2' and 2 is column '3'; "
        "to name a column, write text, such as '1'",
    )
    for names in ([0, 1, 2], ["0", "1", "2"], ["x1", "x2", "x3"]):
        assert warnings_of(FRAME.set_axis(names, axis=1), **settings) == ()


def test_names_weights_and_matrices_are_no_positions():
    assert warnings_of(FRAME, prior_knowledge={"forbidden": [("1", "2")]}, graph_priors={"1->2": 2}) == ()
    assert warnings_of(FRAME, prior_knowledge=np.eye(3, dtype=int), graph_priors=[1, 2]) == ()


def test_a_column_that_is_left_out_moves_the_others():
    (warning,) = warnings_of(np.column_stack([np.ones(40), FRAME]), graphs=[[(1, 2)]])
    assert "1 is column 'x2'" in warning and warning.endswith("'x1'")


@pytest.mark.parametrize(("option", "value"), [("columns", [0, 1]), ("exclude", [1]), ("labels", 1)])
def test_reading_options(option, value):
    (warning,) = to_dataset(FRAME, ReadOptions(**{option: value})).warnings
    assert warning.startswith(f"in {option} an integer is a position from 0, so 1 is column '2'")


def test_effects():
    with pytest.warns(FastmixWarning, match="in subgroup an integer is a position from 0, so 2 is column '3'"):
        ask(to_dataset(FRAME), "1", "2", subgroup={2: (0, 9)})
    with pytest.warns(FastmixWarning, match="in cause an integer is a position from 0, so 1 is column 'x2'"):
        ask(to_dataset(np.column_stack([np.ones(40), FRAME])), 1, "x3")


def test_a_name_beyond_the_positions():
    with pytest.raises(InputError, match="write it as text, '3'"):
        parse_edge((2, 3), ["1", "2", "3"])


def test_the_estimator_and_its_plots_warn():
    model = MixtureLiNGAM(n_classes=1, mechanism="linear", graphs=[[(0, 1)]], n_jobs=1)
    with pytest.warns(FastmixWarning, match="in graphs an integer"):
        assert model.fit(FRAME[[1, 2]]).graph_ == "1->2"
    with pytest.warns(FastmixWarning, match="in x an integer"):
        assert model.plot("classes", x=1).axes[0].get_xlabel() == "2"

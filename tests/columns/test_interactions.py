"""Causes that act together, and effects within subgroups."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fastmix import FastmixWarning, InputError, MixtureLiNGAM
from fastmix.cli import main
from fastmix.results.leads import Leads

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")

BY_AGE = Path(__file__).with_name("effect_by_age.csv")  # the effect of treated is 2 + 1.5 age


@pytest.fixture(scope="module")
def model():
    knowledge = {"tiers": [["age", "treated"], ["y"]]}
    return MixtureLiNGAM(prior_knowledge=knowledge, max_classes=2, n_jobs=1).fit(pd.read_csv(BY_AGE))


def test_an_effect_that_grows_with_age_needs_no_classes(model):
    effect = model.effect("treated", "y")
    assert (model.graph_, model.n_classes_) == ("age->y, treated->y", 1)
    assert 1 < effect.low < 2 < effect.high < 3


@pytest.mark.parametrize("age", [-1.0, 1.5, (0, np.inf), (-1, -0.5)])
def test_the_effect_at_an_age_or_in_a_range_of_ages(model, age):
    ages, effect = pd.read_csv(BY_AGE).age, model.effect("treated", "y", subgroup={"age": age})
    mean_age = ages[ages.between(*age)].mean() if isinstance(age, tuple) else age
    assert effect.estimate == pytest.approx(2 + 1.5 * mean_age, abs=effect.high - effect.low)
    assert effect.high - effect.low < 1.2 and effect.subgroup == {"age": age} and "where age is" in repr(effect)


def test_the_effect_within_a_level(model):
    treated, others = (model.effect("age", "y", subgroup={"treated": level}).estimate for level in (1, 0))
    assert treated - others == pytest.approx(1.5, abs=0.4)


def test_a_subgroup_that_the_cause_acts_on_gets_a_warning(model):
    with pytest.warns(FastmixWarning, match="treated probably acts on y"):
        model.effect("treated", "age", subgroup={"y": (0, 5)})


@pytest.mark.parametrize(
    ("subgroup", "message"),
    [
        ("age", "must map columns"),
        ({"height": 1}, "height"),
        ({"y": 1}, "cannot be chosen by the outcome"),
        ({"age": "old"}, "needs a number or a .low, high. range"),
        ({"age": np.nan}, "needs a number"),
        ({"age": (50, 60)}, "no row where age is from 50 to 60"),
        ({"treated": 2}, "level of 'treated'"),
    ],
)
def test_a_subgroup_that_makes_no_sense_is_refused(model, subgroup, message):
    with pytest.raises(InputError, match=message):
        model.effect("treated", "y", subgroup=subgroup)


def test_the_command_takes_a_subgroup(capsys):
    flags = ["--n-classes", "1", "--outcomes", "y", "--effect", "treated->y", "--subgroup", "age=-3..0", "--json"]
    assert main(["fit", str(BY_AGE), *flags]) == 0
    effect = json.loads(capsys.readouterr().out)["effect"]
    assert effect["subgroup"] == {"age": [-3, 0]} and effect["estimate"] == pytest.approx(0.8, abs=0.5)


def test_three_columns_that_are_independent_in_pairs_are_linked():
    model = MixtureLiNGAM(n_jobs=1).fit(pd.read_csv(BY_AGE.with_name("exclusive_or.csv")))
    (first, second), links = model.class_graphs_[0], model.edge_probabilities_ + model.edge_probabilities_.T
    assert first[1] == second[1] and links[np.triu_indices(3, 1)].min() > 0.5
    assert model.verdict_ == "undecided" and "ollect more rows" not in model.summary()
    assert "unidentified" in [reason.code for reason in model.reasons_]


def test_the_search_finds_a_product_among_many_columns():
    values = np.random.default_rng(0).uniform(-1, 1, (400, 6))
    values[:, 5] = 3 * values[:, 1] * values[:, 3] + values[:, 5] / 2
    model = MixtureLiNGAM(n_classes=1, n_jobs=1).fit(values)
    assert model.edge_probabilities_[5, [1, 3]].min() > 0.8


def test_two_causes_that_only_hide_each_others_effect_do_not_interact(monkeypatch):
    found, interaction = [], Leads.interaction
    monkeypatch.setattr(Leads, "interaction", lambda *given: found.append(interaction(*given)))
    common, gap, noise = np.random.default_rng(0).uniform(-1, 1, (3, 500))
    values = np.column_stack([common - gap / 10, common + gap / 10, gap + noise / 4])
    MixtureLiNGAM(n_classes=1, mechanism="curved", graphs=[[(0, 1), (0, 2), (1, 2)]], n_jobs=1).fit(values)
    assert found == [None]

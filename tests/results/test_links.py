"""Links apart from directions, and probabilities that allow for misfit and for all graphs."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from fastmix import MixtureLiNGAM, PriorKnowledge
from fastmix.cli import main
from fastmix.report.graph_chart import graph_chart

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def fit(table, **options):
    return MixtureLiNGAM(n_classes=1, n_jobs=1, **options).fit(pd.DataFrame(table))


def row(model, cause, effect):
    return model.to_frames()["edges"].set_index(["cause", "effect"]).loc[cause, effect]


@pytest.fixture(scope="module")
def chain_table():
    """Twelve Gaussian variables in a row. Each could be the root, so there are more equal graphs than finalists."""
    rng, columns = np.random.default_rng(0), [np.zeros(1500)]
    for _ in range(12):
        columns.append(0.7 * columns[-1] + rng.normal(size=1500))
    return {f"v{i}": column for i, column in enumerate(columns[1:])}


@pytest.fixture(scope="module")
def chain(chain_table):
    return fit(chain_table, mechanism="linear", hidden_causes="ignore")


def test_edge_probabilities_come_from_all_the_equivalent_graphs(chain):
    forwards, backwards = np.diag(chain.edge_probabilities_, -1), np.diag(chain.edge_probabilities_, 1)
    assert (forwards + backwards).min() > 0.99
    np.testing.assert_allclose(forwards, np.arange(1, 12) / 12, atol=0.15)
    assert chain.probability_ < 0.3 and "decided" not in set(chain.edges_.verdict)
    assert len(chain.graph_probabilities_) > 8 and next(iter(chain.graph_probabilities_)) == chain.graph_
    assert chain.evidence_.probability.sum() == pytest.approx(1)


def test_an_effect_follows_the_edge_probabilities(chain):
    for i in (0, 5, 10):
        effect = chain.effect(f"v{i}", f"v{i + 1}")
        assert effect.probability == pytest.approx(chain.edge_probabilities_[i + 1, i], abs=0.06)


def test_an_open_link_is_a_finding_with_one_line(chain):
    edges = chain.to_frames()["edges"].set_index(["cause", "effect"])
    mirrored = edges.swaplevel().loc[edges.index]
    np.testing.assert_allclose(edges.link_probability, edges.probability + mirrored.probability.to_numpy(), atol=1e-9)
    assert edges.link_verdict.tolist() == mirrored.link_verdict.tolist()
    assert edges.link_verdict.eq("decided").sum() == 22 and edges.link_verdict.eq("absent").sum() > 80
    links, words = (
        chain.edges_.query("selected and verdict != 'decided' and link_verdict == 'decided'"),
        chain.summary(detail=True),
    )
    assert len(links) == 11 and f"{len(links)} pairs are linked, direction open." in words
    for link in links.itertuples():
        (line,) = re.findall(
            rf"^  (?:{link.cause} -> {link.effect}|{link.effect} -> {link.cause}) .*", words, re.MULTILINE
        )
        assert "linked, direction open" in line
    assert chain.to_dot(min_probability=0.05).count("dir=none") == len(links)
    assert "linked, direction open" in [mark.label for mark in graph_chart(chain._findings()).marks]


def test_the_fact_that_is_named_does_orient_the_links(chain, chain_table):
    words = " ".join(chain.summary().split())
    count, total, field, column = re.search(r"orient (\d+) of the (\d+) open.*? --(\w+) (\w+)\.", words).groups()
    assert count == total
    told = fit(chain_table, mechanism="linear", hidden_causes="ignore", prior_knowledge={field: [column]})
    assert told.edges_.query("selected and link_verdict == 'decided'").probability.median() > 0.95
    assert set(told.edges_.query("verdict == 'decided'").direction_basis) == {"knowledge", "independences"}
    assert all(f"decided by {basis}" in told.summary(detail=True) for basis in ("knowledge", "independences"))


@pytest.fixture(scope="module")
def weights():
    """Women's weights have two humps and men's one, which no location and scale can give, and a logistic curve can."""
    rng = np.random.default_rng(0)
    sex = rng.integers(2, size=1000)
    return {"sex": sex, "weight": np.where(sex, 78, rng.choice([55, 68], 1000)) + rng.normal(0, 4, 1000)}


def test_an_arrow_into_a_discrete_column_gains_nothing(weights):
    model = fit(weights, hidden_causes="ignore")
    by_graph = model.evidence_.set_index("graph").log_evidence
    assert by_graph["weight->sex"] > by_graph["sex->weight"] + 3
    assert (model.graph_, model.verdict_) == ("sex->weight", "undecided") and 0.5 < model.probability_ < 0.67
    assert row(model, "weight", "sex").link_verdict == "decided" and "linked, direction open" in model.summary()
    assert model.effect("sex", "weight").high > 14
    # The arrow as modelled does not fit, and some hidden cause would.
    assert row(fit(weights), "sex", "weight").hidden_cause_probability > 0.5


def test_a_direction_that_was_given_is_not_held_back(weights, tmp_path, capsys):
    rng = np.random.default_rng(1)
    age, smoker = rng.normal(size=600), rng.integers(2, size=600)
    ill = (rng.random(600) < expit(2 * smoker - 1)) * 1
    table = pd.DataFrame({"age": age, "pressure": age + rng.normal(size=600), "smoker": smoker, "ill": ill})
    model = fit(table, prior_knowledge=PriorKnowledge(exogenous=["age", "smoker"]), hidden_causes="ignore")
    for edge in (row(model, "age", "pressure"), row(model, "smoker", "ill")):
        assert (edge.verdict, edge.direction_basis) == ("decided", "knowledge")
    pd.DataFrame(weights).to_csv(path := tmp_path / "weights.csv", index=False)
    for flag, column in (("--exogenous", "sex"), ("--outcomes", "weight")):
        assert main(["fit", str(path), flag, column, "--n-classes", "1"]) == 0
        assert capsys.readouterr().out.startswith("Decided: sex causes weight")


def test_a_discrete_cause_with_sharp_noise_is_decided_by_shapes_and_weighed():
    rng = np.random.default_rng(0)
    dose = rng.integers(3, size=1000)
    model = fit({"dose": dose, "length": 0.8 * dose + rng.exponential(size=1000)})
    edge = row(model, "dose", "length")
    assert (edge.verdict, edge.direction_basis) == ("decided", "shapes") and edge.hidden_cause_probability < 0.1
    assert "The direction rests on the shapes" in model.summary()


def test_a_discrete_effect_allows_for_a_hidden_cause_in_the_effect_too():
    rng = np.random.default_rng(0)
    hidden = rng.normal(size=800)
    table = {"dose": hidden + rng.normal(size=800), "cured": (rng.random(800) < expit(2 * hidden)) * 1}
    model = fit(table, prior_knowledge={"outcomes": ["cured"]}, hidden_causes="model")
    assert 0.3 < row(model, "dose", "cured").hidden_cause_probability <= 0.5 and model.verdict_ == "undecided"
    effect = model.effect("dose", "cured")
    assert effect.low == 0 < effect.estimate and model.evidence_.probability.sum() == pytest.approx(1)


def test_the_finer_of_two_columns_does_not_win_by_the_others_rounding():
    length = np.random.default_rng(0).uniform(0, 20, 800)
    model = fit(
        {"whole": length.round(), "derived": length.round() + np.random.default_rng(1).laplace(0, 0.02, 800)},
        mechanism="curved",
    )
    assert model.verdict_ == "undecided" and model.probability_ < 0.9


def test_a_curved_chain_does_not_pass_for_a_further_link_nor_a_u_for_none():
    rng = np.random.default_rng(0)
    table = {"a": rng.uniform(-2, 2, 800)}
    table["b"] = table["a"] ** 2 + rng.normal(0, 0.5, 800)
    table["c"] = np.sin(1.5 * table["b"]) + rng.normal(0, 0.3, 800)
    model = fit(table, hidden_causes="ignore")
    assert model.graph_ == "a->b, b->c" and row(model, "a", "c").link_probability < 0.5
    assert row(model, "a", "b").verdict == row(model, "b", "c").verdict == "decided"


def test_an_effect_on_a_level_is_no_sure_null_in_graphs_that_were_not_fitted():
    rng = np.random.default_rng(0)
    site = rng.integers(3, size=900)
    ill = rng.random(900) < np.array([0.2, 0.7, 0.4])[site]
    table = {"site": np.array(["north", "south", "west"])[site], "ill": ill * 1} | {
        f"x{i}": ill + rng.normal(size=900) for i in range(3)
    }
    model = fit(table, variable_types={"site": "categorical"}, hidden_causes="ignore")
    on_level, on_mean = model.effect("x0", "ill", level=1), model.effect("x0", "ill")
    assert 0.03 < on_level.probability == pytest.approx((on_level.draws != 0).mean(), abs=0.002)
    assert on_level.draws.mean() == pytest.approx(on_mean.draws.mean(), rel=0.2)
    by_site = model.effect("site", "ill", values=("north", "south"))
    assert by_site.probability > 0.03 and np.median(by_site.draws[by_site.draws != 0]) == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize(("blur", "verdict"), [(0.003, "undecided"), (0.5, "decided")])
def test_a_curve_is_sure_of_its_cause_only_if_no_near_copy_does_as_well(blur, verdict):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 1000)
    table = {"x": x, "copy": rng.normal(x, blur), "y": rng.normal(np.cos(2 * x), 0.7)}
    model = fit(table, prior_knowledge={"tiers": ["x", "copy", "y"]})
    assert row(model, "x", "y").verdict == verdict
    assert row(model, "x", "y").probability + row(model, "copy", "y").probability > 0.95
    assert verdict == "decided" or row(model, "copy", "y").probability > 0.3

"""What must change no conclusion: an independent column, the order of the columns, and their units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fastmix import MixtureLiNGAM

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")

N = 500
INDEPENDENT = {
    "coin": lambda rng: rng.integers(2, size=N),
    "rating": lambda rng: rng.integers(1, 6, size=N),
    "measurement": lambda rng: rng.normal(size=N),
}


def table(kind, rng):
    """With its true edges and class count."""
    x, noise, shift = *rng.uniform(-1, 1, (2, N)), 5 * rng.integers(2, size=N)
    if kind == "two classes and no edge":
        return pd.DataFrame({"x": x + shift, "y": noise + shift}), set(), 2
    if kind == "two classes and a line":
        return pd.DataFrame({"x": x + shift, "y": x + noise - shift}), {("x", "y")}, 2
    return pd.DataFrame({"x": 2 * x, "y": np.sin(4 * x) + x + 0.3 * noise}), {("x", "y")}, 1


KINDS = ["two classes and no edge", "two classes and a line", "a curve"]


def fit(frame):
    return MixtureLiNGAM(n_jobs=1).fit(frame)


def conclusions(model, columns=("x", "y")):
    """The likely edges among these columns, those that are decided, and the class count."""
    edges = model.edges_[model.edges_.cause.isin(columns) & model.edges_.effect.isin(columns)]
    likely, decided = (edges[rows] for rows in (edges.probability > 0.5, edges.verdict == "decided"))
    return *({*zip(own.cause, own.effect, strict=True)} for own in (likely, decided)), model.n_classes_


@pytest.mark.parametrize("column", INDEPENDENT)
@pytest.mark.parametrize("kind", KINDS)
def test_an_independent_column_changes_nothing(kind, column):
    rng = np.random.default_rng([KINDS.index(kind), len(column)])
    frame, edges, n_classes = table(kind, rng)
    assert conclusions(fit(frame.assign(other=INDEPENDENT[column](rng)))) == (edges, edges, n_classes)


@pytest.mark.parametrize("kind", KINDS)
def test_order_and_units_change_nothing(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    frame, edges, n_classes = table(kind, rng)
    units = rng.choice([-1, 1], 2) * 10.0 ** rng.uniform(-6, 6, 2)
    plain, moved = fit(frame), fit(((frame + rng.normal(0, 100, 2)) * units)[["y", "x"]])
    assert conclusions(plain) == conclusions(moved) == (edges, edges, n_classes)
    np.testing.assert_allclose(moved.edge_probabilities_.T, plain.edge_probabilities_, atol=0.05)
    slopes = moved.population_effects_[0, 1] * units[0] / units[1], plain.population_effects_[1, 0]
    assert slopes[0] == pytest.approx(slopes[1], abs=0.05)


def test_an_unrelated_coin_makes_no_edge_appear_between_classes_that_overlap():
    frame = pd.read_csv(Path(__file__).with_name("cases") / "unrelated_coin.csv")
    for model in (fit(frame), fit(frame[["x", "y"]])):
        assert (model.graph_, model.n_classes_) == ("(no edges)", 2)

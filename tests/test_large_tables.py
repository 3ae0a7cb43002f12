"""Tables too wide for the annealer, or too large to hold every feature at once."""

import numpy as np
import pandas as pd
import pytest

from fastmix import InputError, MixtureLiNGAM, log_evidence, simulate
from fastmix.model import features

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


@pytest.fixture(scope="module")
def wide():
    return simulate(600, 1, n_variables=66, noise="uniform", random_state=0)


def test_more_variables_than_an_integer_has_bits_get_their_graph(wide):
    model = MixtureLiNGAM(n_classes=1, mechanism="linear", hidden_causes="ignore", random_state=0).fit(wide.values)
    found, true = {*map(tuple, np.argwhere(model.adjacency_matrices_[0].T).tolist())}, {*wide.truth.graph}
    assert 2 * len(found & true) / (len(found) + len(true)) > 0.85
    assert "x65" in model.summary(detail=True)


@pytest.mark.parametrize("options", [{"prior": "paper"}, {"method": "prior-mc"}, {"method": "ica-mixture"}])
def test_the_published_models_refuse_them(wide, options):
    with pytest.raises(InputError, match="at most 50 columns, not 66"):
        MixtureLiNGAM(**options).fit(wide.values)


def test_a_linear_evidence_of_so_many_is_the_sum_over_its_parts(wide):
    whole, *halves = (
        log_evidence(values, (), 1, mechanism="linear", random_state=0).log_evidence
        for values in (wide.values[:80], *np.split(wide.values[:80], 2, axis=1))
    )
    assert whole == pytest.approx(sum(halves), abs=5)


@pytest.mark.parametrize("gaps", [0, 40])
def test_features_made_for_each_model_give_what_one_table_of_them_gives(monkeypatch, gaps):
    rng = np.random.default_rng(0)
    treated, (age, noise, other) = rng.integers(2, size=500), rng.uniform(-1, 1, (3, 500))
    frame = pd.DataFrame({"treated": treated, "age": age, "y": treated + np.sin(3 * age) + noise / 2, "other": other})
    frame.loc[: gaps - 1, "other"] = np.nan

    def fitted():
        return MixtureLiNGAM(max_classes=2, missing="use", random_state=0, n_jobs=1).fit(frame)

    whole = fitted()
    monkeypatch.setattr(features, "_MOST_BYTES", 0)
    parts = fitted()
    assert parts.graph_ == whole.graph_
    np.testing.assert_allclose(parts.edge_probabilities_, whole.edge_probabilities_, atol=0.1)
    assert parts.evidence_.log_evidence.max() == pytest.approx(whole.evidence_.log_evidence.max(), abs=1)
    assert parts.effect("treated", "y").estimate == pytest.approx(whole.effect("treated", "y").estimate, abs=0.02)

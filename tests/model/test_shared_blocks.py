"""Blocks that several classes own: the likelihood against its twin, and the evidence of known classes."""

from itertools import product

import naive_curves as naive
import numpy as np
import pytest
from naive import dataset_of
from scipy import special

from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.modes import find_mode
from fastmix.model.sharing import from_numbers
from fastmix.search.additive.assembling import assembled_mode
from fastmix.search.additive.steps import AdditiveSteps
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import all_graphs


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_its_gradient_and_the_responsibilities_match_their_twin(seed):
    rng = np.random.default_rng(seed)
    k, n = rng.integers(2, 6), rng.choice([15, 65, 300])
    values = np.column_stack([rng.normal(size=n), np.exp(rng.normal(size=n)), np.arange(n) % 3, rng.poisson(4, n)])
    labels = None if seed % 3 else np.concatenate([np.arange(k), rng.integers(-1, k, n - k)])
    data = naive.curved_data(values, labels, kinds={2: ["ordinal", "categorical"][seed % 2], 3: "count"})
    model, sharing = (all_graphs(4)[rng.integers(543)],) * k, tuple(map(from_numbers, rng.integers(-1, 2, (4, k))))
    layout = data.layout(model, data.mechanisms(model, [*rng.choice(["straight", "curved", "log-like"], 4)]), sharing)
    assert len(layout.blocks) == sum(map(len, sharing))
    theta = rng.normal(layout.prior_means, 0.3)
    naive.assert_matches_twin(layout, theta, seed)
    np.testing.assert_allclose(
        layout.rows(theta)[1], special.softmax(naive.log_joint(layout, theta), axis=1), atol=1e-3
    )


@pytest.mark.parametrize("n", [5, 16, 100])
def test_rows_are_taken_with_the_features_that_are_asked_for(n):
    rng = np.random.default_rng(n)
    features, rows = naive.curved_data(rng.normal(size=(70, 3)).round(1)).features, rng.integers(70, size=n)
    every, part = range(features.table.shape[1]), features.take(rows, [2, 0])
    np.testing.assert_array_equal(features.take(rows).read(every), features.read(every)[rows])
    for i, use in product((0, 2), ("as_effect", "as_root", "as_cause")):
        before, after = (getattr(each.columns[i], use) for each in (features, part))
        np.testing.assert_array_equal(part.read(after), features.read(before)[rows])
        np.testing.assert_array_equal(part.nodes[:, after], features.nodes[:, before])


def test_known_classes_have_the_mode_and_the_evidence_of_the_whole_model():
    rng, labels = np.random.default_rng(0), np.repeat(range(3), [300, 200, 100])
    x = rng.normal(2.0 * (labels == 1))
    dataset = dataset_of(np.column_stack([x, np.where(labels == 2, 3, x) + rng.normal(size=600)]), labels)
    settings = Settings(interventions={dataset.label_names[2]: [1]})
    candidates = Candidates(dataset.columns, 600, 3, settings, label_names=dataset.label_names, all_labelled=True)
    steps, model, resp = AdditiveSteps(Sampler(dataset, settings, 0), candidates), (((0, 1),),) * 3, np.eye(3)[labels]
    mechanisms = steps.whole.mechanisms(model, ["curved", "straight"])
    layout = steps.whole.layout(model, mechanisms, (from_numbers([0, 1, 0]), from_numbers([0, 0, -1])))
    parts, whole = assembled_mode(layout, steps.scores_for(steps.whole, resp)), find_mode(layout, layout.start(resp))
    assert parts.log_evidence == pytest.approx(whole.log_evidence, abs=1.5)
    assert layout.rows(parts.theta)[0].sum() == pytest.approx(layout.rows(whole.theta)[0].sum(), abs=1)
    assert parts.sds.shape == whole.sds.shape

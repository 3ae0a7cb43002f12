"""Straightened rows keep the model's independences, and make up no dependence."""

import numpy as np
import pytest
from naive import dataset_of

from fastmix import MixtureLiNGAM
from fastmix.inference.prepared import PreparedData
from fastmix.posterior.linearizing import linear_classes

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")

GRAPH = ((0, 1), (0, 2), (1, 2))


def partial_correlation(values):
    """Of the last two columns given the first, once they are straightened under the complete graph."""
    settings = {"n_classes": 1, "mechanism": "curved", "hidden_causes": "ignore", "n_jobs": 1}
    model = MixtureLiNGAM(graphs=[GRAPH], **settings).fit(values)
    data = PreparedData.of(dataset_of(values), standardize=True)
    (own,) = linear_classes(data, model.result_.classes, GRAPH, curved=True, sharing=())
    precision = np.linalg.inv(np.cov(own.values.T))
    return -precision[1, 2] / np.sqrt(precision[1, 1] * precision[2, 2])


@pytest.mark.parametrize(("slope", "low", "high"), [(0, -0.15, 0.15), (1, 0.5, 1)])
def test_a_parent_gains_nothing_by_resembling_the_curve_of_another(slope, low, high):
    x, e1, e2 = np.random.default_rng(0).normal(size=(3, 1000))
    sibling = x + x**2 / 3 + e1 / 2
    assert low < partial_correlation(np.column_stack([x, sibling, x + x**2 / 3 + slope * sibling + e2 / 4])) < high

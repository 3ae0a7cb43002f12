"""When the additive family searches again, and how it compares graphs."""

import numpy as np
import pytest
from naive import dataset_of

from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.bridge import Quadratic
from fastmix.inference.smooth.modes import find_mode
from fastmix.posterior.bayes import Posterior
from fastmix.posterior.scores import Score
from fastmix.search.additive.data import AdditiveData, Optimum
from fastmix.search.additive.family import AdditiveFamily
from fastmix.search.additive.local_scores import LocalScores
from fastmix.search.additive.measuring import Measurer
from fastmix.search.family import Fits, Move, Start
from fastmix.search.runner import Steps
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates

FORWARD, BACKWARD = ((0, 1),), ((1, 0),)


@pytest.mark.parametrize("n_rows", [500, 50_000])
@pytest.mark.parametrize(("se", "precision", "again"), [(0.1, None, False), (8.0, None, True), (0.6, 0.5, True)])
def test_two_more_searches_follow_when_the_first_leave_doubt_however_long_the_table(n_rows, se, precision, again):
    settings = Settings(graphs="complete", mechanism="curved", precision=precision)
    candidates = Candidates(("a", "b"), n_rows, 0, settings)
    family = AdditiveFamily(candidates, settings)
    family.searches += [Fits(candidates, number) for number in family.next_searches(None, refined=False)]
    scores = [Score((graph,), value, se, se, "curved") for graph, value in ((FORWARD, 10), (BACKWARD, 0))]
    assert len(family.next_searches(Posterior.of(scores, candidates), refined=True)) == 2 * again


@pytest.mark.parametrize("n_classes", [1, 2])
def test_a_poor_mechanism_for_another_variable_does_not_count_against_a_graph(n_classes):
    rng, labels = np.random.default_rng(0), np.repeat(range(n_classes), 300)
    x, noise, third = rng.normal(size=(3, len(labels)))
    two_humps = third + rng.choice([-3, 3], len(labels))
    dataset, settings = dataset_of(np.column_stack([x + 10 * labels, np.sin(2 * x) + noise, two_humps])), Settings()
    sampler, model = Sampler(dataset, settings, 0), (FORWARD,) * n_classes
    data, resp = AdditiveData(sampler.data, False, ("curved",)), np.eye(n_classes)[labels]

    def fitted(root):
        mechanisms = data.mechanisms(model, ["log-spline", "curved", root])
        layout = data.layout(model, mechanisms)
        return Optimum(model, mechanisms, data, layout, find_mode(layout, layout.start(resp)))

    base, other = fitted("log-spline"), fitted("curved")
    scores = LocalScores(data, Candidates(dataset.columns, len(resp), 0, settings), resp, sampler.rng("assignments"))
    assert other.log_evidence < base.log_evidence - 20
    assert Measurer(base, scores, None, sampler.rng).difference(other).log_evidence == pytest.approx(0, abs=5)


def test_a_start_as_good_as_the_best_fits_own_is_followed_however_many_the_variables():
    rng = np.random.default_rng(0)
    dataset = dataset_of(rng.laplace(size=(400, 40)) + np.repeat([0, 8], 200)[:, None])
    settings = Settings(mechanism="curved", shared_mechanisms="none")
    candidates, model = Candidates.of(dataset, settings), ((), ())
    family, fits = AdditiveFamily(candidates, settings), Fits(candidates, 1)
    steps = Steps(Sampler(dataset, settings, 0), candidates)

    def fitted(move):
        step = family.step(fits, move)
        return family.read(model, step, steps.run(step) | {"seconds": 0})

    best = fitted(Move(model, Start.FRESH))
    best = fitted(Move(model, Start.SAME, best))
    fits.add([best])
    assert best.value["first_round"] < best.value["log_evidence"] - 2 * family.margin
    again = fitted(Move(model, Start.SAME, best, like=best))
    assert again.log_posterior == pytest.approx(best.log_posterior, abs=5)


def test_the_curvature_of_one_class_is_the_same_whether_its_blocks_are_probed_together_or_apart():
    rng = np.random.default_rng(0)
    x, noise, other = rng.normal(size=(3, 300))
    dataset = dataset_of(np.column_stack([x, np.sin(2 * x) + noise, x + other]))
    data, model = AdditiveData(Sampler(dataset, Settings(), 0).data, False, ("curved",)), (((0, 1), (0, 2)),)
    layout = data.layout(model, data.mechanisms(model, ["log-spline", "curved", "curved"]))
    mode = find_mode(layout, layout.start(np.ones((300, 1))))
    assert layout.factorizes
    together = Quadratic.at(layout, mode)
    layout.factorizes = False
    for found, expected in zip(together.curvatures, Quadratic.at(layout, mode).curvatures, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-2 * np.abs(expected).max())

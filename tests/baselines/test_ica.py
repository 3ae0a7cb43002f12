import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from fastmix.baselines.ica import fit_ica
from fastmix.baselines.ordering import effects
from fastmix.baselines.unmixing import improve_unmixing
from fastmix.errors import InputError
from fastmix.kernels.weighted_rows import gather
from fastmix.model.mechanisms.linear.regression import fit_regressions
from fastmix.model.priors.unit_free_scoring import LocalPrior
from fastmix.model.simulation import Simulation


@pytest.mark.parametrize("seed", range(3))
def test_ica_lingam_recovers_the_order_and_effects_of_one_class(seed):
    data = Simulation(3000, 1, 5, rescale=True).draw(seed)
    fit = fit_ica(data.values, 1, seed, mixture=False)
    assert set(data.truth.graph) <= set(fit.graph) and len(fit.graph) == 10
    sd = data.values.std(axis=0)
    assert np.abs((fit.mixture.coefficients - data.truth.coefficients) * sd / sd[:, None]).max() < 0.12


@pytest.mark.parametrize("seed", range(3))
def test_the_mixture_recovers_separate_classes_and_bic_counts_them(seed):
    data = Simulation(1500, 3, 3, spread=10, rescale=True).draw(seed)
    fits = [fit_ica(data.values, k, seed, mixture=True) for k in range(1, 5)]
    fit = min(fits, key=lambda fit: fit.bic)
    assert fit is fits[2] and fit.graph == data.truth.graph
    assert adjusted_rand_score(data.truth.labels, fit.mixture.memberships(data.values).argmax(axis=1)) > 0.9
    assert fit.mixture.log_density(data.values).sum() == pytest.approx(fit.log_likelihood, abs=20)


def test_units_change_only_the_jacobian():
    values = Simulation(300, 2).draw(0).values
    plain, moved = (fit_ica(x, 2, 0, mixture=True) for x in (values, values * [1e-6, 1e3] + [0, 1e9]))
    assert moved.graph == plain.graph
    assert moved.log_likelihood == pytest.approx(plain.log_likelihood + 300 * np.log(1e3), abs=0.5)


@pytest.mark.parametrize(("rows", "classes"), [(6, 6), (12, 6), (200, 3)])
def test_few_or_tied_rows_give_a_finite_fit(rows, classes):
    values = Simulation(rows, 2).draw(0).values.round()
    fit = fit_ica(values, classes, 0, mixture=True)
    assert np.isfinite([fit.bic, *fit.mixture.log_density(values)]).all()


def test_ica_lingam_refuses_classes():
    with pytest.raises(InputError, match="one class"):
        fit_ica(Simulation().draw(0).values, 2, 0, mixture=False)


@pytest.mark.parametrize("seed", range(5))
def test_effects_undo_any_scaling_and_order_of_the_sources(seed):
    rng = np.random.default_rng(seed)
    truth = np.tril(rng.normal(0, 3, (5, 5)), -1)
    assert effects(rng.permutation((np.eye(5) - truth) * rng.normal(0, 5, (5, 1)))) == pytest.approx(truth)


def test_the_unmixing_step_regresses_each_source_on_the_others():
    x, rng = Simulation(200, 2, 3, spread=0).draw(0).values.T.copy(), np.random.default_rng(0)
    resp, prior = rng.random((2, 200), np.float32), LocalPrior(np.full(3, 0.1), 1.0, 10.0, 0.7, 1.0, 0.0)
    unmixing = np.eye(3) + rng.normal(0, 0.2, (2, 3, 3))
    naive = unmixing.copy()
    noises = improve_unmixing(gather(x, resp), prior, unmixing)
    for c, i in np.ndindex(2, 3):
        _, noise, slopes = fit_regressions(gather(naive[c] @ x, resp), prior, np.array([[c, i, 7 - 2**i]]))
        naive[c, i] -= slopes[0] @ naive[c]
        length = np.linalg.norm(naive[c, i])
        naive[c, i] /= length
        assert noises[c, i] == pytest.approx(noise[0] / [length, 1, 1, 1] - [0, np.log(length), 0, 0], abs=0.01)
    assert unmixing == pytest.approx(naive, abs=0.01)

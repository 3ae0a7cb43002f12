"""A count as a rounded continuous variable."""

import naive_curves as naive
import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from fastmix import MixtureLiNGAM
from fastmix.model.mechanisms.rounded import RoundedCount

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def random_case(seed):
    """A skewed count with no parents, and a skewed count that it causes."""
    rng = np.random.default_rng(seed)
    curved = naive.curved_data(1.0 * rng.negative_binomial(2, 0.2, (200, 2)), kinds={0: "count", 1: "count"})
    names = "rounded log-spline", ["rounded curved", "rounded log-like"][seed % 2]
    layout = naive.layout_of(curved, (((0, 1),),), *names)
    assert tuple(block.mechanism.name for block in layout.blocks) == names
    return layout, rng.normal(layout.prior_means, 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    naive.assert_matches_twin(*random_case(seed), seed)


@pytest.mark.parametrize("seed", range(2))
def test_what_was_scored_is_the_density_of_the_spread_counts_in_the_users_units(seed):
    layout, theta = random_case(seed)
    recorded, spread = layout.features.recorded.T, layout.features.spread.T
    (conditionals,) = layout.conditionals(theta)
    expected = sum(own.latent.log_density(recorded, spread[i]) - np.log(own.unit) for i, own in conditionals.items())
    np.testing.assert_allclose(layout.rows(theta)[0], expected, atol=2e-3)


@pytest.mark.parametrize(("seed", "i"), [(0, 0), (0, 1), (1, 1)])
def test_a_count_has_the_chance_of_all_that_rounds_to_it(seed, i):
    layout, theta = random_case(seed)
    own, causes = RoundedCount.from_record(layout.conditionals(theta)[0][i].to_record()), {0: np.zeros(1)}
    x = (np.arange(2000) - own.origin) / own.unit
    chances = np.exp(own.log_density(causes, x))
    assert chances.sum() == pytest.approx(1, abs=2e-3)
    cell = np.linspace(x[7] - 0.5 / own.unit, x[7] + 0.5 / own.unit, 101)
    assert chances[7] == pytest.approx(
        integrate.simpson(np.exp(own.latent.log_density(causes, cell)), x=cell), rel=0.01
    )
    drawn = own.origin + own.unit * own.draw(causes, 100_000, np.random.default_rng(seed))
    np.testing.assert_allclose(np.bincount(drawn.round().astype(int))[:15] / len(drawn), chances[:15], atol=0.008)
    assert np.isnan(own.log_density(causes, (np.array([-1, 2.5, np.nan]) - own.origin) / own.unit)).all()


def test_a_count_that_is_no_negative_binomial_is_not_taken_for_a_cause():
    rng = np.random.default_rng(0)
    size = rng.uniform(5, 40, 500)
    frame = pd.DataFrame({"size": size, "parts": (size + rng.uniform(-4, 4, 500)).round()})
    model = MixtureLiNGAM(variable_types={"parts": "count"}, max_classes=2, n_jobs=1).fit(frame)
    assert model.graph_ == "size->parts"
    assert model.effect("size", "parts").draws.max() == pytest.approx(1, abs=0.25)
    assert not (model.sample(100)[0][:, 1] % 1).any()
    np.testing.assert_allclose(model._findings().mixture.log_density(frame.to_numpy()), model.score_samples(frame))

"""The zero-inflated and censored mechanisms: their kernels against SciPy, and their distributions."""

import naive_curves as naive
import numpy as np
import pytest
from scipy import integrate, stats

from fastmix.inference.smooth.modes import find_mode
from fastmix.structure.graphs import all_graphs

KINDS = {0: "zero-inflated", 1: "censored"}


def random_case(seed):
    """The zeros are the least values or among the others, and the other column is cut off at one end or both."""
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 3), rng.choice([64, 65, 300, 1100])
    values = rng.normal(size=(n, 3))
    values[:, 0] = (rng.lognormal(size=n) if seed % 2 else values[:, 0]) * (rng.random(n) < 0.6)
    values[:, 1] = np.exp(values[:, 1].clip(*[(-0.7, 9), (-9, 0.5), (-0.7, 0.5)][seed % 3]))
    curved = naive.curved_data(values, kinds=KINDS, symmetric=seed % 4 == 0)
    layout = naive.random_layout(curved, tuple(all_graphs(3)[i] for i in rng.integers(25, size=k)), rng)
    return layout, rng.normal(layout.prior_means, 0.2)


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    naive.assert_matches_twin(*random_case(seed), seed)


@pytest.mark.parametrize("seed", range(12))
def test_the_conditionals_are_the_model_that_was_scored(seed):
    naive.assert_conditionals_match(*random_case(seed), atol=2e-3)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("i", KINDS)
def test_the_atoms_and_the_density_add_up_to_one_and_are_drawn_from(seed, i):
    """So every graph gives the column the same kind of measure, and their evidence can be compared."""
    layout, theta = random_case(seed)
    own, column, row = layout.conditionals(theta)[0][i], layout.features.columns[i], layout.features.recorded[0]

    def chances(x):
        return np.exp(own.log_density(np.repeat(row[:, None], len(x), axis=1), x))

    atoms, grid = np.array([atom.value for atom in column.atoms]), np.sinh(np.linspace(-9, 9, 40_000))
    within = np.all([atom.side * (grid - atom.threshold) < 0 for atom in column.atoms if atom.side], axis=0)
    rest = integrate.trapezoid(chances(grid) * within * column.unit, grid)
    if column.kind == "zero-inflated" or not layout.classes[0][i]:  # their densities may reach beyond an atom
        assert 0.5 < chances(atoms).sum() + rest < 1.002
    else:
        assert chances(atoms).sum() + rest == pytest.approx(1, abs=5e-3)
    drawn = own.draw(np.repeat(row[:, None], 4000, axis=1), 4000, np.random.default_rng(seed))
    np.testing.assert_allclose((drawn[:, None] == atoms).mean(axis=0), chances(atoms), atol=0.04)


def test_a_censored_slope_is_that_of_scipys_censored_normal():
    rng = np.random.default_rng(0)
    treated = np.arange(3000) % 2
    income = np.minimum(50 + 8 * treated + rng.normal(0, 10, 3000), 60)
    means = [
        stats.norm.fit(stats.CensoredData.right_censored(own, own == 60))[0] for own in (income[::2], income[1::2])
    ]
    curved = naive.curved_data(np.column_stack([treated, income]), symmetric=True, kinds={0: "binary", 1: "censored"})
    layout = naive.layout_of(curved, (((0, 1),),), "straight", "straight")
    theta = find_mode(layout, layout.start(np.ones((3000, 1)))).theta
    slope = next(theta[part.place][0] for part in layout.parts if part.kind == "slope")
    assert slope * curved.data.sd[1] / curved.data.sd[0] == pytest.approx(means[1] - means[0], abs=0.4)
    assert income[1::2].mean() - income[::2].mean() < means[1] - means[0] - 1.5

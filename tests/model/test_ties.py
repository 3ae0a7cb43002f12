import numpy as np
import pytest
from scipy import stats

from fastmix.model.ties import has_heaps, point_mass, spread_ties


@pytest.mark.parametrize("seed", range(5))
def test_ties_spread_over_their_cell_whatever_the_units(seed):
    column = np.random.default_rng(seed).integers(1, 6, 300).astype(float)
    spread = spread_ties(column)
    assert len(set(spread)) == 300
    np.testing.assert_array_equal(spread.round(), column)
    assert np.ptp(spread[column == 3]) > 0.95
    np.testing.assert_allclose(spread_ties(column * 7 + 2), spread * 7 + 2)
    assert point_mass(column) == 0


def test_a_few_finer_values_do_not_narrow_the_cells():
    column = np.concatenate([np.repeat([1.0, 2, 3], 50), [2.1]])
    assert np.ptp(spread_ties(column)[50:100]) > 0.95


def wages(seed):
    """Half are given to the cent, and half to the nearest hundred."""
    rng = np.random.default_rng(seed)
    exact = rng.normal(1000, 200, 4000).round(2)
    return exact, np.where(rng.random(len(exact)) < 0.5, exact.round(-2), exact)


@pytest.mark.parametrize("seed", range(3))
def test_heaps_spread_over_their_own_coarser_rounding(seed):
    exact, given = wages(seed)
    spread = spread_ties(given)
    assert has_heaps(given) and not has_heaps(exact) and not has_heaps(exact.round(-2))
    assert 99 < np.ptp(spread[given == 1000]) < 100
    assert np.abs(spread - given).max() < 50
    assert stats.ks_2samp(spread, exact).statistic < 0.02 < stats.ks_2samp(given, exact).statistic


def test_a_point_mass_is_reported_and_stays_narrow():
    column = np.random.default_rng(0).uniform(0, 1, 500)
    column[:100], column[100:200] = 0, 1
    assert np.abs(spread_ties(column) - column).max() < 0.01
    assert point_mass(column) == 0.2


def test_distinct_values_are_untouched():
    column = np.random.default_rng(0).normal(size=50)
    np.testing.assert_array_equal(spread_ties(column), column)

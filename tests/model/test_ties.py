import numpy as np
import pytest

from fastmix.model.ties import point_mass, spread_ties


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


def test_a_point_mass_is_reported_and_stays_narrow():
    column = np.random.default_rng(0).uniform(0, 1, 500)
    column[:100], column[100:200] = 0, 1
    assert np.abs(spread_ties(column) - column).max() < 0.01
    assert point_mass(column) == 0.2


def test_distinct_values_are_untouched():
    column = np.random.default_rng(0).normal(size=50)
    np.testing.assert_array_equal(spread_ties(column), column)

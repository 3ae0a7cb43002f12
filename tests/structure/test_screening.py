"""The covariates that a series or a panel gets, and the blocks that its rows are taken in."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fastmix.errors import InputError
from fastmix.model.design import LAG, SINE, UNIT_MEAN, Covariate, Design
from fastmix.readers import to_dataset
from fastmix.row_order import RowOrder
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates
from fastmix.structure.knowledge import PriorKnowledge
from fastmix.structure.screening import choose_design


def random_order(rng):
    runs = [np.sort(rng.choice(300, rng.integers(1, 280), replace=False)) for _ in range(rng.integers(1, 12))]
    return RowOrder(np.repeat(range(len(runs)), [*map(len, runs)]), steps=np.concatenate(runs))


def test_only_a_lagged_edge_within_the_pair_has_a_mirror_image():
    design = Design(3, (*(Covariate(LAG, i, 1) for i in range(3)), Covariate(LAG, 0, 7), Covariate(SINE, period=7)))
    assert [design.mirrored(edge, (0, 1)) for edge in [(3, 1), (4, 0)]] == [(4, 0), (3, 1)]
    others = [(3, 0), (5, 1), (6, 1), (7, 1)]  # its own past, a third's, a lag that only one has, and a wave
    assert [design.mirrored(edge, (0, 1)) for edge in others] == others


@pytest.mark.parametrize("seed", range(5))
def test_no_lag_crosses_a_gap_or_a_unit(seed):
    order = random_order(np.random.default_rng(seed))
    keys = [*zip(order.units, order.steps, strict=True)]
    places = {key: place for place, key in enumerate(keys)}
    for lag in (1, 2, 7, -3):
        assert order.earlier(lag).tolist() == [places.get((unit, step - lag), -1) for unit, step in keys]


@pytest.mark.parametrize("seed", range(5))
def test_samples_and_resamples_take_rows_in_blocks_within_units(seed):
    order = random_order(rng := np.random.default_rng(seed))
    blocks, rows = order.resampling_blocks, order.sample(n := len(order.units) // 2, rng)
    assert set(np.diff(blocks)) <= {0, 1} and np.diff(blocks)[np.diff(order.units) > 0].all()
    assert np.array_equal(blocks, order.units) == (len(order.unit_sizes) >= 8)
    assert len(rows) == n and (np.diff(rows) > 0).all()
    assert np.count_nonzero(np.diff(rows) > 1) <= 21 + len(order.unit_sizes)


def lingering(rng, n):
    return lfilter([1], [1, -0.5], rng.normal(size=n))


def test_a_long_lag_and_a_season_are_found_and_nothing_else():
    rng, t = np.random.default_rng(0), np.arange(800)
    x = lingering(rng, 800)
    table = {
        "x": x,
        "y": np.roll(x, 9) + rng.normal(size=800),
        "z": 3 * np.sin(t * 2 * np.pi / 17.3) + lingering(rng, 800),
    }
    design = choose_design(to_dataset(table, time=t), None)
    assert [own for own in design.lags.values() if own.lag > 3] == [Covariate(LAG, 0, 9)]
    assert [own.period for own in design.covariates if own.kind == SINE] == [pytest.approx(17.3, abs=0.05)]
    assert {own.lag for own in choose_design(to_dataset(table, time=t), 2).lags.values()} == {1, 2}


def panel(rng, n_waves, spread):
    units = np.arange(60).repeat(n_waves)
    x, y = spread * rng.normal(size=(2, 60))[:, units] + rng.normal(size=(2, len(units)))
    return to_dataset({"x": x, "ill": y > 0, "y": y * 1.0}, time=np.tile(range(n_waves), 60), units=units)


def test_units_with_levels_are_centred_and_keep_enough_rows_beyond_their_lags():
    dataset = panel(np.random.default_rng(0), 4, 3)
    design = choose_design(dataset, None)
    table = design.table(dataset.values, dataset.order)
    np.testing.assert_allclose(dataset.order.unit_means(table[:, 0]), dataset.values[:, 0].mean())
    assert {own.lag for own in design.lags.values()} == {1}
    with pytest.raises(InputError, match="lags=2 needs 5 rows in a series to tell a level from a past"):
        choose_design(dataset, 2)
    assert sum(choose_design(panel(np.random.default_rng(seed), 4, 0), None).has_levels for seed in range(20)) < 6


def test_a_discrete_variable_has_its_units_means_in_place_of_being_centred():
    rng, units = np.random.default_rng(0), np.arange(30).repeat(8)
    level = 2 * rng.normal(size=30)[units]
    dataset = to_dataset(
        {"x": level + rng.normal(size=240), "ill": 1 * (level + rng.normal(size=240) > 0)}, units=units
    )
    design = choose_design(dataset, None)
    assert design.covariates == (Covariate(UNIT_MEAN, 1),) and [i for i, _ in design.centres] == [0]
    assert design.applied_to(dataset).variable_types == {
        "x": "continuous",
        "ill": "binary",
        "[unit mean of ill]": "continuous",
    }


def test_what_knowledge_rules_out_is_ruled_out_at_every_lag_and_what_it_requires_is_not():
    design, columns = Design(4, tuple(Covariate(LAG, i, 1) for i in range(4))), "abcd"
    knowledge = PriorKnowledge(required=["a->b"], forbidden=["a->c"], randomized=["d"])
    candidates = Candidates(design.names(columns), 100, 0, Settings(prior_knowledge=knowledge), design=design)
    forbidden = candidates.constraints.forbidden
    assert np.argwhere(forbidden[:3, 4:]).tolist() == [[2, 0]] and forbidden[3:].all()


def test_a_covariate_never_takes_a_column_s_name():
    assert Design(2, (Covariate(LAG, 0, 1),)).names(["x", "x[t-1]"]) == ("x", "x[t-1]", "x[t-1]'")

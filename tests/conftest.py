import sys
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest

from fastmix import MixtureLiNGAM, simulate

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption("--shift-seeds", type=int, default=0, metavar="N", help="give every fit other random numbers")
    parser.addoption("--shift-data", action="store_true", help="with --shift-seeds: draw other made-up data too")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if config.getoption("--shift-seeds") and item.get_closest_marker("pinned"):
            item.add_marker(pytest.mark.skip(reason="it compares with numbers that the shift does not reach"))


@pytest.fixture(scope="session", autouse=True)
def shifted_seeds(pytestconfig):
    """Another CPU rounds differently, which makes every seeded fit another draw. This does the same on any CPU."""
    shift, default_rng = pytestconfig.getoption("--shift-seeds"), np.random.default_rng
    callers = ("fastmix.inference",)
    if pytestconfig.getoption("--shift-data"):
        callers += ("fastmix.model.simulation", "test_")

    def shifted_rng(seed=None):
        rng = default_rng(seed)
        if sys._getframe(1).f_globals.get("__name__", "").startswith(callers):
            return default_rng([shift, *rng.integers(2**32, size=4)])
        return rng

    with pytest.MonkeyPatch.context() as patch:
        if shift:
            patch.setattr(np.random, "default_rng", shifted_rng)
        yield


@pytest.fixture(scope="session")
def clear_pair():
    """Two well-separated classes with uniform noise, in which x0 plainly causes x1."""
    return simulate(300, 2, random_state=3, noise="uniform", spread=10, shuffle=False)


@pytest.fixture(scope="session")
def fitted(clear_pair):
    """The model of that pair, from a frame with a text column and a first row that lacks a value."""
    frame = pd.DataFrame(clear_pair.values, columns=["dose", "response"]).assign(site="north")
    frame.loc[0, "dose"] = None
    with warnings.catch_warnings(action="ignore"):
        return MixtureLiNGAM(max_classes=3, n_jobs=1).fit(frame)

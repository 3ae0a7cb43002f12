import warnings

import matplotlib
import pandas as pd
import pytest

from fastmix import MixtureLiNGAM, simulate

matplotlib.use("Agg")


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

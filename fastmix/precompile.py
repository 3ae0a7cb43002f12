"""Small analyses that between them call every kernel, so that all are compiled into the cache ahead of their use.

A kernel is compiled once for each prior and each set of mechanisms, and again in its threaded form.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from fastmix.analysis import analyse, warm_up
from fastmix.dataset import Dataset
from fastmix.methods import METHODS
from fastmix.model.simulation import Simulation
from fastmix.readers import ReadOptions, to_dataset
from fastmix.settings import Settings

_PRIORS = "unit-free", "paper"
_SHORT, _LONG = 100, 40_000  # rows; the second is enough for the threaded likelihood


def exercises() -> Iterator[tuple[str, Callable[[], None]]]:
    """Yield each analysis as a description of what it compiles, and a function that runs it."""
    yield "the default model", partial(warm_up, Settings())
    for prior in _PRIORS:
        yield f"every method under the prior {prior!r}", partial(_every_method, prior)
    yield "the search among many graphs", partial(warm_up, Settings(graphs="search"))
    yield "counts", partial(_fit, _with_counts(_SHORT))
    yield "series", partial(_regimes, Simulation(_SHORT).draw(0))
    yield "series with counts", partial(_regimes, _with_counts(_SHORT))
    yield "long tables", partial(_fit, Simulation(_LONG, n_classes=1).draw(0))
    yield "long tables with counts", partial(_fit, _with_counts(_LONG))


def _every_method(prior: str) -> None:
    for method in METHODS:
        warm_up(Settings(prior, method))
    _fit(Simulation(_SHORT).draw(0), prior=prior, method="prior-mc")


def _fit(dataset: Dataset, **options: Any) -> None:
    """Fit one model on two cores, so that one is idle and the threaded kernels are called."""
    analyse(dataset, Settings(n_classes=1, graphs=[[(0, 1)]], **options), 0, n_jobs=2)


def _regimes(dataset: Dataset) -> None:
    analyse(to_dataset(dataset, time=np.arange(len(dataset.values))), Settings(n_classes=2, lags=0), 0, n_jobs=1)


def _with_counts(n_rows: int) -> Dataset:
    rng = np.random.default_rng(0)
    cause = rng.uniform(size=n_rows)
    table = {"cause": cause, "visits": rng.poisson(np.exp(1 + cause))}
    return to_dataset(table, ReadOptions(variable_types=(("visits", "count"),)))

"""The expectation step of EM, which finds each class's responsibility for each row. Each SIMD lane holds a row."""

from typing import Protocol

import numpy as np

from fastmix.kernels.compile import kernel
from fastmix.kernels.mixing import IndependentRows
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, single, store
from fastmix.kernels.simd.maths import log

NEGLIGIBLE = 1e-3  # a responsibility below this fraction of the row's largest is dropped, so most rows have one class


class ScoredClasses(Protocol):
    """The fitted classes that a maximization step returns, as a record (records.py)."""

    @property
    def log_weights(self) -> np.ndarray:
        """The (K,) log class weights, which need not be normalized."""

    def add_log_density(self, x: np.ndarray, c: int, inputs: np.ndarray, out: np.ndarray) -> None:
        """Add class c's log density of ``x`` (d, G, 16) to ``out`` (G, 16). ``inputs`` (d,) is scratch space."""

    def scale_squares(self) -> np.ndarray:
        """Return the (d,) sums of squares from which `UnitFreePrior.best_scales` fits the prior's scales."""


@kernel
def assign(x: np.ndarray, mixing: IndependentRows, classes: ScoredClasses) -> tuple[np.ndarray, np.ndarray]:
    """Return the responsibilities (K, G, 16), and (2, G, 16) each row's log likelihood and class entropy.

    Parameters
    ----------
    x : (d, G, 16) the data
    mixing : the rows' weights and known labels
    classes : the classes' weights and densities
    """
    k, groups = len(classes.log_weights), x.shape[1]
    resp, sums = np.zeros((k, groups, WIDTH), np.float32), np.zeros((2, groups, WIDTH), np.float32)
    inputs = np.zeros(len(x), np.int64)
    for c in range(k):
        classes.add_log_density(x, c, inputs, resp[c])
    mixing.e_step(classes.log_weights, 0, groups, np.log(NEGLIGIBLE), resp, sums[0])
    for group in range(groups):
        entropy = single(0.0)
        for c in range(k):
            entropy -= load(resp, (c, group)) * log(maximum(load(resp, (c, group)), NEGLIGIBLE / k))
        store(sums, (1, group), entropy)
    return resp, sums

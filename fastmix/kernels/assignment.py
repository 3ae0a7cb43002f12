"""The expectation step of EM: each row's share in each class. A lane is a row."""

from typing import Protocol

import numpy as np

from fastmix.kernels.compile import kernel
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, single, store, where
from fastmix.kernels.simd.maths import NEVER, exp, log

NEGLIGIBLE = 1e-3  # a share below this fraction of the row's largest is dropped, so most rows are in one class only


class ScoredClasses(Protocol):
    """The classes after a maximization step: a record (records.py)."""

    @property
    def log_weights(self) -> np.ndarray:
        """(K,), which need not be normalized."""

    def add_log_density(self, x: np.ndarray, c: int, inputs: np.ndarray, out: np.ndarray) -> None:
        """A `method`: add class c's log density of ``x`` (d, G, 16) to ``out`` (G, 16). ``inputs`` (d,) is room."""

    def scale_squares(self) -> np.ndarray:
        """(d,) what the parameters say about the prior's scales; see `UnitFreePrior.best_scales`."""


@kernel
def assign(x: np.ndarray, log_allowed: np.ndarray, classes: ScoredClasses) -> tuple[np.ndarray, np.ndarray]:
    """The shares (K, G, 16), and (2, G, 16) each row's log likelihood and the entropy of its shares.

    ``log_allowed`` (K, G, 16) is 0 where a row may be in a class, and `NEVER` where it may not.
    """
    k, groups = len(log_allowed), x.shape[1]
    shares, sums = log_allowed.copy(), np.zeros((2, groups, WIDTH), np.float32)
    inputs = np.zeros(len(x), np.int64)
    for c in range(k):
        classes.add_log_density(x, c, inputs, shares[c])
    for group in range(groups):
        top, mass, entropy = single(NEVER), single(0.0), single(0.0)
        for c in range(k):
            store(shares, (c, group), load(shares, (c, group)) + classes.log_weights[c])
            top = maximum(top, load(shares, (c, group)))
        for c in range(k):
            gap = load(shares, (c, group)) - top
            share = where(gap > np.log(NEGLIGIBLE), exp(gap), 0.0)
            store(shares, (c, group), share)
            mass += share
            entropy -= share * gap
        for c in range(k):
            store(shares, (c, group), load(shares, (c, group)) / mass)
        store(sums, (0, group), top + log(mass))
        store(sums, (1, group), entropy / mass + log(mass))
    return shares, sums

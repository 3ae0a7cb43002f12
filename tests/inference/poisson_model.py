"""A model that fastmix does not have, written against kernels/interfaces.py alone: counts with a log-normal rate.

Run as a script, it prints the log evidence of `COUNTS` and its standard error.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.inference.annealing import anneal
from fastmix.kernels.chains import LOCATION, new_chains, nudge, step_size
from fastmix.kernels.moves import Path
from fastmix.kernels.records import method, record
from fastmix.kernels.reference import new_reference
from fastmix.kernels.simd.lanes import blank, load, single, store, to_lanes
from fastmix.kernels.simd.maths import HALF_LN_2PI, LOG2E, exp

COUNTS = np.random.default_rng(0).poisson(4, 100).astype(np.float32)


class RateTerms(NamedTuple):
    log2_constant: Any
    log_rate: Any


@record
class PoissonLikelihood(NamedTuple):
    """One class and one variable, without the factorials. A particle is (log weight, log rate)."""

    counts: np.ndarray
    known: np.ndarray
    start: np.ndarray

    @method
    def block_terms(self, theta, c, block):
        log_rate = load(theta, (c, 1))
        return RateTerms((load(theta, (c, 0)) - exp(log_rate)) * LOG2E, log_rate)

    @method
    def fill_penalties(self, theta, c, block, terms, row, out):
        for n in range(len(out)):
            store(out, n, terms.log_rate * (-LOG2E * self.counts[row + n]))

    @method
    def walk(self, prior, chains, move, n_rows):
        if move.kind == LOCATION:
            nudge(chains, move.c, 1, single(step_size(chains, move) / np.sqrt(4 * n_rows + 1)))

    @method
    def rescales(self):
        return False

    @method
    def penalty_factor(self, chains, move, terms):
        return single(1)

    @method
    def is_gaussian(self):
        return False


@record
class StandardNormalPrior(NamedTuple):
    constant: float

    @method
    def update_class(self, likelihood, theta, c, terms):
        store(terms, c, (load(theta, (c, 0)) * load(theta, (c, 0)) + load(theta, (c, 1)) * load(theta, (c, 1))) * -0.5)

    @method
    def combine(self, theta, terms):
        return load(terms, 0) + self.constant, load(theta, (0, 0))

    @method
    def weight_information(self, n_classes):
        return 1.0


if __name__ == "__main__":
    rng, start = np.random.default_rng(0), np.array([[1, 2]])
    likelihood = PoissonLikelihood(COUNTS, np.full(len(COUNTS), -1), start)
    path = Path(likelihood, StandardNormalPrior(-2 * HALF_LN_2PI), new_reference(start), False)
    found = anneal(path, new_chains(start, len(COUNTS), blank(1), rng), to_lanes(rng.standard_normal((8000, 1, 2))))
    print(found.log_evidence, found.variance**0.5)

"""The interfaces through which kernels use a model. Each is implemented by a record (records.py).

A *particle* is one value of all the parameters: a (K, W) table with one row a class. Slot 0 of a row is the class's
unnormalized log weight. Then comes one *block* of slots for each variable, causes first, with the parameters of that
variable given its parents; the weight counts as part of the first block. A change to a block must change the density
of one variable in one class and nothing else.

``theta`` is always 16 particles, (K, W, 16), and a number that belongs to a particle is 16 lanes (simd/lanes.py).
A block's log2 density at a row is written as a *constant*, which is log2 of the normalizing constant, minus the row's
*penalty*, which is the rest. Both are in bits.
"""

from typing import Any, Protocol

import numpy as np

from fastmix.kernels.chains import Chains, Move


class BlockTerms(Protocol):
    """The quantities in a block's density that are the same for every row."""

    @property
    def log2_constant(self) -> Any:
        """The block's constant. That of a class's first block includes log2 of the class's weight."""


class Likelihood(Protocol):
    """The data and each variable's density given its parents, as the annealer needs them."""

    @property
    def known(self) -> np.ndarray:
        """The (N,) class of each row, or -1 where it is unknown."""

    @property
    def start(self) -> np.ndarray:
        """The (K, d + 1) first slot of each block, not counting the weight, and then the end of the last block."""

    def block_terms(self, theta: np.ndarray, c: int, block: int) -> BlockTerms:
        """Return the terms of one block of class c, for the particles ``theta``."""

    def fill_penalties(self, theta: np.ndarray, c: int, block: int, terms: Any, row: int, out: np.ndarray) -> None:
        """Fill ``out`` (n, 16) with a block's penalties for the n rows from ``row`` on."""

    def walk(self, prior: Any, chains: Chains, move: Move, n_rows: float) -> None:
        """Change one block of ``chains.theta`` by a symmetric random step, sized for a posterior from ``n_rows``."""

    def rescales(self) -> bool:
        """Return whether a `SCALE` move multiplies all of a block's penalties by one factor, which saves work."""

    def penalty_factor(self, chains: Chains, move: Move, terms: Any) -> Any:
        """Return the factor on the penalties for a `SCALE` move from ``chains.saved`` to ``chains.theta``."""

    def is_gaussian(self) -> bool:
        """Return whether the noise is held Gaussian, in which case `SHAPE` moves would be wasted."""

    def with_departure(self, departure: float) -> "Likelihood":
        """Return a copy whose noise is held Gaussian at 0, free at 1, and in between otherwise. Python calls this."""


class PriorDensity(Protocol):
    """The prior density of particles. It keeps sums by class in ``terms``, so that a move redoes only one class."""

    def update_class(self, likelihood: Any, theta: np.ndarray, c: int, terms: np.ndarray) -> None:
        """Recompute ``terms[c]`` from class c's parameters in ``theta``."""

    def combine(self, theta: np.ndarray, terms: np.ndarray) -> tuple[Any, Any]:
        """Return the log prior density and the log of the sum of the unnormalized weights, from current terms."""

    def weight_information(self, n_classes: int) -> float:
        """Return roughly one over the prior variance of a log weight, given the others."""


class SmoothLikelihood(Protocol):
    """A likelihood with a gradient, for gradients.py. It takes a float64 vector, and its rows are in groups of 16."""

    def value_and_gradient(self, theta: np.ndarray, gradient: np.ndarray, first: int, last: int) -> float:
        """Return the log likelihood of the groups from ``first`` to before ``last``, and fill in its ``gradient``."""

    def fill_row_terms(
        self, theta: np.ndarray, first: int, densities: np.ndarray, resp: np.ndarray, scores: np.ndarray
    ) -> None:
        """Compute each row's terms at ``theta`` (P,), for g groups of rows from the group ``first``.

        Parameters
        ----------
        densities : (g, 16) receives the log densities
        resp : (K, g, 16) receives the responsibilities
        scores : (P, g, 16) receives the gradients, whose outer products estimate the curvature. If its first axis is
            empty, they are not computed
        """


class SumBlocks(Protocol):
    """The compiled densities of one mechanism's blocks, as functions of the sums of sums.py."""

    def n_work(self) -> int:
        """Return the number of chunks of ``scratch.work`` that it needs."""

    def prepare(self, sums: Any, scratch: Any, theta: np.ndarray) -> None:
        """Do the work that all rows share: add to ``scratch.constants``, and fill its ``terms`` and ``expected``."""

    def add_densities(self, sums: Any, scratch: Any, chunk: Any, for_curvature: bool) -> None:
        """Add each block's log density to its class's ``scratch.joint``, and fill in the ``derivatives`` by its sums.

        If ``for_curvature``, their squares will stand in for second derivatives, and they may be adjusted to suit.
        """

"""What the sampling kernels ask of a model. Each interface is met by a record (records.py).

A *particle* is one value of all the parameters: a (K, W) table with one row a class. Slot 0 of a row is the class's
unnormalized log weight. Then comes one *block* of slots for each variable, causes first, with the parameters of that
variable given its parents; the weight counts as part of the first block. A change to a block must change the density
of one variable in one class and nothing else.

``theta`` is always 16 particles, (K, W, 16), and a number that belongs to a particle is 16 lanes (simd/lanes.py).
A block's log2 density at a row is written as its *peak* less the row's *penalty*, both in bits.
"""

from typing import Any, Protocol

import numpy as np

from fastmix.kernels.chains import Chains, Move


class BlockTerms(Protocol):
    """Whatever a block's density needs that is the same for every row."""

    @property
    def log2_peak(self) -> Any:
        """The first block's includes the class's weight."""


class Likelihood(Protocol):
    """The data, and each variable's density given its parents."""

    @property
    def known(self) -> np.ndarray:
        """(N,) class of each row, -1 where unknown."""

    @property
    def start(self) -> np.ndarray:
        """(K, d + 1) the first slot of each block, not counting the weight, and then the end of the last block."""

    def block_terms(self, theta: np.ndarray, c: int, block: int) -> BlockTerms: ...

    def fill_penalties(self, theta: np.ndarray, c: int, block: int, terms: Any, row: int, out: np.ndarray) -> None:
        """Fill ``out`` (n, 16) with a block's penalties for the n rows from ``row`` on."""

    def walk(self, prior: Any, chains: Chains, move: Move, n_rows: float) -> None:
        """Change one block of ``chains.theta`` by a symmetric random step, sized for a posterior from ``n_rows``."""

    def rescales(self) -> bool:
        """Whether a `SCALE` move multiplies all of a block's penalties by one factor, which saves computing them."""

    def penalty_factor(self, chains: Chains, move: Move, terms: Any) -> Any:
        """That factor, for the move from ``chains.saved`` to ``chains.theta``."""

    def is_gaussian(self) -> bool:
        """Whether the noise is held Gaussian, so that `SHAPE` moves are wasted."""

    def with_departure(self, departure: float) -> "Likelihood":
        """Plain Python: the same with the noise held Gaussian at 0, free at 1, and on a smooth path in between."""


class PriorDensity(Protocol):
    """The prior density of particles. It keeps sums by class in ``terms``, so that a move redoes only one class."""

    def update_class(self, likelihood: Any, theta: np.ndarray, c: int, terms: np.ndarray) -> None:
        """Bring ``terms[c]`` up to date."""

    def combine(self, theta: np.ndarray, terms: np.ndarray) -> tuple[Any, Any]:
        """(log density, log of the sum of the unnormalized weights), from up-to-date terms."""

    def weight_information(self, n_classes: int) -> float:
        """Roughly one over the prior variance of a log weight, given the others."""


class SmoothLikelihood(Protocol):
    """For gradients.py. It takes one float64 vector of parameters, and its rows come in groups of 16."""

    def value_and_gradient(self, theta: np.ndarray, gradient: np.ndarray, first: int, last: int) -> float:
        """The log likelihood of the groups from ``first`` to before ``last``. Fills in its ``gradient``."""

    def fill_row_terms(
        self, theta: np.ndarray, first: int, densities: np.ndarray, resp: np.ndarray, scores: np.ndarray
    ) -> None:
        """For g groups from ``first``: log ``densities`` (g, 16), responsibilities (K, g, 16) and gradients (P, g, 16).

        The squares of those ``scores`` stand in for the curvature. They are left out if there is no room for any.
        """


class SumBlocks(Protocol):
    """For sums.py: one mechanism's kernel. It has the densities of that mechanism's blocks, as functions of sums."""

    def n_work(self) -> int:
        """How many chunks of ``room.work`` it needs."""

    def prepare(self, sums: Any, room: Any, theta: np.ndarray) -> None:
        """Work out what does not depend on the row: add to ``room.constants``, and fill ``terms`` and ``expected``."""

    def add_densities(self, sums: Any, room: Any, chunk: Any, for_curvature: bool) -> None:
        """Add each block's log density to its class's ``room.joint``, and fill in the ``slopes`` of its sums.

        ``for_curvature``, the squares of the slopes will stand in for second derivatives, and may be adjusted to suit.
        """

"""The state of 16 Markov chains, one in each SIMD lane, and the random steps that their moves are made of.

interfaces.py defines particles, slots, blocks, constants and penalties.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.simd.lanes import blank, load, store, where
from fastmix.kernels.simd.maths import new_stream, uniform

# The kinds of move. The first three are random walks, which the likelihood makes: of the expected value, of the noise's
# spread, and of its shape. The last draws the whole block again by way of the reference.
LOCATION, SCALE, SHAPE, REDRAW = MOVE_KINDS = range(4)

_FIRST_STEP_SIZE = 1.5  # in rough posterior sds; tuning takes over from the first pass


class Move(NamedTuple):
    """One kind of Metropolis move on one block of one class."""

    c: int  # the class
    block: int
    kind: int


class Tuning(NamedTuple):
    """The adaptive step sizes. Each array is (K, d, 4), and is indexed by a `Move`'s fields."""

    sizes: np.ndarray  # the step sizes
    surplus: np.ndarray  # acceptances above the target rate, since the sizes were last changed
    tries: np.ndarray


class Chains(NamedTuple):
    """The chains' state and scratch space. The shapes below leave out the last axis, which is the 16 lanes."""

    theta: np.ndarray  # (K, W)
    stream: np.ndarray  # (4,) random state
    tuning: Tuning
    constants: np.ndarray  # (K, d) log2 of each block's normalizing constant
    penalties: np.ndarray  # (K, d, N) each block's penalty at each row
    trial: np.ndarray  # (N,) the penalties of a block after a move
    classes: np.ndarray  # (K, N) log2 of class weight times class density
    visited: np.ndarray  # (N,) log2 of the sum of the above over the classes that a pass has dealt with
    partial: np.ndarray  # (d, N) log2 of a class's density over some of the variables
    prior_terms: np.ndarray  # (K, ...) whatever the prior keeps by class
    saved: np.ndarray  # (W,) a block before a move
    whitened: np.ndarray  # (W,) a block in the reference's standard units


def new_chains(start: np.ndarray, n_rows: int, prior_terms: np.ndarray, rng: np.random.Generator) -> Chains:
    """Allocate chains for particles whose blocks begin at ``start`` (K, d + 1). ``theta`` is left at zero."""
    k, d, width = len(start), start.shape[1] - 1, int(start.max())
    by_move = k, d, len(MOVE_KINDS)
    return Chains(
        theta=blank(k, width),
        stream=new_stream(rng),
        tuning=Tuning(np.full(by_move, _FIRST_STEP_SIZE), np.zeros(by_move), np.zeros(by_move)),
        constants=blank(k, d),
        penalties=blank(k, d, n_rows),
        trial=blank(n_rows),
        classes=blank(k, n_rows),
        visited=blank(n_rows),
        partial=blank(d, n_rows),
        prior_terms=prior_terms,
        saved=blank(width),
        whitened=blank(width),
    )


@helper
def step_size(chains: Chains, move: Move) -> float:
    """Return the tuned factor on the size of this move's steps."""
    return chains.tuning.sizes[move.c, move.block, move.kind]


@helper
def jitter(stream: np.ndarray) -> Any:
    """Draw a step whose size is uniform from 0.5 to 1.5 and whose sign is random. One near 0 would be wasted."""
    u = uniform(stream) - 0.5
    return u * 2 + where(u < 0, -0.5, 0.5)


@helper
def nudge(chains: Chains, c: int, slot: int, size: Any) -> None:
    """Add a random step of about ``size``, in either direction, to one slot of class c."""
    store(chains.theta, (c, slot), load(chains.theta, (c, slot)) + size * jitter(chains.stream))

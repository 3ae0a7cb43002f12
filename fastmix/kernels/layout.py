"""The arrays that kernels are given.

A particle is a (K, W) table with one row a class. The row holds one block for each variable, causes first:

    [log weight,] log noise sd, log noise shape, [skew,] intercept, one slope for each parent

The unnormalized log weight is in slot 0 and counts as part of the first block. With intercepts in place of means, a
change to a block changes the residuals of one variable in one class and nothing else.
"""

from typing import NamedTuple

import numpy as np

CHUNK = 64  # rows handled at a time: their intermediate values stay in the first-level cache


class Model(NamedTuple):
    """The data and the graphs. Blocks are numbered in causal order."""

    x: np.ndarray  # (d, N) float32, centred
    known: np.ndarray  # (N,) class of each row, -1 where unknown
    variable: np.ndarray  # (K, d) the variable of each block
    start: np.ndarray  # (K, d + 1) the slot of each block's log sd, then the end of the row
    parent: np.ndarray  # (K, W) the cause that the slope in each slot belongs to
    n_noise: int  # noise parameters in a block: 2, or 3 with skew
    departure: float = 1.0  # how much of each noise's log shape and skew counts: at 0 all noise is Gaussian


class PriorTerms(NamedTuple):
    """A prior with its hyperparameters integrated out; kernels/prior.py gives the formula."""

    paper: bool
    centres: np.ndarray  # (K, d)
    mean_sd: float
    variance: tuple[float, float]  # inverse gamma shape and scale; unit-free: half the degrees of freedom, unused
    exponent: tuple[float, float]  # inverse gamma shape and scale; unit-free: mean and sd of the log
    skew_rate: float  # the skews' common variance is InverseGamma(1, skew_rate)
    rate: float
    powers: np.ndarray  # (d,)
    dirichlet: np.ndarray  # (n, 2) equally likely concentrations, each with the log of its share of the normalizer
    weight_shape: float  # the unnormalized weights add up to a Gamma variable with this shape and mean 1
    constant: float


class Reference(NamedTuple):
    """An independent Gaussian for each block."""

    mean: np.ndarray  # (K, W)
    factor: np.ndarray  # (K, W, B): each slot's row of its block's lower Cholesky factor


class Chains(NamedTuple):
    """Sixteen Markov chains, and the room that they work in. The last axis of each array but ``steps`` is the lanes."""

    theta: np.ndarray  # (K, W)
    stream: np.ndarray  # (4,) random state
    steps: np.ndarray  # (3, K, d, 4) by block and kind of move: step size, acceptances above the aim, tries
    peaks: np.ndarray  # (K, d) log2 of each block's highest density; the first block's includes the class weight
    penalties: np.ndarray  # (K, d, N) how many bits below that each row is
    trial: np.ndarray  # (N,) the penalties of a block after a move
    classes: np.ndarray  # (K, N) log2 of class weight times class density
    visited: np.ndarray  # (N,) log2 of the sum of the above over the classes that a sweep has passed
    partial: np.ndarray  # (d, N) log2 of a class's density over some of the variables
    terms: np.ndarray  # (K, 3 d + 3) the prior's terms by class
    saved: np.ndarray  # (2, W) a block before a move, and the block whitened

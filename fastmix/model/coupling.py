"""Mixings in which one row's class depends on another's: one class for all of a unit, or a Markov chain in time.

Each takes (N, K) log densities and gives every row its classes' probabilities given all the *other* rows. With those in
place of the classes' weights, a row's responsibilities and its gradient are found as if the rows were independent
(Fisher's identity), so the mechanisms' kernels need to know nothing of the coupling.

A coupling's parameters are the last of a model's, and end with the K log weights.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import log_sum
from fastmix.model.priors.normal import Normal
from fastmix.row_order import RowOrder

# Priors on what is added to a log weight at the next step. With two equal weights, a regime lasts for 2 to 700 steps.
_STAYING, _SWITCHING = Normal(2.0, mean=2.5), Normal(1.0)
_LONGEST_GAP = 30  # steps over which a regime is followed. After a longer gap the chain starts afresh
_LEAST_PROBABILITY = 1e-30


class Smoothed(NamedTuple):
    """What a coupling infers about each row from all the rows."""

    log_likelihoods: np.ndarray  # (N,) each row's term in the log likelihood
    log_priors: np.ndarray  # (N, K) log probabilities of its class given the other rows, up to a small constant
    counts: np.ndarray  # (M, K) the expected number of draws of each class from each of the M distributions


class Coupling(ABC):
    """A dependence among the rows' classes.

    Classes are drawn from M distributions, whose logits are sums of the parameters. The last of them is the weights.
    """

    def __init__(self, order: RowOrder, n_classes: int) -> None:
        self.order, self.k = order, n_classes

    @property
    @abstractmethod
    def priors(self) -> list[Normal]:
        """The priors of the parameters before the log weights, which are K for each distribution but the last."""

    @abstractmethod
    def smooth(self, log_densities: np.ndarray, theta: np.ndarray) -> Smoothed:
        """Infer the rows' classes from their (N, K) log densities, under the parameters that end ``theta``."""

    @abstractmethod
    def counts(self, resp: np.ndarray) -> np.ndarray:
        """Approximate the `Smoothed.counts` from these (N, K) responsibilities."""

    @abstractmethod
    def transitions(self, theta: np.ndarray) -> np.ndarray:
        """Return (..., K, K) the probability that a row of class a is followed in its unit by one of class b."""

    @property
    def n_parameters(self) -> int:
        return len(self.priors) + self.k

    def chances(self, theta: np.ndarray) -> np.ndarray:
        """Return the (..., M, K) distributions, from (..., P) parameters that end with the coupling's."""
        logits = theta[..., -self.n_parameters :].reshape(*theta.shape[:-1], -1, self.k).copy()
        logits[..., :-1, :] += logits[..., -1:, :]
        return np.exp(logits - log_sum(logits, axis=-1)[..., None]) + _LEAST_PROBABILITY

    def start(self, counts: np.ndarray) -> np.ndarray:
        """Return starting values of the coupling's parameters, which fit these (M, K) counts."""
        log_weights = np.log(counts.sum(axis=0) + 1)
        log_weights -= log_weights.mean()
        added = np.log(counts[:-1] + 0.5) - log_weights
        prior_means = np.array([own.mean for own in self.priors]).reshape(added.shape)
        return np.r_[(added - (added - prior_means).mean(axis=1, keepdims=True)).ravel(), log_weights]

    def parameters(self, weights: np.ndarray, transitions: np.ndarray) -> np.ndarray:
        """Return the coupling's parameters that give these (K,) weights and (K, K) `transitions`."""
        added = np.log(transitions / weights + _LEAST_PROBABILITY).ravel()
        return np.r_[added[: len(self.priors)], np.log(weights)]

    def gradient(self, theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return the gradient of the log likelihood in the coupling's parameters, from the expected counts."""
        surplus = counts - counts.sum(axis=1, keepdims=True) * self.chances(theta)
        return np.r_[surplus[:-1].ravel(), surplus.sum(axis=0)]

    def information(self, theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return minus the Hessian in the coupling's parameters, as it would be if the classes were observed."""
        size, result = self.n_parameters, np.zeros((self.n_parameters,) * 2)
        for m, (chances, n) in enumerate(zip(self.chances(theta), counts.sum(axis=1), strict=True)):
            logits = np.maximum(np.eye(self.k, size, m * self.k), np.eye(self.k, size, size - self.k))
            result += n * logits.T @ (np.diag(chances) - np.outer(chances, chances)) @ logits
        return result

    def weights(self, resp: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw (n, K) fractions of the rows in each class. Their precision is that of the spells, not of the rows."""
        counts = self.counts(np.eye(self.k)[resp.argmax(axis=1)])
        n_spells = counts.sum() - np.trace(counts[:-1])
        return rng.dirichlet(n_spells * resp.mean(axis=0) + 0.5, n)


class SharedClass(Coupling):
    """The coupling in which all the rows of a unit have one class.

    likelihood of a unit = sum over classes c of  w_c * product over its rows of p(row | c)
    """

    @property
    def priors(self) -> list[Normal]:
        return []

    def smooth(self, log_densities: np.ndarray, theta: np.ndarray) -> Smoothed:
        order = self.order
        log_joint = np.add.reduceat(log_densities, np.flatnonzero(order.is_first)) + np.log(self.chances(theta))
        by_unit = log_sum(log_joint, axis=1)
        log_resp = log_joint - by_unit[:, None]
        return Smoothed(
            (by_unit / order.unit_sizes)[order.unit_numbers],
            log_resp[order.unit_numbers] - log_densities,
            np.exp(log_resp).sum(axis=0, keepdims=True),
        )

    def counts(self, resp: np.ndarray) -> np.ndarray:
        return (1 / self.order.unit_sizes[self.order.unit_numbers] @ resp)[None]

    def transitions(self, theta: np.ndarray) -> np.ndarray:
        return np.eye(self.k) + np.zeros((*theta.shape[:-1], 1, 1))


class MarkovChain(Coupling):
    """The coupling in which the classes of a unit's rows follow a Markov chain in time.

    p(first class = c) = w_c,    p(b follows a) is proportional to w_b exp(s_ab)
    """

    @cached_property
    def priors(self) -> list[Normal]:
        return [_STAYING if a == b else _SWITCHING for a in range(self.k) for b in range(self.k)]

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The ``rows`` and ``starts`` arguments of `forward_backward`."""
        from fastmix.kernels.forward_backward import SKIPPED

        intervals = self.order.intervals(_LONGEST_GAP)
        places = np.cumsum(np.maximum(intervals, 1)) - 1
        rows, starts = np.full(places[-1] + 1, SKIPPED), np.zeros(places[-1] + 1, bool)
        rows[places], starts[places] = np.arange(len(places)), intervals == 0
        return rows, starts

    def smooth(self, log_densities: np.ndarray, theta: np.ndarray) -> Smoothed:
        from fastmix.kernels.forward_backward import forward_backward

        chances = self.chances(theta)
        log_likelihoods, given_others, counts = forward_backward(
            np.ascontiguousarray(log_densities), *self._steps, chances[-1], chances[:-1]
        )
        return Smoothed(log_likelihoods, np.log(given_others), counts)

    def counts(self, resp: np.ndarray) -> np.ndarray:
        follows = self.order.intervals(_LONGEST_GAP) > 0
        return np.vstack([resp[:-1][follows[1:]].T @ resp[follows], resp[~follows].sum(axis=0)])

    def transitions(self, theta: np.ndarray) -> np.ndarray:
        return self.chances(theta)[..., :-1, :]

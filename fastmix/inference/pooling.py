"""Pooling several runs of annealing into one estimate of the evidence.

An anchored run covers one mode under one labelling. Split the posterior among the pairs (run, labelling) by weights
that add up to 1 everywhere, and the evidence is the sum over runs of

    the run's evidence * the posterior mean of its weight under its own labelling * the number of labellings.

Runs that found the same mode share it, and so are averaged; runs that found different modes are added; classes that
swap labels freely are not counted twice. Under a prior that places the classes, labellings differ in prior density, so
their number is replaced by their total density relative to the draw's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmix.common.logweights import log_mean, log_sum
from fastmix.inference.runs import Run
from fastmix.inference.target import Target
from fastmix.kernels.reference import labelling_probabilities
from fastmix.kernels.simd.lanes import blank, from_lanes


@dataclass(frozen=True, eq=False)
class Pooled:
    """An estimate of a model's log evidence, with its standard error and weighted posterior draws."""

    log_evidence: float
    se: float
    own_se: float  # leaving out the error that Markov-equivalent graphs share
    draws: np.ndarray  # (n, K, W)
    log_weights: np.ndarray  # (n,)
    least_certain: int  # the position of the run that adds most to the error


def _log_relabellings(target: Target, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray | float:
    """Return the log of the total prior density of each draw's relabellings, relative to the draw's own."""
    if not target.prior.places_classes:
        return target.log_relabellings
    # The total is a matrix permanent. Sampling an assignment of the centres estimates it without bias.
    means = target.layout.unpack(draws).means
    fits = -((means[:, :, None] - target.centres) ** 2).sum(axis=-1) / (2 * target.prior.mean_sd**2)
    fits[:, target.kinds[:, None] != target.kinds] = -np.inf
    result = -np.einsum("nkk->n", fits)
    for c in range(target.n_classes):
        result += log_sum(fits[:, c], axis=1)
        taken = np.argmax(fits[:, c] + rng.gumbel(size=fits.shape[:2]), axis=1)
        fits[np.arange(len(draws)), :, taken] = -np.inf
    return result


def pool(target: Target, runs: Sequence[Run], rng: np.random.Generator) -> Pooled:
    """Combine the runs. The error is the larger of what they report and what a jackknife over them shows."""
    groups = np.concatenate([run.draws for run in runs])
    draws, count = from_lanes(groups), len(runs)
    owner = np.repeat(np.arange(count), len(draws) // count)
    mine = owner, np.arange(len(draws))
    terms = np.zeros((count, 2, *groups.shape[::3]))
    scratch = blank(2, max(groups.shape[1:3]))
    for run, out in zip(runs, terms, strict=True):
        if run.reference is not None:
            labelling_probabilities(target.layout.start, run.reference, target.kinds, groups, scratch, out)
    log_labelling, log_fit = terms.reshape(count, 2, -1).swapaxes(0, 1)
    claims = log_fit + np.log([[run.passes] for run in runs])
    factors = log_labelling[mine] + (0 if runs[0].reference is None else _log_relabellings(target, draws, rng))
    masses = np.array([run.log_evidence for run in runs])[owner] + factors + claims[mine]

    log_weights = masses - log_sum(claims, axis=0)
    parts = log_mean(log_weights.reshape(count, -1), axis=1)
    log_evidence = float(log_sum(parts))
    fractions = np.exp(parts - log_evidence)
    by_run = factors.reshape(count, -1)
    spread = np.exp(by_run - log_mean(by_run, axis=1)[:, None]).var(axis=1) / (by_run.shape[1] / 2)  # draws repeat
    variances = fractions**2 * (np.minimum([run.variance for run in runs], 1e12) + spread)
    variance = float(variances.sum())
    if count > 1:
        without = [
            log_sum(masses[owner != r] - log_sum(np.delete(claims, r, axis=0)[:, owner != r], axis=0))
            for r in range(count)
        ]
        variance = max(variance, float((count - 1) * np.var(without)))
    own = sum(fraction**2 * (run.variance - run.trunk_variance) for fraction, run in zip(fractions, runs, strict=True))
    own_variance = min(variance, own) if runs[0].trunk_variance else variance
    return Pooled(log_evidence, variance**0.5, own_variance**0.5, draws, log_weights, int(variances.argmax()))

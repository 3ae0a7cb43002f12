"""One independent run of annealing, by one of three routes.

*Tempered* runs start from the prior. They visit every mode, and take many steps.
*Branched* runs go on from a tempered run with Gaussian noise, the trunk, to the model's own noise. Under the unit-free
prior Markov-equivalent graphs have the same trunk, so most of the error cancels when they are compared.
*Anchored* runs start from a Gaussian fitted to a pilot of the posterior. They take a few steps, and stay near one mode
with one labelling of the classes; pooling.py accounts for the others.
"""

from dataclasses import dataclass

import numpy as np

from fastmix.inference.starts import carry_over
from fastmix.inference.target import Target
from fastmix.kernels.annealing import anneal, depart
from fastmix.kernels.layout import Chains, PriorTerms, Reference
from fastmix.kernels.moves import run_chains
from fastmix.kernels.reference import draw_reference, fit_reference
from fastmix.kernels.simd.lanes import WIDTH, blank, from_lanes, to_lanes

_MOST_STEPS = 2000
_KEPT_GROUPS = 8  # of 16 posterior draws
_INFLATION = 1.2  # of the reference's variances: annealing from too narrow a start misses mass
_TRIAL_SWEEPS = 12  # for every start, before any is dropped: a start shows its worth once its noise shapes have adapted
_CLIMB_SWEEPS = 4
_MOST_CLIMBS = 50


@dataclass(frozen=True, eq=False)
class Run:
    log_evidence: float  # of what the run covered, in the kernels' units
    variance: float
    sweeps: int  # in each step
    cost: int  # sweeps in all
    draws: np.ndarray  # (G, K, W, 16) from the posterior
    reference: Reference | None  # None unless anchored
    trunk_variance: float = 0.0  # the part of the variance that equivalent graphs share


def tempered_run(target: Target, sweeps: int, rng: np.random.Generator) -> Run:
    start = to_lanes(target.draw_prior(sweeps * WIDTH, rng))
    return _anneal(target, target.prior_terms(anchored=False), None, target.new_chains(rng), start, 0)


def branched_run(target: Target, source: Target, trunk: Run, sweeps: int, rng: np.random.Generator) -> Run:
    """``trunk`` is a tempered run of ``source``, which has Gaussian noise and an equivalent graph."""
    draws = from_lanes(trunk.draws)
    start = to_lanes(carry_over(draws[np.arange(sweeps * WIDTH) * len(draws) // (sweeps * WIDTH)], source, target, rng))
    arrays, prior = _arrays(start), target.prior_terms(anchored=False)
    log_ratio, variance, steps = depart(
        target.model, prior, target.new_reference(), target.new_chains(rng), _MOST_STEPS, arrays
    )
    cost = trunk.cost + steps * sweeps
    return Run(
        log_ratio + trunk.log_evidence, variance + trunk.variance, sweeps, cost, arrays[-1], None, trunk.variance
    )


def anchored_run(target: Target, starts: np.ndarray, sweeps: int, rng: np.random.Generator) -> Run:
    """``starts`` (16, K, W) may lie in different modes; the run settles on the highest."""
    prior, chains, reference = target.prior_terms(anchored=True), target.new_chains(rng), target.new_reference()
    chains.theta[...] = np.moveaxis(starts, 0, -1)

    def advance(count: int, anchored: bool) -> tuple[np.ndarray, np.ndarray]:
        out = blank(count, *starts.shape[1:]), blank(count, dtype=float)
        run_chains(target.model, prior, reference, chains, (1.0, anchored, True), out)
        return out

    # Climb until the log posterior stops rising. Its sd at equilibrium is about sqrt(parameters / 2).
    noise, level, cost = np.sqrt(starts[0].size / 2), -np.inf, 0
    for count in [_TRIAL_SWEEPS if target.n_classes > 1 else _CLIMB_SWEEPS] + [_CLIMB_SWEEPS] * _MOST_CLIMBS:
        heights = advance(count, False)[1][-_CLIMB_SWEEPS // 2 :].mean(axis=0)
        cost += count
        ranking = np.argsort(-heights, kind="stable")
        previous, level = level, heights[ranking[: WIDTH // 4]].mean()
        if level - previous < noise / 3:
            break
        chains.theta[..., ranking[WIDTH // 2 :]] = chains.theta[..., ranking[: WIDTH // 2]]
    chains.theta[...] = chains.theta[..., ranking[:1]]
    for count, anchored in ((max(6, sweeps // 3), False), (max(9, sweeps // 2), True)):
        fit_reference(target.model, advance(count, anchored)[0][count // 3 :], _INFLATION, reference)
        cost += count
    start = blank(sweeps, *starts.shape[1:])
    draw_reference(target.model, reference, chains.stream, chains.saved[1], start)
    return _anneal(target, prior, reference, chains, start, cost)


def _arrays(start: np.ndarray) -> tuple[np.ndarray, ...]:
    return start, blank(len(start), dtype=float), blank(len(start)), blank(_KEPT_GROUPS, *start.shape[1:-1])


def _anneal(
    target: Target, prior: PriorTerms, reference: Reference | None, chains: Chains, start: np.ndarray, spent: int
) -> Run:
    sweeps, arrays = len(start), _arrays(start)
    plan = reference is not None, _MOST_STEPS
    log_evidence, variance, steps = anneal(
        target.model, prior, reference or target.new_reference(), chains, plan, arrays
    )
    return Run(log_evidence, variance, sweeps, spent + steps * sweeps, arrays[-1], reference)

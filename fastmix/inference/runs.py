"""One independent run of annealing, by one of three routes.

*Tempered* runs start from the prior. They visit every mode, and take many steps.
*Branched* runs go on from a tempered run with Gaussian noise, the trunk, to the model's own noise. Under the unit-free
prior Markov-equivalent graphs have the same trunk, so most of the error cancels when they are compared.
*Anchored* runs start from a Gaussian fitted to a pilot of the posterior. They take a few steps, and stay near one mode
with one labelling of the classes; pooling.py accounts for the others.
"""

from dataclasses import dataclass

import numpy as np

from fastmix.inference.annealing import anneal, depart
from fastmix.inference.target import Target
from fastmix.kernels.chains import Chains
from fastmix.kernels.moves import Path, Trace, new_trace, run_chains
from fastmix.kernels.reference import Reference, draw_reference, fit_reference
from fastmix.kernels.simd.lanes import WIDTH, blank, from_lanes, to_lanes

_INFLATION = 1.2  # of the reference's variances: annealing from too narrow a start misses mass
_TRIAL_PASSES = 12  # for every start, before any is dropped: a start shows its worth once its noise shapes have adapted
_BURN_IN_PASSES = 4
_MOST_BURN_INS = 50


@dataclass(frozen=True, eq=False)
class Run:
    """The result of one run of annealing."""

    log_evidence: float  # of what the run covered, in the kernels' units
    variance: float
    passes: int  # of the chains, in each step
    cost: int  # passes in all
    draws: np.ndarray  # (G, K, W, 16) from the posterior
    reference: Reference | None  # None unless anchored
    trunk_variance: float = 0.0  # the part of the variance that equivalent graphs share


def tempered_run(target: Target, passes: int, rng: np.random.Generator) -> Run:
    """Anneal from the prior, with this many ``passes`` of the chains at each temperature."""
    start = to_lanes(target.draw_prior(passes * WIDTH, rng))
    return _anneal(target.path(anchored=False), target.new_chains(rng), start, spent=0)


def branched_run(target: Target, source: Target, trunk: Run, passes: int, rng: np.random.Generator) -> Run:
    """Go on from ``trunk``, a tempered run of ``source``, which has Gaussian noise and an equivalent graph."""
    start = target.layout.carry_over(from_lanes(trunk.draws), source.layout, passes * WIDTH, target.prior, rng)
    branch = depart(target.path(anchored=False), target.new_chains(rng), to_lanes(start))
    return Run(
        log_evidence=branch.log_evidence + trunk.log_evidence,
        variance=branch.variance + trunk.variance,
        passes=passes,
        cost=trunk.cost + branch.n_steps * passes,
        draws=branch.draws,
        reference=None,
        trunk_variance=trunk.variance,
    )


def anchored_run(target: Target, starts: np.ndarray, passes: int, rng: np.random.Generator) -> Run:
    """Anneal from a Gaussian fitted around the best of the modes that the ``starts`` (16, K, W) lead to."""
    path, chains = target.path(anchored=True), target.new_chains(rng)
    walking = path._replace(anchored=False)  # until there is a reference to redraw from
    chains.theta[...] = np.moveaxis(starts, 0, -1)
    cost = _burn_in(walking, chains)
    # Two pilots: random walks give a first reference, and redraws from it give a better one.
    for pilot, count in ((walking, max(6, passes // 3)), (path, max(9, passes // 2))):
        settled = _warm_up(pilot, chains, count).draws[count // 3 :]
        fit_reference(target.layout.start, settled, _INFLATION, path.reference)
        cost += count
    start = blank(passes, *starts.shape[1:])
    draw_reference(target.layout.start, path.reference, chains.stream, chains.whitened, start)
    return _anneal(path, chains, start, cost)


def best_start(target: Target, starts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a particle (K, W) in the mode that an anchored run from these ``starts`` would settle on."""
    chains = target.new_chains(rng)
    chains.theta[...] = np.moveaxis(starts, 0, -1)
    _burn_in(target.path(anchored=True)._replace(anchored=False), chains)
    return chains.theta[..., 0].astype(float)


def _burn_in(path: Path, chains: Chains) -> int:
    """Replace the worse half of the chains by the better until they stop improving, then put all at the best.

    Return the number of passes made.
    """
    n_classes, width = chains.theta.shape[:2]
    equilibrium_sd = np.sqrt(n_classes * width / 2)  # of the log posterior
    level, cost = -np.inf, 0
    for count in [_TRIAL_PASSES if n_classes > 1 else _BURN_IN_PASSES] + [_BURN_IN_PASSES] * _MOST_BURN_INS:
        log_posteriors = _warm_up(path, chains, count).excess[-_BURN_IN_PASSES // 2 :].mean(axis=0)
        cost += count
        ranking = np.argsort(-log_posteriors, kind="stable")
        previous, level = level, log_posteriors[ranking[: WIDTH // 4]].mean()
        if level - previous < equilibrium_sd / 3:
            break
        chains.theta[..., ranking[WIDTH // 2 :]] = chains.theta[..., ranking[: WIDTH // 2]]
    chains.theta[...] = chains.theta[..., ranking[:1]]
    return cost


def _warm_up(path: Path, chains: Chains, passes: int) -> Trace:
    """Make passes on the posterior itself, and tune the step sizes after each."""
    trace = new_trace(blank(passes, *chains.theta.shape[:2]))
    run_chains(path, chains, 1.0, True, trace)
    return trace


def _anneal(path: Path, chains: Chains, start: np.ndarray, spent: int) -> Run:
    found, passes = anneal(path, chains, start), len(start)
    reference = path.reference if path.anchored else None
    return Run(found.log_evidence, found.variance, passes, spent + found.n_steps * passes, found.draws, reference)


highest_start = best_start  # its name in earlier releases

"""Metropolis moves for 16 chains, on the path from a start density to the posterior.

The chains sample start^(1 - beta) (prior * likelihood)^beta, where the start is the prior or a fitted `Reference`. A
*pass* moves every block once. What the other variables and classes contribute to each row is summed beforehand, so a
move costs one block's density however large the model is.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.chains import LOCATION, REDRAW, SCALE, SHAPE, Chains, Move, Tuning, nudge, step_size
from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.interfaces import Likelihood, PriorDensity
from fastmix.kernels.likelihood import CHUNK, add_density, mixture_log_likelihood
from fastmix.kernels.mixing import add_logs, mask_rows
from fastmix.kernels.reference import Reference, block_span, colour, log_reference, whiten
from fastmix.kernels.simd.lanes import WIDTH, blank, load, maximum, minimum, single, store, total, where, widen
from fastmix.kernels.simd.maths import LN2, NEVER, RANGE, log, log2, normal, rough_falloff, uniform

_NO_MOVE = -1  # pads a short list of moves, as compiled tuples have a fixed length
_WALKS = 3  # LOCATION, SCALE and SHAPE
_ACCEPTANCE = 0.3  # the target: a random walk does best at 0.44 in one dimension and 0.23 in many, and a move has a few
_TUNING_GAIN = 2.0  # a size is multiplied by exp(gain x surplus acceptance): by 4 at most, and by 0.55 at least
_LONGEST_WALK = 50.0  # in a class with no rows nearly every step is accepted, and sizes would grow without end
_LONGEST_REDRAW = 1.5  # 1 is already an independent draw; the slack keeps one unlucky pass from shortening it


class Path(NamedTuple):
    """The two densities between which the inverse temperature beta runs."""

    likelihood: Likelihood
    prior: PriorDensity
    reference: Reference  # unused unless anchored
    anchored: bool  # whether the start is the reference, and not the prior


class Trace(NamedTuple):
    """A record of G successive states of the 16 chains."""

    draws: np.ndarray  # (G, K, W, 16)
    excess: np.ndarray  # (G, 16) float64: ln (prior * likelihood / start)


def new_trace(draws: np.ndarray) -> Trace:
    """Return a trace of these ``draws`` (G, K, W, 16), with their excess still to be filled in."""
    return Trace(draws, blank(len(draws), dtype=float))


class _State(NamedTuple):
    log_likelihood: Any  # float64 lanes
    log_prior: Any


class _Pass(NamedTuple):
    beta: float
    kinds: tuple[int, int, int]  # the moves for each block; LOCATION reads the prior's terms, so it can only be first


@helper
def _start_from(path: Path, chains: Chains, theta: np.ndarray) -> _State:
    """Fill the chains' constants, penalties, class densities and prior terms for ``theta``."""
    for c in range(len(theta)):
        path.prior.update_class(path.likelihood, theta, c, chains.prior_terms)
    log_prior = path.prior.combine(theta, chains.prior_terms)[0]
    log_likelihood = mixture_log_likelihood(path.likelihood, theta, chains.constants, chains.penalties, chains.classes)
    return _State(log_likelihood, log_prior)


@helper
def _walk(path: Path, chains: Chains, move: Move, beta: float) -> None:
    """Propose a random walk step. A class's weight moves together with the spread of its first variable."""
    n_classes = len(chains.theta)
    n_rows = len(chains.trial) * (1.0 if path.anchored else beta)  # how many rows the chains' density is worth
    path.likelihood.walk(path.prior, chains, move, n_rows)
    if move.kind == SCALE and move.block == 0:
        information = n_rows / n_classes + path.prior.weight_information(n_classes)
        nudge(chains, move.c, 0, single(step_size(chains, move) / np.sqrt(information)))


@helper
def _redraw(reference: Reference, chains: Chains, move: Move, span: tuple[int, int]) -> None:
    """Propose a preconditioned Crank-Nicolson step from ``chains.whitened``, reversible under the reference."""
    z, angle = chains.whitened, min(step_size(chains, move), 1.0)
    for k in range(span[1] - span[0]):
        store(z, k, load(z, k) * np.sqrt(1 - angle**2) + normal(chains.stream) * angle)
    colour(reference, move.c, span, z, chains.theta[move.c])


@helper
def _block_bits(likelihood: Likelihood, chains: Chains, move: Move) -> tuple[Any, Any]:
    """Return the part of the log2 likelihood that depends on a moved block, and the block's new constant.

    The block's new penalties are left in ``chains.trial``.
    """
    c, block = move.c, move.block
    gaps, trial, current = chains.partial[block], chains.trial, chains.penalties[c, block]
    terms = likelihood.block_terms(chains.theta, c, block)
    rescaled = move.kind == SCALE and likelihood.rescales()
    factor = likelihood.penalty_factor(chains, move, terms) if rescaled else single(1)
    bits = widen(0)
    for first in range(0, len(gaps), CHUNK):
        count = min(CHUNK, len(gaps) - first)
        if rescaled:
            for n in range(first, first + count):
                store(trial, n, maximum(minimum(load(current, n) * factor, 2.0**RANGE), 2.0**-RANGE))
        else:
            likelihood.fill_penalties(chains.theta, c, block, terms, first, trial[first : first + count])
        tops, product = single(0), single(1)  # 64 factors of at most 2 cannot overflow
        for n in range(first, first + count):
            own, gap = terms.log2_constant - load(trial, n), load(gaps, n)
            tops += maximum(own, gap) - maximum(gap, 0)
            product += product * rough_falloff(own - gap)
        bits += tops + log2(product)
    return bits, terms.log2_constant


@helper
def _accept_or_undo(chains: Chains, move: Move, span: tuple[int, int], accept: Any, constant: Any) -> None:
    """Keep the move in the lanes that ``accept`` it, and undo it in the others."""
    c, block, kind = move
    for slot in range(span[0], span[1]):
        store(chains.theta, (c, slot), where(accept, load(chains.theta, (c, slot)), load(chains.saved, slot)))
    store(chains.constants, (c, block), where(accept, constant, load(chains.constants, (c, block))))
    taken, current = where(accept, 1, 0), chains.penalties[c, block]
    for n in range(len(current)):  # `where` would become a masked store, which is slow on AMD
        store(current, n, load(chains.trial, n) * taken + load(current, n) * (1 - taken))
    chains.tuning.surplus[c, block, kind] += total(taken) / WIDTH - _ACCEPTANCE
    chains.tuning.tries[c, block, kind] += 1


@helper
def _try_move(path: Path, chains: Chains, move: Move, beta: float, other_bits: Any, state: _State) -> _State:
    """Make one Metropolis move. ``other_bits`` is the part of the log2 likelihood that `_block_bits` leaves out."""
    likelihood, prior, reference, anchored = path
    c, theta, span = move.c, chains.theta, block_span(likelihood.start, move.c, move.block)
    for slot in range(span[0], span[1]):
        store(chains.saved, slot, load(theta, (c, slot)))
    old_start = whiten(reference, c, span, theta[c], chains.whitened) if anchored else state.log_prior
    if move.kind == REDRAW:
        _redraw(reference, chains, move, span)
    else:
        _walk(path, chains, move, beta)

    prior.update_class(likelihood, theta, c, chains.prior_terms)
    new_prior, log_weight_sum = prior.combine(theta, chains.prior_terms)
    bits, constant = _block_bits(likelihood, chains, move)
    new_likelihood = (other_bits + bits) * LN2 - widen(log_weight_sum) * len(chains.trial)
    start_change = (whiten(reference, c, span, theta[c], chains.whitened) if anchored else new_prior) - old_start
    excess_change = single(new_likelihood - state.log_likelihood) + ((new_prior - state.log_prior) - start_change)
    log_ratio = excess_change * beta  # a redraw leaves the start density as it is; a walk must answer for it
    accept = log(uniform(chains.stream)) < (log_ratio if move.kind == REDRAW else log_ratio + start_change)
    _accept_or_undo(chains, move, span, accept, constant)
    return _State(where(accept, new_likelihood, state.log_likelihood), where(accept, new_prior, state.log_prior))


@helper
def _add_block(chains: Chains, c: int, block: int, source: np.ndarray, target: np.ndarray) -> None:
    add_density(load(chains.constants, (c, block)), chains.penalties[c, block], source, target)


@helper
def _set_gaps(rest: np.ndarray, head: np.ndarray, tail: np.ndarray) -> Any:
    """Turn ``tail`` into rest - (head + tail); return the part of the log2 likelihood that `_block_bits` leaves out."""
    bits = widen(0)
    for first in range(0, len(rest), CHUNK):
        tops = single(0)
        for n in range(first, min(first + CHUNK, len(rest))):
            own, other = load(head, n) + load(tail, n), load(rest, n)
            tops += maximum(own, other)
            store(tail, n, other - own)
        bits += tops
    return bits


@helper
def _fill(rows: np.ndarray, value: float) -> None:
    for n in range(len(rows)):
        store(rows, n, value)


@helper
def _update_class(path: Path, chains: Chains, c: int, rest: np.ndarray, plan: _Pass, state: _State) -> _State:
    """Move each block of class c. ``rest`` (N, 16) is log2 of the other classes' weighted densities, summed."""
    head, tails = chains.classes[c], chains.partial  # the blocks before the one in turn, and those after each block
    d = len(tails)
    mask_rows(path.likelihood.known, c, head)
    _fill(tails[d - 1], 0)
    for block in range(d - 1, 0, -1):
        _add_block(chains, c, block, tails[block], tails[block - 1])
    for block in range(d):
        other_bits = _set_gaps(rest, head, tails[block])
        for kind in plan.kinds:
            if kind != _NO_MOVE:
                state = _try_move(path, chains, Move(c, block, kind), plan.beta, other_bits, state)
        path.prior.update_class(path.likelihood, chains.theta, c, chains.prior_terms)  # a move may have been undone
        _add_block(chains, c, block, head, head)
    return state


@helper
def _make_pass(path: Path, chains: Chains, plan: _Pass, state: _State) -> _State:
    """Move every block of every class, and return the new log likelihood and log prior."""
    classes, before = chains.classes, chains.visited
    n_classes = len(classes)
    _fill(before, NEVER)
    for c in range(n_classes - 2, 0, -1):  # until its turn, a class's place holds its sum with the later classes
        add_logs(classes[c], classes[c + 1], classes[c])
    for c in range(n_classes):
        if c == 1:
            before = classes[0]
        elif c:
            add_logs(before, classes[c - 1], chains.visited)
            before = chains.visited
        rest = classes[c + 1] if c + 1 < n_classes else before
        if 0 < c < n_classes - 1:
            add_logs(before, rest, rest)
        state = _update_class(path, chains, c, rest, plan, state)
    return state


@helper
def _tune(tuning: Tuning) -> None:
    """Adapt each step size to its acceptance rate since the last call."""
    sizes, surplus, tries = tuning
    for c in range(sizes.shape[0]):
        for block in range(sizes.shape[1]):
            for kind in range(sizes.shape[2]):
                at = c, block, kind
                factor = np.exp(_TUNING_GAIN * surplus[at] / max(tries[at], 1))
                sizes[at] = min(sizes[at] * factor, _LONGEST_REDRAW if kind == REDRAW else _LONGEST_WALK)
                surplus[at] = tries[at] = 0


@helper
def _excess(path: Path, chains: Chains, theta: np.ndarray, state: _State) -> Any:
    """Return ln (prior * likelihood / start), which is the log importance weight for a whole step in beta."""
    excess = state.log_likelihood
    if path.anchored:
        excess += state.log_prior
        for c in range(len(theta)):
            excess -= log_reference(path.likelihood.start, path.reference, c, theta[c], chains.whitened)
    return excess


@kernel
def evaluate(path: Path, chains: Chains, trace: Trace) -> None:
    """Fill ``trace.excess`` for the particles in ``trace.draws``. The ``chains`` serve only as scratch space."""
    for g in range(len(trace.draws)):
        state = _start_from(path, chains, trace.draws[g])
        store(trace.excess, g, maximum(_excess(path, chains, trace.draws[g], state), NEVER))


@kernel
def run_chains(path: Path, chains: Chains, beta: float, warming_up: bool, trace: Trace) -> None:
    """Make a pass for each entry of ``trace``, record the state after each, and then tune the step sizes.

    Parameters
    ----------
    path, beta : the density to sample: the two ends of the path, and the inverse temperature
    chains : the state to go on from, which is changed in place
    warming_up : if true, the sizes are tuned after every pass, and the log posterior ln (prior * likelihood) is
        recorded in place of the excess, so that chains can be ranked
    trace : receives the particles and their excess
    """
    theta = chains.theta
    state = _start_from(path, chains, theta)
    for g in range(len(trace.draws)):
        if path.anchored:  # redraws do most of the work, so the walks take turns
            kinds = g % _WALKS, REDRAW, _NO_MOVE
        else:
            kinds = LOCATION, SCALE, _NO_MOVE if path.likelihood.is_gaussian() else SHAPE
        state = _make_pass(path, chains, _Pass(beta, kinds), state)
        for c in range(len(theta)):
            for slot in range(theta.shape[1]):
                store(trace.draws, (g, c, slot), load(theta, (c, slot)))
        if warming_up or g == len(trace.draws) - 1:
            _tune(chains.tuning)
        value = state.log_likelihood + state.log_prior if warming_up else _excess(path, chains, theta, state)
        store(trace.excess, g, maximum(value, NEVER))


@kernel
def log_priors(path: Path, groups: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (G, 16) with the log prior density of ``groups`` (G, K, W, 16). ``terms`` is scratch space."""
    for g in range(len(groups)):
        for c in range(groups.shape[1]):
            path.prior.update_class(path.likelihood, groups[g], c, terms)
        store(out, g, path.prior.combine(groups[g], terms)[0])

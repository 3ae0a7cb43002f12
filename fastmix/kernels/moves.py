"""Metropolis sweeps for 16 chains, on the path from a start density to the posterior.

The target is start^(1 - beta) (prior * likelihood)^beta, where the start is the prior or a fitted `Reference`. A move
changes part of one block. What the other variables and classes contribute to each row is summed beforehand, so a move
costs one block's density however large the model is. Each block's penalties are kept, and a new sd only scales them.
"""

from typing import Any

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.layout import CHUNK, Chains, Model, PriorTerms, Reference
from fastmix.kernels.likelihood import (
    add_density,
    add_logs,
    effective_log_shape,
    mask_rows,
    mix_classes,
    noise_terms,
    penalties,
)
from fastmix.kernels.prior import class_terms, combine_terms, log_prior
from fastmix.kernels.reference import block_span, colour, log_reference, whiten
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, minimum, single, store, total, where, widen
from fastmix.kernels.simd.maths import LN2, NEVER, RANGE, exp, exp2, log, log2, normal, rough_falloff, sqrt, uniform

# Kinds of move: intercept and slopes; noise sd and class weight; noise shape and skew; all, by way of the reference.
LINE, SCALE, SHAPE, REDRAW = range(4)
_NONE = -1
_ACCEPTANCE = 0.3


@helper
def _jitter(stream: np.ndarray) -> Any:
    """Symmetric, with no mass near 0: a step that short would be wasted."""
    u = uniform(stream) - 0.5
    return u * 2 + where(u < 0, -0.5, 0.5)


@helper
def _nudge(row: np.ndarray, slot: int, stream: np.ndarray, size: Any) -> None:
    store(row, slot, load(row, slot) + size * _jitter(stream))


@helper
def _walk(model: Model, prior: PriorTerms, chains: Chains, move: tuple[int, int, int], rows: float) -> None:
    """A random walk step sized for a class that has its share of ``rows``. No size depends on what it moves."""
    c, block, kind = move
    theta, stream, terms, d = chains.theta, chains.stream, chains.terms, len(model.x)
    slot, end = model.start[c, block], model.start[c, block + 1]
    size, n = chains.steps[0, c, block, kind], rows / len(theta)
    if kind == SHAPE:
        n *= model.departure**2
        _nudge(theta[c], slot + 1, stream, exp2(uniform(stream) * 2 - 1) * (size / np.sqrt(0.15 * n + 2)))
        if model.n_noise == 3:
            spread = single(prior.skew_rate)  # the other skews say how large this one can be
            for other in range(len(theta)):
                for place in model.start[other, :d]:
                    if other != c or place != slot:
                        spread += load(theta, (other, place + 2)) * load(theta, (other, place + 2)) * 0.5
            information = (1 + len(theta) * d / 2) / spread + 0.15 * n
            _nudge(theta[c], slot + 2, stream, exp2(uniform(stream) * 2 - 1.5) * size / sqrt(information))
        return
    shape = exp(effective_log_shape(model, load(theta, (c, slot + 1))))
    if kind == SCALE:
        _nudge(theta[c], slot, stream, size / sqrt(shape * n + 6))
        if block == 0:
            information = n + prior.weight_shape / len(theta) ** 2 + prior.dirichlet[0, 0]
            _nudge(theta[c], 0, stream, single(size / np.sqrt(information)))
        return
    weights = single(0)
    for other in range(len(theta)):
        weights += load(terms, (other, 3 * d + 1))
    sharpness = maximum(shape * 0.3 + 0.3, 2 / shape)  # about the Fisher information on location, over the Gaussian's
    count = load(terms, (c, 3 * d + 1)) / weights * sharpness * rows
    precision = exp(load(theta, (c, slot)) * -2)
    shift = size * _jitter(stream) / sqrt(count * precision + 1 / prior.mean_sd**2)
    for place in range(slot + model.n_noise + 1, end):
        j = model.parent[c, place]
        leverage = precision * load(terms, (c, 2 * d + j))
        change = size * _jitter(stream) / sqrt(count * leverage + (single(1) if prior.paper else 2 * leverage))
        store(theta, (c, place), load(theta, (c, place)) + change)
        shift -= change * load(terms, (c, d + j))  # turn the line about the class's mean
    store(theta, (c, slot + model.n_noise), load(theta, (c, slot + model.n_noise)) + shift)


@helper
def _block_bits(model: Model, chains: Chains, move: tuple[int, int, int]) -> tuple[Any, Any]:
    """(the part of the log2 likelihood that depends on a moved block, its peak). Fills ``chains.trial``."""
    c, block, kind = move
    gaps, trial, current = chains.partial[block], chains.trial, chains.penalties[c, block]
    noise, slot = noise_terms(model, chains.theta, c, block), model.start[c, block]
    rescaled = kind == SCALE and model.n_noise == 2  # with skew, the sd also moves the mode
    factor = exp((load(chains.saved, (0, slot)) - load(chains.theta, (c, slot))) * noise[2]) if rescaled else single(1)
    bits = widen(0)
    for first in range(0, len(gaps), CHUNK):
        count = min(CHUNK, len(gaps) - first)
        if rescaled:
            for n in range(first, first + count):
                store(trial, n, maximum(minimum(load(current, n) * factor, 2.0**RANGE), 2.0**-RANGE))
        else:
            penalties(model, chains.theta, c, block, noise, first, trial[first : first + count])
        tops, product = single(0), single(1)  # 64 factors of at most 2 cannot overflow
        for n in range(first, first + count):
            own, gap = noise[0] - load(trial, n), load(gaps, n)
            tops += maximum(own, gap) - maximum(gap, 0)
            product += product * rough_falloff(own - gap)
        bits += tops + log2(product)
    return bits, noise[0]


@helper
def _add_block(chains: Chains, c: int, block: int, source: np.ndarray, target: np.ndarray) -> None:
    add_density(load(chains.peaks, (c, block)), chains.penalties[c, block], source, target)


@helper
def _start_from(model: Model, chains: Chains, theta: np.ndarray) -> Any:
    """Fill the chains' peaks, penalties and class densities for ``theta``; return its log likelihood."""
    for c in range(len(theta)):
        mask_rows(model.known, c, chains.classes[c])
        for block in range(len(model.x)):
            noise = noise_terms(model, theta, c, block)
            store(chains.peaks, (c, block), noise[0])
            for first in range(0, len(model.known), CHUNK):
                penalties(model, theta, c, block, noise, first, chains.penalties[c, block, first : first + CHUNK])
            _add_block(chains, c, block, chains.classes[c], chains.classes[c])
    return mix_classes(chains.classes, theta)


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
def _update_block(model: Model, prior: PriorTerms, reference: Reference, chains: Chains, plan: Any, state: Any) -> Any:
    """Make a few moves on one block. ``state`` and the result are (log likelihood, log prior)."""
    c, block, kinds, beta, anchored, base = plan
    theta, saved, z, current = chains.theta, chains.saved[0], chains.saved[1], chains.penalties[c, block]
    span, n_rows = block_span(model, c, block), model.x.shape[1]
    log_like, log_density = state
    for kind in kinds:  # a LINE move reads the prior's terms, so it can only come first
        if kind == _NONE:
            break
        for slot in range(span[0], span[1]):
            store(saved, slot, load(theta, (c, slot)))
        old_start = whiten(reference, c, span, theta[c], z) if anchored else log_density
        if kind == REDRAW:  # preconditioned Crank-Nicolson: reversible with respect to the reference
            angle = min(chains.steps[0, c, block, kind], 1.0)
            for k in range(span[1] - span[0]):
                store(z, k, load(z, k) * np.sqrt(1 - angle**2) + normal(chains.stream) * angle)
            colour(reference, c, span, z, theta[c])
        else:
            _walk(model, prior, chains, (c, block, kind), n_rows * (1.0 if anchored else beta))
        class_terms(model, prior, theta, c, chains.terms[c])
        new_density, log_sum = combine_terms(prior, theta, chains.terms)
        bits, peak = _block_bits(model, chains, (c, block, kind))
        new_like = (base + bits) * LN2 - widen(log_sum) * n_rows
        start_change = (whiten(reference, c, span, theta[c], z) if anchored else new_density) - old_start
        log_ratio = (single(new_like - log_like) + ((new_density - log_density) - start_change)) * beta
        accept = log(uniform(chains.stream)) < (log_ratio if kind == REDRAW else log_ratio + start_change)
        for slot in range(span[0], span[1]):
            store(theta, (c, slot), where(accept, load(theta, (c, slot)), load(saved, slot)))
        store(chains.peaks, (c, block), where(accept, peak, load(chains.peaks, (c, block))))
        taken = where(accept, 1, 0)
        for n in range(n_rows):  # `where` would become a masked store, which is slow on AMD
            store(current, n, load(chains.trial, n) * taken + load(current, n) * (1 - taken))
        log_like, log_density = where(accept, new_like, log_like), where(accept, new_density, log_density)
        chains.steps[1, c, block, kind] += total(where(accept, 1, 0)) / WIDTH - _ACCEPTANCE
        chains.steps[2, c, block, kind] += 1
    class_terms(model, prior, theta, c, chains.terms[c])
    return log_like, log_density


@helper
def _sweep(model: Model, prior: PriorTerms, reference: Reference, chains: Chains, plan: Any, state: Any) -> Any:
    """Update every block once."""
    kinds, beta, anchored = plan
    classes, partial, before = chains.classes, chains.partial, chains.visited
    n_classes, d = len(classes), len(model.x)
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
        mask_rows(model.known, c, classes[c])  # from here, the blocks already visited
        _fill(partial[d - 1], 0)
        for block in range(d - 1, 0, -1):
            _add_block(chains, c, block, partial[block], partial[block - 1])
        for block in range(d):
            base = _set_gaps(rest, classes[c], partial[block])
            state = _update_block(model, prior, reference, chains, (c, block, kinds, beta, anchored, base), state)
            _add_block(chains, c, block, classes[c], classes[c])
    return state


@kernel
def run_chains(model: Model, prior: PriorTerms, reference: Reference, chains: Chains, plan: Any, out: Any) -> None:
    """Make G sweeps, then tune the step sizes. ``plan`` is (beta, anchored, tune after every sweep as well).

    ``out`` is (draws (G, K, W, 16), excess (G, 16)): each sweep's state, and its log of posterior over start density.
    With a negative beta nothing moves: the excess is computed for the draws given.
    """
    beta, anchored, eager = plan
    draws, excess = out
    theta = chains.theta
    state = (widen(0), single(0))
    for g in range(len(draws)):
        if g == 0 or beta < 0:
            current = draws[g] if beta < 0 else theta
            state = _start_from(model, chains, current), log_prior(model, prior, current, chains.terms)[0]
        if beta >= 0:
            kinds = (g % 3, REDRAW, _NONE) if anchored else (LINE, SCALE, SHAPE if model.departure else _NONE)
            state = _sweep(model, prior, reference, chains, (kinds, beta, anchored), state)
            for c in range(len(theta)):
                for slot in range(theta.shape[1]):
                    store(draws, (g, c, slot), load(theta, (c, slot)))
            if eager or g == len(draws) - 1:
                _tune(chains.steps)
        log_excess = state[0]
        if anchored or eager:
            log_excess += state[1]
        if anchored:
            for c in range(len(theta)):
                log_excess -= log_reference(model, reference, c, draws[g, c], chains.saved[1])
        store(excess, g, maximum(log_excess, NEVER))


@helper
def _tune(steps: np.ndarray) -> None:
    for c in range(steps.shape[1]):
        for block in range(steps.shape[2]):
            for kind in range(4):
                size, surplus, tries = steps[:, c, block, kind]
                steps[0, c, block, kind] = min(
                    size * np.exp(2 * surplus / max(tries, 1)), 1.5 if kind == REDRAW else 50.0
                )
                steps[1, c, block, kind] = steps[2, c, block, kind] = 0

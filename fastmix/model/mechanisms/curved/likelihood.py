"""The log likelihood of a curved mixture and its gradient, 16 rows at a time. fitted.py is the definition.

Everything that the parameters set is a *sum*: a run of parameters, each times a feature of the row. A *block* is one
variable in one class. A root has one sum, its log density up to a constant. An effect has five: its median, the log of
its spread, its noise's two log powers, of which the second is empty if they are equal, and its noise's flatness. A
categorical variable has one for each level, its log probability up to a constant. An ordered one has a sum for its
parents and then one for each level but the first; together those two are its log odds against the level below. The
last K sums are the classes' log weights, up to a constant.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, minimum, single, store, total, where, widen
from fastmix.kernels.simd.maths import NEVER, absolute, exp, log, sqrt
from fastmix.model.mechanisms.curved.features import ONE
from fastmix.model.mechanisms.curved.variables import LEAST_LOG_SPREAD
from fastmix.model.noise.sinh_arcsinh import FLATNESS_RANGE, STRAYS

ROOT = -1  # in place of a block's response
_LEAST_PULL = 0.6  # about the median size of a standard normal
_FLUSH = 64  # groups of rows that are added up in float32
# These keep float32 finite. A row beyond them is a stray in any case, and the power is far out in its prior.
_MOST_EXPONENT, _MOST_DEPTH, _MOST_LOG_POWER, _LEAST_Z = 12.0, 60.0, 3.0, 1e-6


class Room(NamedTuple):
    """Scratch space."""

    theta: np.ndarray  # (P,) float32
    constants: np.ndarray  # (K,) what each class's log joint density has in every row
    expected: np.ndarray  # (P,) for a root, the mean of each feature under its density; for a class, its weight
    bells: np.ndarray  # (S, 4) at an effect's first sum: flatness f, its slope, the bell's height, d ln(height) / df
    joint: np.ndarray  # (K, 16) log joint densities, then shares
    slopes: np.ndarray  # (S, 16) the derivative of a row's log density in each sum
    least_slopes: np.ndarray  # (S, 16) in `row_terms`; 0 but for medians
    sums: np.ndarray  # (P, 16) of the gradient over some groups
    odds: np.ndarray  # (L, 16) of one discrete block's levels
    boosts: np.ndarray  # (S, 16) in `row_terms`; 1 but for discrete blocks


@record
class CurvedLikelihood(NamedTuple):
    table: np.ndarray  # (G, F, 16) features
    log_allowed: np.ndarray  # (G, K, 16) 0, or NEVER where a known label rules the class out
    nodes: np.ndarray  # (Q, F, 16) features at the quadrature nodes
    node_log_weights: np.ndarray  # (Q, d, 16)
    node_groups: np.ndarray  # (d,) how many of the Q each variable uses
    blocks: np.ndarray  # (B, 6) class, variable, response feature or ROOT, first sum, levels or 0, whether ordered
    starts: np.ndarray  # (S + 1,) the first parameter of each sum
    owners: np.ndarray  # (S,) its class
    features: np.ndarray  # (P,) each parameter's feature
    room: Room

    @method
    def value_and_gradient(self, theta: np.ndarray, gradient: np.ndarray) -> float:
        room, value, n_rows = self.room, widen(0.0), 0.0
        _prepare(self, theta)
        gradient[:] = 0.0
        for first in range(0, len(self.table), _FLUSH):
            for p in range(len(theta)):
                store(room.sums, p, 0.0)
            for group in range(first, min(first + _FLUSH, len(self.table))):
                value += _rows(self, group)
                for s in range(len(self.owners)):
                    slope = load(room.slopes, s) * load(room.joint, self.owners[s])
                    for p in range(self.starts[s], self.starts[s + 1]):
                        feature = load(self.table, (group, self.features[p])) - room.expected[p]
                        store(room.sums, p, load(room.sums, p) + slope * feature)
                n_rows += total(load(self.table, (group, ONE)))
            for p in range(len(theta)):
                gradient[p] += total(load(room.sums, p))
        for c in range(len(room.constants)):
            gradient[len(theta) - len(room.constants) + c] -= n_rows * _weight(theta, len(room.constants), c)
        return total(value)


@helper
def _weight(theta: np.ndarray, k: int, c: int) -> float:
    mass = 0.0
    for other in range(k):
        mass += np.exp(theta[len(theta) - k + other] - theta[len(theta) - k + c])
    return 1 / mass


@helper
def _sum(model: CurvedLikelihood, table: np.ndarray, group: int, s: int) -> Any:
    result = single(0.0)
    for p in range(model.starts[s], model.starts[s + 1]):
        result += load(table, (group, model.features[p])) * model.room.theta[p]
    return result


@helper
def _prepare(model: CurvedLikelihood, theta: np.ndarray) -> None:
    """What does not depend on the row: the weights, and each block's normalizer with its gradient."""
    room = model.room
    for p in range(len(theta)):
        room.theta[p] = theta[p]
    for c in range(len(room.constants)):
        room.constants[c] = np.log(_weight(theta, len(room.constants), c))
    for b in range(len(model.blocks)):
        c, variable, s = model.blocks[b, 0], model.blocks[b, 1], model.blocks[b, 3]
        if model.blocks[b, 2] == ROOT:
            room.constants[c] -= _normalize(model, variable, s)
        elif not model.blocks[b, 4]:
            share = 1 / (1 + np.exp(-theta[model.starts[s + 4]]))
            f = 2 + FLATNESS_RANGE * share
            room.bells[s, 0], room.bells[s, 1] = f, FLATNESS_RANGE * share * (1 - share)
            room.bells[s, 2] = np.exp(_log_bell_height(f))
            room.bells[s, 3] = (_log_bell_height(f + 1e-4) - _log_bell_height(f - 1e-4)) / 2e-4


@helper
def _log_bell_height(f: float) -> float:
    return np.log((1 - STRAYS) / 2) - np.log(f) / f - math.lgamma(1 + 1 / f)


@helper
def _normalize(model: CurvedLikelihood, variable: int, s: int) -> float:
    """The log of the integral of exp(sum s). Fills in its part of ``expected``."""
    room, tops = model.room, single(NEVER)
    for group in range(model.node_groups[variable]):
        tops = maximum(tops, _sum(model, model.nodes, group, s) + load(model.node_log_weights, (group, variable)))
    store(room.slopes, s, tops)
    top = room.slopes[s, 0]
    for lane in range(WIDTH):
        top = max(top, room.slopes[s, lane])
    masses = widen(0.0)
    for p in range(model.starts[s], model.starts[s + 1]):
        store(room.sums, p, 0.0)
    for group in range(model.node_groups[variable]):
        mass = exp(_sum(model, model.nodes, group, s) + load(model.node_log_weights, (group, variable)) - top)
        masses += mass
        for p in range(model.starts[s], model.starts[s + 1]):
            store(room.sums, p, load(room.sums, p) + mass * load(model.nodes, (group, model.features[p])))
    for p in range(model.starts[s], model.starts[s + 1]):
        room.expected[p] = total(load(room.sums, p)) / total(masses)
    return top + np.log(total(masses))


@helper
def _effect(model: CurvedLikelihood, group: int, response: int, s: int) -> Any:
    """An effect's log density, as in noise/sinh_arcsinh.py. Fills in its five ``slopes``."""
    table, room = model.table, model.room
    log_spread = maximum(_sum(model, table, group, s + 1), LEAST_LOG_SPREAD)
    shrink = exp(0 - log_spread)
    e = (load(table, (group, response)) - _sum(model, table, group, s)) * shrink
    a = exp(minimum(single(room.theta[model.starts[s + 2]]), _MOST_LOG_POWER))
    b = exp(minimum(single(room.theta[model.starts[s + 4] - 1]), _MOST_LOG_POWER))
    root = sqrt(1 + e * e)
    w = log(absolute(e) + root)
    w = where(e < 0, 0 - w, w)
    right, left = exp(minimum(a * w, _MOST_EXPONENT)), exp(minimum(0 - b * w, _MOST_EXPONENT))
    per_power, per_root, rise = 1 / (a + b), 1 / root, a * right + b * left
    z = (right - left) * per_power
    f, log_z = single(room.bells[s, 0]), log(maximum(absolute(z), _LEAST_Z))
    steepness = exp(minimum((f - 1) * log_z, _MOST_EXPONENT))  # |z|^(f - 1)
    steepness, per_f = where(z < 0, 0 - steepness, steepness), 1 / f
    depth = steepness * z * per_f
    # Both parts of the density leave out a factor of per_root, and the first also ``rise``.
    bell = where(depth < _MOST_DEPTH, exp(0 - depth), 0.0) * per_power * room.bells[s, 2]
    stray = per_root * per_root * (STRAYS / 2)
    mass = bell * rise + stray
    bell, stray, pull = bell / mass, stray / mass, steepness * per_power * rise
    by_e = (bell * (a * a * right - b * b * left - pull * rise) - (1 + 2 * stray) * e * per_root) * per_root
    store(room.slopes, s, 0 - by_e * shrink)
    store(room.least_slopes, s, sqrt(_LEAST_PULL**2 + (f - 2)) * shrink)
    store(room.slopes, s + 1, -1 - by_e * e)
    by_right = a * bell * (right * (1 + a * w) - rise * per_power - pull * (w * right - z))
    by_left = b * bell * (left * (1 - b * w) - rise * per_power - pull * (w * left - z))
    store(room.slopes, s + 2, by_right + by_left if model.starts[s + 3] == model.starts[s + 4] else by_right)
    store(room.slopes, s + 3, by_left)
    store(room.slopes, s + 4, bell * rise * (depth * (per_f - log_z) + room.bells[s, 3]) * room.bells[s, 1])
    return log(mass * per_root) - log_spread


@helper
def _choice(model: CurvedLikelihood, group: int, block: np.ndarray) -> Any:
    """A discrete variable's log probability. Fills in its ``slopes`` and ``boosts``."""
    table, room, s, n_levels, ordered = model.table, model.room, block[3], block[4], block[5]
    level, first = load(table, (group, block[2])), _sum(model, table, group, s)
    height = top = picked = single(0.0) if ordered else first
    store(room.odds, 0, height)
    for m in range(1, n_levels):
        own = _sum(model, table, group, s + m)
        height = height + first + own if ordered else own
        store(room.odds, m, height)
        top, picked = maximum(top, height), where(level > m - 0.5, height, picked)
    mass = single(0.0)
    for m in range(n_levels):
        store(room.odds, m, exp(maximum(load(room.odds, m) - top, -_MOST_DEPTH / 2)))
        mass += load(room.odds, m)
    above = rise = expected_square = square = single(0.0)
    for m in range(n_levels - 1, -1, -1):
        chance = load(room.odds, m) / mass
        surprise = where(absolute(level - m) < 0.5, 1 - chance, 0 - chance)
        above, square = above + surprise, square + surprise * surprise
        expected_square += chance * (1 - chance)
        store(room.slopes, s + m, (above if m else rise) if ordered else surprise)
        rise += above
    boost = sqrt((expected_square + _LEAST_Z**2) / (square + _LEAST_Z**2))
    for m in range(n_levels):
        store(room.boosts, s + m, boost)
    return picked - top - log(mass)


@helper
def _rows(model: CurvedLikelihood, group: int) -> Any:
    """The log densities of one group of rows. Leaves their shares in ``joint``, and their ``slopes``."""
    room, k = model.room, len(model.room.constants)
    for c in range(k):
        store(room.joint, c, load(model.log_allowed, (group, c)) + room.constants[c])
        store(room.slopes, len(model.owners) - k + c, 1.0)
    for b in range(len(model.blocks)):
        c, response, s = model.blocks[b, 0], model.blocks[b, 2], model.blocks[b, 3]
        if response == ROOT:
            store(room.slopes, s, 1.0)
            store(room.joint, c, load(room.joint, c) + _sum(model, model.table, group, s))
        elif model.blocks[b, 4]:
            store(room.joint, c, load(room.joint, c) + _choice(model, group, model.blocks[b]))
        else:
            store(room.joint, c, load(room.joint, c) + _effect(model, group, response, s))
    top, mass, present = single(NEVER), single(0.0), load(model.table, (group, ONE)) > 0
    for c in range(k):
        top = maximum(top, load(room.joint, c))
    for c in range(k):
        gap = load(room.joint, c) - top
        store(room.joint, c, where(gap > -40, exp(gap), 0.0))  # or a tiny share of a huge slope would count
        mass += load(room.joint, c)
    scale = where(present, 1 / mass, 0.0)
    for c in range(k):
        store(room.joint, c, load(room.joint, c) * scale)
    return where(present, top + log(mass), 0.0)


@kernel
def row_terms(
    model: CurvedLikelihood,
    theta: np.ndarray,
    first: int,
    densities: np.ndarray,
    shares: np.ndarray,
    scores: np.ndarray,
) -> None:
    """For g groups from ``first``: log ``densities`` (g, 16), ``shares`` (K, g, 16) and gradients (P, g, 16).

    ``scores`` may have no parameters, and the gradients are then left out. Their squares stand in for the curvature.
    But a curve that runs right through a row gets no gradient from it, however sharp the peak, so for a median every
    row's gradient counts as at least `_LEAST_PULL`, and more under a flat top, whose edges add about f - 2 to Fisher's
    information. Without that, shrinking the spread onto the rows would look free. Likewise a level that was foreseen
    gives no gradient, so a discrete block's is scaled to the size that it has on average.
    """
    room, k = model.room, len(shares)
    _prepare(model, theta)
    for g in range(len(densities)):
        store(densities, g, _rows(model, first + g))
        for c in range(k):
            store(shares, (c, g), load(room.joint, c))
        for s in range(len(model.owners) if len(scores) else 0):
            slope, least = load(room.slopes, s), load(room.least_slopes, s)
            slope = where(slope < 0, minimum(slope, 0 - least), maximum(slope, least))
            slope = slope * load(room.boosts, s) * load(room.joint, model.owners[s])
            for p in range(model.starts[s], model.starts[s + 1]):
                store(scores, (p, g), slope * (load(model.table, (first + g, model.features[p])) - room.expected[p]))
    for c in range(k if len(scores) else 0):
        p, weight = len(theta) - k + c, _weight(theta, k, c)
        for g in range(len(densities)):
            store(scores, (p, g), load(scores, (p, g)) - weight * load(model.table, (first + g, ONE)))

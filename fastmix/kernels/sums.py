"""A `SmoothLikelihood` (interfaces.py) for any mixture whose parameters act through sums, 16 rows at a time.

A *sum* is a run of parameters, each times a feature of the row. The last K sums are the classes' log weights, up to a
constant. What the others mean is left to the model's `SumBlocks`.

Rows are taken a *chunk* of a few groups at a time, in short loops that each do one thing. A CPU overlaps the turns of
such a loop, whereas in one long chain of logs and exponentials each instruction would wait for the one before.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import allocator, helper, kernel
from fastmix.kernels.interfaces import SumBlocks
from fastmix.kernels.records import allocating_method, record
from fastmix.kernels.simd.lanes import WIDTH, blank, load, maximum, new_vectors, single, store, total, where, widen
from fastmix.kernels.simd.maths import LOG2E, NEVER, log, rough_falloff

ONE = 0  # the feature that is 1 in every row and 0 in the padding
ABREAST = 4  # groups whose sums are formed side by side. A table is padded to a multiple of this
CHUNK = 8  # groups
N_TERMS = 16
_FLUSH = 8 * CHUNK  # groups that are added up in float32
_NEGLIGIBLE = -20.0  # nats below a row's best class. Or a tiny share of a huge slope would count


class Sums(NamedTuple):
    table: np.ndarray  # (G, F, 16) features
    log_allowed: np.ndarray  # (G, K, 16) 0, or NEVER where a known label rules the class out; no groups if none does
    starts: np.ndarray  # (S + 1,) the first parameter of each sum
    owners: np.ndarray  # (S,) its class
    features: np.ndarray  # (P,) each parameter's feature


class Chunk(NamedTuple):
    table: np.ndarray
    first: int  # group
    size: int


class Room(NamedTuple):
    """Scratch space."""

    theta: np.ndarray  # (P,) float32
    constants: np.ndarray  # (K,) what each class's log joint density has in every row
    expected: np.ndarray  # (P,) what is taken off a parameter's feature in its gradient
    terms: np.ndarray  # (S, N_TERMS) as the blocks please
    totals: np.ndarray  # (P, 16) of the gradient over some groups
    joint: np.ndarray  # (K, CHUNK, 16) log joint densities, then shares
    slopes: np.ndarray  # (S, CHUNK, 16) the derivative of a row's log density in each sum
    work: np.ndarray  # (W, CHUNK, 16) as the blocks please; after them, the first holds the rows' log densities


def new_table(n_rows: int, n_features: int) -> np.ndarray:
    """(G, F, 16) zeros."""
    return blank(-(-n_rows // (ABREAST * WIDTH)) * ABREAST, n_features)


def fill_table(table: np.ndarray, features: range, values: np.ndarray, first_row: int = 0) -> None:
    """With ``values`` (n, len(features)), from a row that begins a group."""
    whole, rest = divmod(len(values), WIDTH)
    place = table[first_row // WIDTH :, features.start : features.stop]
    place[:whole] = values[: whole * WIDTH].reshape(whole, WIDTH, len(features)).swapaxes(1, 2)
    if rest:
        place[whole, :, :rest] = values[-rest:].T


def new_sums(table: np.ndarray, known: np.ndarray, n_classes: int, *lists: list[int]) -> Sums:
    """``lists`` are the starts, owners and features."""
    labelled = known[:, None] if known.max(initial=-1) >= 0 else known[:0, None]
    log_allowed = new_table(len(labelled), n_classes)
    fill_table(log_allowed, range(n_classes), NEVER * ((labelled >= 0) & (labelled != np.arange(n_classes))))
    return Sums(table, log_allowed, *map(np.array, lists))


@record
class SumLikelihood(NamedTuple):
    """Threads may share it."""

    sums: Sums
    blocks: SumBlocks

    @allocating_method
    def value_and_gradient(self, theta: np.ndarray, gradient: np.ndarray, first: int, last: int) -> float:
        room = _new_room(self.sums.log_allowed.shape[1], len(self.sums.owners), len(theta), self.blocks.n_work())
        _prepare(self, room, theta)
        return _add_up(self, room, theta, gradient, first, last)


@allocator
def _new_room(k: int, n_sums: int, size: int, n_work: int) -> Room:
    chunks = new_vectors((k + n_sums + n_work) * CHUNK).reshape(k + n_sums + n_work, CHUNK, WIDTH)
    vectors = np.empty(size, np.float32), np.empty(k), np.empty(size), np.empty((n_sums, N_TERMS), np.float32)
    return Room(*vectors, new_vectors(size), chunks[:k], chunks[k : k + n_sums], chunks[k + n_sums :])


@helper
def form_sum(sums: Sums, room: Room, chunk: Chunk, s: int, out: np.ndarray) -> None:
    """``out`` (CHUNK, 16) gets sum s."""
    table = chunk.table
    for g in range(0, chunk.size, ABREAST):
        a = b = c = d = single(0.0)
        at = chunk.first + g
        for p in range(np.uintp(sums.starts[s]), np.uintp(sums.starts[s + 1])):
            f, factor = sums.features[p], single(room.theta[p])
            a, b = a + load(table, (at, f)) * factor, b + load(table, (at + 1, f)) * factor
            c, d = c + load(table, (at + 2, f)) * factor, d + load(table, (at + 3, f)) * factor
        store(out, g, a)
        store(out, g + 1, b)
        store(out, g + 2, c)
        store(out, g + 3, d)


@helper
def add_features(sums: Sums, room: Room, chunk: Chunk, s: int, weights: np.ndarray) -> None:
    """Add the features of sum s, times the ``weights`` (CHUNK, 16), to its ``totals``."""
    table = chunk.table
    for g in range(0, chunk.size, ABREAST):
        a, b, c, d = load(weights, g), load(weights, g + 1), load(weights, g + 2), load(weights, g + 3)
        at = chunk.first + g
        for p in range(np.uintp(sums.starts[s]), np.uintp(sums.starts[s + 1])):
            f = sums.features[p]
            part = load(room.totals, p) + a * load(table, (at, f)) + b * load(table, (at + 1, f))
            store(room.totals, p, part + c * load(table, (at + 2, f)) + d * load(table, (at + 3, f)))


@helper
def _weight(theta: np.ndarray, k: int, c: int) -> float:
    mass = 0.0
    for other in range(k):
        mass += np.exp(theta[len(theta) - k + other] - theta[len(theta) - k + c])
    return 1 / mass


@helper
def _prepare(model: SumLikelihood, room: Room, theta: np.ndarray) -> None:
    for p in range(len(theta)):
        room.theta[p], room.expected[p] = theta[p], 0.0
    for c in range(len(room.constants)):
        room.constants[c] = np.log(_weight(theta, len(room.constants), c))
    model.blocks.prepare(model.sums, room, theta)


@helper
def _weigh_rows(model: SumLikelihood, room: Room, chunk: Chunk, for_curvature: bool) -> None:
    """Leaves the rows' log densities in ``work[0]`` and their shares in ``joint``. The ``slopes`` are weighted."""
    sums, joint, k = model.sums, room.joint, len(room.constants)
    for c in range(k):
        for g in range(chunk.size):
            barred = load(sums.log_allowed, (chunk.first + g, c)) if len(sums.log_allowed) else single(0.0)
            store(joint, (c, g), barred + room.constants[c])
            store(room.slopes, (len(sums.owners) - k + c, g), 1.0)
    model.blocks.add_densities(sums, room, chunk, for_curvature)
    for g in range(chunk.size):
        top, mass = single(NEVER), single(0.0)
        for c in range(k):
            top = maximum(top, load(joint, (c, g)))
        for c in range(k):
            gap = load(joint, (c, g)) - top
            store(joint, (c, g), where(gap > _NEGLIGIBLE, rough_falloff(gap * LOG2E), 0.0))
            mass += load(joint, (c, g))
        present = load(chunk.table, (chunk.first + g, ONE)) > 0
        scale = where(present, 1 / mass, 0.0)
        for c in range(k):
            store(joint, (c, g), load(joint, (c, g)) * scale)
        store(room.work, (0, g), where(present, top + log(mass), 0.0))
    for s in range(len(sums.owners)):
        for g in range(chunk.size):
            store(room.slopes, (s, g), load(room.slopes, (s, g)) * load(joint, (sums.owners[s], g)))


@helper
def _add_up(model: SumLikelihood, room: Room, theta: np.ndarray, gradient: np.ndarray, first: int, last: int) -> Any:
    sums, value, k = model.sums, widen(0.0), len(room.constants)
    gradient[:] = 0.0
    for begin in range(first, last, _FLUSH):
        for p in range(len(theta)):
            store(room.totals, p, 0.0)
        for group in range(begin, min(begin + _FLUSH, last), CHUNK):
            chunk = Chunk(sums.table, group, min(CHUNK, last - group))
            _weigh_rows(model, room, chunk, False)
            for g in range(chunk.size):
                value += load(room.work, (0, g))
            for s in range(len(sums.owners)):
                add_features(sums, room, chunk, s, room.slopes[s])
        for p in range(len(theta)):
            gradient[p] += total(load(room.totals, p))
    counts, n_rows = gradient[len(theta) - k :], 0.0  # so far, the gradient in a log weight is its class's rows
    for s in range(len(sums.owners) - k):
        for p in range(sums.starts[s], sums.starts[s + 1]):
            gradient[p] -= room.expected[p] * counts[sums.owners[s]]
    for c in range(k):
        n_rows += counts[c]
    for c in range(k):
        counts[c] -= n_rows * _weight(theta, k, c)
    return total(value)


@kernel
def row_terms(
    model: SumLikelihood, theta: np.ndarray, first: int, densities: np.ndarray, shares: np.ndarray, scores: np.ndarray
) -> None:
    """For g groups from ``first``: log ``densities`` (g, 16), ``shares`` (K, g, 16) and gradients (P, g, 16).

    The gradients are those whose squares stand in for the curvature. They are left out if ``scores`` has no parameters.
    """
    sums, k = model.sums, len(shares)
    room = _new_room(k, len(sums.owners), len(theta), model.blocks.n_work())
    _prepare(model, room, theta)
    for done in range(0, len(densities), CHUNK):
        chunk = Chunk(sums.table, first + done, min(CHUNK, len(densities) - done))
        _weigh_rows(model, room, chunk, True)
        for g in range(chunk.size):
            store(densities, done + g, load(room.work, (0, g)))
            for c in range(k):
                store(shares, (c, done + g), load(room.joint, (c, g)))
        for s in range(len(sums.owners) if len(scores) else 0):
            weight = _weight(theta, k, sums.owners[s]) if s >= len(sums.owners) - k else 0.0
            for p in range(sums.starts[s], sums.starts[s + 1]):
                for g in range(chunk.size):
                    feature = load(sums.table, (chunk.first + g, sums.features[p])) - room.expected[p]
                    store(scores, (p, done + g), (load(room.slopes, (s, g)) - weight) * feature)

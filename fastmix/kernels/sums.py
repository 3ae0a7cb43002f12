"""A `SmoothLikelihood` (interfaces.py) for any mixture whose parameters act through sums, 16 rows at a time.

A *sum* is a run of parameters, each times a feature of the row or the product of two. A *block* is one variable in one
class, whose density depends on a few sums in the way that its mechanism's `SumBlocks` say. The blocks add up to a log
density for each row and class, which goes to the mixing (mixing.py). Parameters after the last sum are the mixing's.

A block that several classes share is computed once. To its mechanism, that *set* of classes is one class more, with
a number from K on. Its log density is added to each member's, and its responsibility is the sum of theirs.

Rows are taken a *chunk* of a few groups at a time, in short loops that each do one thing. A CPU overlaps the turns of
such a loop, whereas in one long chain of logs and exponentials each instruction would wait for the one before.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import allocator, helper, kernel
from fastmix.kernels.interfaces import SumBlocks
from fastmix.kernels.mixing import NEGLIGIBLE_GAP, IndependentRows
from fastmix.kernels.records import allocating_method, method, record
from fastmix.kernels.simd.lanes import WIDTH, blank, load, new_vectors, single, store, total, widen

ONE = 0  # the feature that is 1 in every row and 0 in the padding
ABREAST = 4  # groups whose sums are formed side by side. A table is padded to a multiple of this
CHUNK = 8  # groups
N_TERMS = 16
_FLUSH = 8 * CHUNK  # groups that are added up in float32

# The columns of a kernel's (B, 6) table of blocks. RESPONSE is a feature, and FLAG is for the mechanism's own use.
CLASS, VARIABLE, RESPONSE, FIRST_SUM, N_SUMS, FLAG = range(6)


class Sums(NamedTuple):
    """The features of the rows, and which of them each parameter of each sum multiplies."""

    table: np.ndarray  # (G, F, 16) features
    starts: np.ndarray  # (S + 1,) the first parameter of each sum
    owners: np.ndarray  # (S,) its class, or its set of classes
    features: np.ndarray  # the feature of each parameter of the sums
    partners: np.ndarray  # the feature that multiplies it, which is `ONE` but in an interaction
    members: np.ndarray  # (M, 2) each set with each of its classes, in the order of the sets


class Chunk(NamedTuple):
    """A run of consecutive groups of rows in a table."""

    table: np.ndarray
    first: int  # the first group
    size: int  # the number of groups


class Scratch(NamedTuple):
    """The scratch space of one evaluation of a `SumLikelihood`."""

    theta: np.ndarray  # (P,) float32
    constants: np.ndarray  # for each class and then each set, the part of its log density that all rows share
    log_weights: np.ndarray  # (K,)
    counts: np.ndarray  # for each class and then each set, the sum of its responsibilities
    expected: np.ndarray  # (P,) what is taken off a parameter's feature in its gradient
    terms: np.ndarray  # (S, N_TERMS) for the mechanisms' own use
    totals: np.ndarray  # (P, 16) partial sums of the gradient
    joint: np.ndarray  # (classes and sets, CHUNK, 16) log densities of the variables, then responsibilities
    derivatives: np.ndarray  # (S, CHUNK, 16) the derivative of a row's log density in each sum
    work: np.ndarray  # (W, CHUNK, 16) for the mechanisms' use; then the first holds the rows' log densities


def new_table(n_rows: int, n_features: int) -> np.ndarray:
    """Return a (G, F, 16) table of zeros, with space for this many rows and features."""
    return blank(-(-n_rows // (ABREAST * WIDTH)) * ABREAST, n_features)


def fill_table(table: np.ndarray, features: range, values: np.ndarray, first_row: int = 0) -> None:
    """Write ``values`` (n, len(features)) into a table, from ``first_row``, which must begin a group."""
    whole, rest = divmod(len(values), WIDTH)
    place = table[first_row // WIDTH :, features.start : features.stop]
    place[:whole] = values[: whole * WIDTH].reshape(whole, WIDTH, len(features)).swapaxes(1, 2)
    if rest:
        place[whole, :, :rest] = values[-rest:].T


@kernel
def copy_rows(table: np.ndarray, rows: np.ndarray, features: np.ndarray, out: np.ndarray) -> None:
    """Copy these ``rows`` and ``features`` of a (G, F, 16) ``table``, in their order, to the table ``out``."""
    for first in range(0, len(rows), WIDTH):
        for place, f in enumerate(features):
            for lane in range(min(WIDTH, len(rows) - first)):
                row = np.uintp(rows[first + lane])
                out[first // WIDTH, place, lane] = table[row // np.uintp(WIDTH), f, row % np.uintp(WIDTH)]


@record
class BothKernels(NamedTuple):
    """The `SumBlocks` of two mechanisms as one. Either may be such a pair itself."""

    first: SumBlocks
    second: SumBlocks

    @method
    def n_work(self) -> int:
        return max(self.first.n_work(), self.second.n_work())

    @method
    def prepare(self, sums: Sums, scratch: Scratch, theta: np.ndarray) -> None:
        self.first.prepare(sums, scratch, theta)
        self.second.prepare(sums, scratch, theta)

    @method
    def add_densities(self, sums: Sums, scratch: Scratch, chunk: Chunk, for_curvature: bool) -> None:
        self.first.add_densities(sums, scratch, chunk, for_curvature)
        self.second.add_densities(sums, scratch, chunk, for_curvature)


@record
class SumLikelihood(NamedTuple):
    """A mixture's likelihood, made of its sums, its mechanisms' kernels and its mixing. Threads may share it."""

    sums: Sums
    blocks: SumBlocks
    mixing: IndependentRows

    @allocating_method
    def value_and_gradient(self, theta: np.ndarray, gradient: np.ndarray, first: int, last: int) -> float:
        scratch = _new_scratch(self.mixing.log_allowed.shape[1], self.sums, len(theta), self.blocks.n_work())
        _prepare(self, scratch, theta)
        return _add_up(self, scratch, theta, gradient, first, last)

    @allocating_method
    def fill_class_densities(self, theta: np.ndarray, out: np.ndarray) -> None:
        """Fill ``out`` (G, K, 16) with each row's log density in each class at ``theta``, before any mixing."""
        scratch = _new_scratch(out.shape[1], self.sums, len(theta), self.blocks.n_work())
        _prepare(self, scratch, theta)
        for first in range(0, len(out), CHUNK):
            chunk = Chunk(self.sums.table, first, min(CHUNK, len(out) - first))
            _fill_joint(self, scratch, chunk, False)
            for g in range(chunk.size):
                for c in range(out.shape[1]):
                    store(out, (first + g, c), load(scratch.joint, (c, g)))

    @allocating_method
    def fill_row_terms(
        self, theta: np.ndarray, first: int, densities: np.ndarray, resp: np.ndarray, scores: np.ndarray
    ) -> None:
        sums = self.sums
        scratch = _new_scratch(len(resp), sums, len(theta), self.blocks.n_work())
        _prepare(self, scratch, theta)
        for done in range(0, len(densities), CHUNK):
            chunk = Chunk(sums.table, first + done, min(CHUNK, len(densities) - done))
            _e_step(self, scratch, chunk, True)
            for g in range(chunk.size):
                store(densities, done + g, load(scratch.work, (0, g)))
                for c in range(len(resp)):
                    store(resp, (c, done + g), load(scratch.joint, (c, g)))
            for s in range(len(sums.owners) if len(scores) else 0):
                for p in range(sums.starts[s], sums.starts[s + 1]):
                    for g in range(chunk.size):
                        feature = load(sums.table, (chunk.first + g, sums.features[p]))
                        if sums.partners[p] != ONE:
                            feature *= load(sums.table, (chunk.first + g, sums.partners[p]))
                        store(
                            scores, (p, done + g), load(scratch.derivatives, (s, g)) * (feature - scratch.expected[p])
                        )
        if len(scores):
            self.mixing.fill_scores(scratch.log_weights, resp, scores)


@allocator
def _new_scratch(k: int, sums: Sums, size: int, n_work: int) -> Scratch:
    n, n_sums = sums.members[-1, 0] + 1 if len(sums.members) else k, len(sums.owners)
    chunks = new_vectors((n + n_sums + n_work) * CHUNK).reshape(n + n_sums + n_work, CHUNK, WIDTH)
    by_class, terms = np.empty((3, n)), np.empty((n_sums, N_TERMS), np.float32)
    vectors = np.empty(size, np.float32), by_class[0], by_class[1, :k], by_class[2], np.empty(size), terms
    return Scratch(*vectors, new_vectors(size), chunks[:n], chunks[n : n + n_sums], chunks[n + n_sums :])


@helper
def _abreast(sums: Sums, table: np.ndarray, at: int, p: Any) -> Any:
    """Return what parameter p multiplies, in each of the four groups of rows from ``at``."""
    f, partner = sums.features[p], sums.partners[p]
    a, b, c, d = load(table, (at, f)), load(table, (at + 1, f)), load(table, (at + 2, f)), load(table, (at + 3, f))
    if partner != ONE:
        a, b = a * load(table, (at, partner)), b * load(table, (at + 1, partner))
        c, d = c * load(table, (at + 2, partner)), d * load(table, (at + 3, partner))
    return a, b, c, d


@helper
def form_sum(sums: Sums, scratch: Scratch, chunk: Chunk, s: int, out: np.ndarray) -> None:
    """Fill ``out`` (CHUNK, 16) with the value of sum s at each row of the chunk."""
    for g in range(0, chunk.size, ABREAST):
        a = b = c = d = single(0.0)
        for p in range(np.uintp(sums.starts[s]), np.uintp(sums.starts[s + 1])):
            x, factor = _abreast(sums, chunk.table, chunk.first + g, p), single(scratch.theta[p])
            a, b, c, d = a + x[0] * factor, b + x[1] * factor, c + x[2] * factor, d + x[3] * factor
        store(out, g, a)
        store(out, g + 1, b)
        store(out, g + 2, c)
        store(out, g + 3, d)


@helper
def add_features(sums: Sums, scratch: Scratch, chunk: Chunk, s: int, weights: np.ndarray) -> None:
    """Add the features of sum s, times the ``weights`` (CHUNK, 16), to its ``totals``."""
    for g in range(0, chunk.size, ABREAST):
        a, b, c, d = load(weights, g), load(weights, g + 1), load(weights, g + 2), load(weights, g + 3)
        for p in range(np.uintp(sums.starts[s]), np.uintp(sums.starts[s + 1])):
            x = _abreast(sums, chunk.table, chunk.first + g, p)
            store(scratch.totals, p, load(scratch.totals, p) + a * x[0] + b * x[1] + c * x[2] + d * x[3])


@helper
def _prepare(model: SumLikelihood, scratch: Scratch, theta: np.ndarray) -> None:
    for p in range(len(theta)):
        scratch.theta[p], scratch.expected[p] = theta[p], 0.0
    scratch.constants[:] = 0.0
    model.mixing.fill_log_weights(theta, scratch.log_weights)
    model.blocks.prepare(model.sums, scratch, theta)


@helper
def _propagate(members: np.ndarray, source: int, joint: np.ndarray, size: int) -> None:
    """Add each set's values to its classes' if ``source`` is 0, or the other way round if it is 1."""
    for m in range(len(members)):
        giver, taker = members[m, source], members[m, 1 - source]
        for g in range(size):
            store(joint, (taker, g), load(joint, (taker, g)) + load(joint, (giver, g)))


@helper
def _fill_joint(model: SumLikelihood, scratch: Scratch, chunk: Chunk, for_curvature: bool) -> None:
    """Fill ``scratch.joint`` with the classes' log densities."""
    for c in range(len(scratch.joint)):
        for g in range(chunk.size):
            store(scratch.joint, (c, g), single(scratch.constants[c]))
    model.blocks.add_densities(model.sums, scratch, chunk, for_curvature)
    _propagate(model.sums.members, 0, scratch.joint, chunk.size)


@helper
def _e_step(model: SumLikelihood, scratch: Scratch, chunk: Chunk, for_curvature: bool) -> None:
    """Put the log likelihoods in ``work[0]`` and the responsibilities in ``joint``, and weight the derivatives."""
    sums, joint = model.sums, scratch.joint
    _fill_joint(model, scratch, chunk, for_curvature)
    model.mixing.e_step(scratch.log_weights, chunk.first, chunk.size, NEGLIGIBLE_GAP, joint, scratch.work[0])
    for c in range(len(scratch.log_weights), len(joint)):
        for g in range(chunk.size):
            store(joint, (c, g), 0.0)
    _propagate(sums.members, 1, joint, chunk.size)
    for s in range(len(sums.owners)):
        for g in range(chunk.size):
            store(scratch.derivatives, (s, g), load(scratch.derivatives, (s, g)) * load(joint, (sums.owners[s], g)))


@helper
def _add_up(
    model: SumLikelihood, scratch: Scratch, theta: np.ndarray, gradient: np.ndarray, first: int, last: int
) -> Any:
    """Return the log likelihood of the groups from ``first`` to before ``last``, and fill in its ``gradient``."""
    sums, value, k = model.sums, widen(0.0), len(scratch.log_weights)
    size = len(theta) - k  # the totals of the mixing's parameters add up the responsibilities
    gradient[:] = 0.0
    for begin in range(first, last, _FLUSH):
        for p in range(len(theta)):
            store(scratch.totals, p, 0.0)
        for group in range(begin, min(begin + _FLUSH, last), CHUNK):
            chunk = Chunk(sums.table, group, min(CHUNK, last - group))
            _e_step(model, scratch, chunk, False)
            for g in range(chunk.size):
                value += load(scratch.work, (0, g))
                for c in range(k):
                    store(scratch.totals, size + c, load(scratch.totals, size + c) + load(scratch.joint, (c, g)))
            for s in range(len(sums.owners)):
                add_features(sums, scratch, chunk, s, scratch.derivatives[s])
        for p in range(len(theta)):
            gradient[p] += total(load(scratch.totals, p))
    for c in range(len(scratch.counts)):
        scratch.counts[c] = gradient[size + c] if c < k else 0.0
    for m in range(len(sums.members)):
        scratch.counts[sums.members[m, 0]] += scratch.counts[sums.members[m, 1]]
    for s in range(len(sums.owners)):
        for p in range(sums.starts[s], sums.starts[s + 1]):
            gradient[p] -= scratch.expected[p] * scratch.counts[sums.owners[s]]
    model.mixing.fill_gradient(scratch.log_weights, scratch.counts[:k], gradient)
    return total(value)


Room = Scratch  # its name in earlier releases

"""Which classes share a linear Gaussian regression, from their sums of products.

A group of n rows scores  -n / 2 ln(its residual variance),  less Occam's factor for its parameters. A partition of the
classes into groups scores the sum of those, plus its log prior up to a constant (model/sharing.py defines that).

There are too many partitions to try. All classes start in one group, and the one that fits it worst leaves for as long
as that pays. The same is then done among those that left.
"""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, subroutine

CHOSEN, BY_ALL, BY_NONE = range(3)  # how a variable's mechanism is shared
NO_PARENTS = -1  # in place of a group, for a class in which an intervention has cut the variable off
_FEW = 4  # classes in a group, up to which each is tried as the one to leave


class Regressions(NamedTuple):
    """The sufficient statistics and the prior that regressions are scored from."""

    moments: np.ndarray  # (K, F, F) each class's sums of products of the features. The first feature is 1
    ridge: float  # the noise's variance over a slope's, which gives Occam's factor for the slopes. If 0, BIC does
    surcharge: float  # nats more for each parameter
    rules: np.ndarray  # (d,) CHOSEN, BY_ALL or BY_NONE
    target_odds: np.ndarray  # (d, K) the log odds of a group of its own for an intervention's target; else 0


class Workspace(NamedTuple):
    """Scratch space for regressions of up to M features in K classes. Matrices use their lower triangles."""

    features: np.ndarray  # (M,) the features in use: first the constant, and last the response
    groups: np.ndarray  # (K,) for each class, the first class of its group or else `NO_PARENTS`
    moments: np.ndarray  # (K + 2, M, M) of each class; then of a group, and of the group less one class
    factor: np.ndarray  # (M, M) a Cholesky factor
    residual: np.ndarray  # (M,) the residual's coefficient on each feature
    alone: np.ndarray  # (K,) each class's score in a group of its own
    members: np.ndarray  # (K,) whether a class is in the group that is being formed
    left: np.ndarray  # (K,) whether it has no group yet


def new_workspace(k: int, size: int) -> Workspace:
    """Allocate the scratch space for regressions of up to ``size`` features in k classes."""
    numbers = np.empty((k + 2, size, size)), np.empty((size, size)), np.empty(size), np.empty(k)
    return Workspace(np.zeros(size, np.int64), np.empty(k, np.int64), *numbers, np.empty(k, bool), np.empty(k, bool))


@subroutine
def _score(regressions: Regressions, moments: np.ndarray, size: int, n_classes: int, factor: np.ndarray) -> float:
    """Return the score of the last feature given the others, in a group of ``n_classes``. Fill in the ``factor``."""
    n, ridge = moments[0, 0], regressions.ridge
    for row in range(size):
        for column in range(row + 1):
            rest = moments[row, column]
            if row == column and row:
                rest += ridge * (n_classes if row == size - 1 else 1)
            for k in range(column):
                rest -= factor[row, k] * factor[column, k]
            factor[row, column] = np.sqrt(max(rest, 1e-300)) if row == column else rest / factor[column, column]
    log_n = np.log(n)
    each = max(log_n, 0.0) / 2
    value = n * (log_n / 2 - np.log(factor[size - 1, size - 1])) - size * regressions.surcharge - 2 * each
    for k in range(1, size - 1):
        value -= np.log(factor[k, k] / np.sqrt(ridge)) if ridge else each
    for k in range(2, n_classes):  # the group's prior
        value += np.log(k)
    return value


@helper
def _add(total: np.ndarray, first: np.ndarray, sign: float, second: np.ndarray, size: int) -> None:
    for row in range(size):
        for column in range(row + 1):
            total[row, column] = first[row, column] + sign * second[row, column]


@helper
def _worst_member(work: Workspace, size: int, n_rows: float, ridge: float) -> int:
    """Return the class that would gain most by leaving its group, if the fit in ``work.factor`` stayed as it is."""
    last, moments, factor, residual = size - 1, work.moments, work.factor, work.residual
    residual[last] = 1.0
    for row in range(last - 1, -1, -1):
        residual[row] = 0.0
        for k in range(row + 1, size):
            residual[row] -= factor[k, row] * residual[k] / factor[row, row]
    variance, worst, most = factor[last, last] * factor[last, last] / n_rows, -1, 0.0
    for c in range(len(work.members)):
        if work.members[c]:
            squares = ridge
            for row in range(size):
                for column in range(row + 1):
                    squares += (1 + (column < row)) * moments[c, row, column] * residual[row] * residual[column]
            gain = work.alone[c] + (moments[c, 0, 0] * (np.log(variance) - 1) + squares / variance) / 2
            if worst < 0 or gain > most:
                worst, most = c, gain
    return worst


@helper
def _split_off(regressions: Regressions, work: Workspace, size: int, stay: bool) -> float:
    """Drop classes from ``work.members`` unless they must ``stay``, and return what the rest gain as one group."""
    moments, members, alone, count, apart = work.moments, work.members, work.alone, 0, 0.0
    pooled, fewer = moments[-2], moments[-1]
    for c in range(len(members)):
        if members[c]:
            _add(pooled, moments[c], 1.0 if count else 0.0, pooled if count else moments[c], size)
            count, apart = count + 1, apart + alone[c]
    gain = _score(regressions, pooled, size, count, work.factor) - apart
    while count > 2 and not stay:
        c, without = _worst_member(work, size, pooled[0, 0], regressions.ridge), -1e300
        for other in range(len(members)) if count <= _FEW else range(c, c + 1):
            if members[other]:
                _add(fewer, pooled, -1.0, moments[other], size)
                value = _score(regressions, fewer, size, count - 1, work.factor) - (apart - alone[other])
                if value > without:
                    c, without = other, value
        if without <= gain and gain > 0:
            break
        _add(pooled, pooled, -1.0, moments[c], size)
        members[c], gain, count, apart = False, without, count - 1, apart - alone[c]
    return gain


@subroutine
def best_sharing(regressions: Regressions, variable: int, work: Workspace, size: int) -> float:
    """Return the score of a variable's regression under the best partition of the classes that is found.

    The regression is of the first ``size`` of ``work.features``, and the partition is left in ``work.groups``.
    """
    features, groups, moments, alone, total = work.features, work.groups, work.moments, work.alone, 0.0
    k, last, rule = len(groups), size - 1, regressions.rules[variable]
    for c in range(k):
        for row in range(size):
            for column in range(row + 1):
                moments[c, row, column] = regressions.moments[c, features[row], features[column]]
        groups[c], work.left[c], alone[c] = c, True, _score(regressions, moments[c], size, np.int64(1), work.factor)
        if regressions.target_odds[variable, c]:
            corners = moments[-1]
            corners[0, 0], corners[1, 0], corners[1, 1] = moments[c, 0, 0], moments[c, last, 0], moments[c, last, last]
            cut_off = _score(regressions, corners, np.int64(2), np.int64(1), work.factor)
            if cut_off > alone[c] and size > 2:
                groups[c] = NO_PARENTS
            either = max(alone[c], cut_off) + np.log((1 + np.exp(-abs(alone[c] - cut_off))) / 2)
            alone[c] = either + regressions.target_odds[variable, c]
        total += alone[c]

    n_left = k
    while n_left > 1 and rule != BY_NONE:
        for c in range(k):
            work.members[c] = work.left[c]
        gain = _split_off(regressions, work, size, rule == BY_ALL)
        if gain <= 0 and rule != BY_ALL:
            break
        total, first = total + gain, -1
        for c in range(k):
            if work.members[c]:
                first = c if first < 0 else first
                groups[c], work.left[c], n_left = first, False, n_left - 1
    return total

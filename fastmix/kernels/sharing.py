"""Which classes share a linear Gaussian regression, from their sums of products.

A group of n rows scores  -n / 2 ln(its residual variance),  less Occam's factor for its parameters. A division of the
classes into groups scores the sum of those, plus its log prior up to a constant (model/sharing.py defines that).

There are too many divisions to try. All classes start in one group, and the one that fits it worst leaves for as long
as that pays. The same is then done among those that left.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import allocator, helper, kernel

CHOSEN, BY_ALL, BY_NONE = range(3)  # how a variable's mechanism is shared
NO_PARENTS = -1  # in place of a group, for a class in which an intervention has cut the variable off
_FEW = 4  # classes in a group, up to which each is tried as the one to leave


class Regressions(NamedTuple):
    moments: np.ndarray  # (K, F, F) each class's sums of products of the features. The first feature is 1
    ridge: float  # the noise's variance over a slope's, which gives Occam's factor for the slopes. If 0, BIC does
    surcharge: float  # nats more for each parameter
    rules: np.ndarray  # (d,) CHOSEN, BY_ALL or BY_NONE
    target_odds: np.ndarray  # (d, K) the log odds that an intervention gives a class of standing alone; else 0


@helper
def _score(regressions: Regressions, moments: np.ndarray, n_classes: int, factor: np.ndarray) -> float:
    """Of the last feature given the others, in so many classes together. Leaves the Cholesky factor."""
    size, n = len(moments), moments[0, 0]
    for row in range(size):
        for column in range(row + 1):
            rest = moments[row, column]
            if row == column and row:
                rest += regressions.ridge * (n_classes if row == size - 1 else 1)
            for k in range(column):
                rest -= factor[row, k] * factor[column, k]
            factor[row, column] = np.sqrt(max(rest, 1e-300)) if row == column else rest / factor[column, column]
    each = np.log(max(n, 1.0)) / 2
    value = n * (np.log(n) / 2 - np.log(factor[size - 1, size - 1])) - size * regressions.surcharge - 2 * each
    for k in range(1, size - 1):
        value -= np.log(factor[k, k] / np.sqrt(regressions.ridge)) if regressions.ridge else each
    return value


@helper
def _add(total: np.ndarray, first: np.ndarray, sign: float, second: np.ndarray) -> None:
    for row in range(len(total)):
        for column in range(row + 1):
            total[row, column] = first[row, column] + sign * second[row, column]


@allocator
def _group_score(regressions: Regressions, moments: np.ndarray, n_classes: int, factor: np.ndarray) -> float:
    return _score(regressions, moments, n_classes, factor) + math.lgamma(n_classes)


@allocator
def _worst_member(
    moments: np.ndarray, members: np.ndarray, alone: np.ndarray, factor: np.ndarray, n_rows: float, ridge: float
) -> int:
    """The class that would gain most by leaving its group, if the others' fit stayed as in this Cholesky ``factor``."""
    last = len(factor) - 1
    residual = np.ones(last + 1)  # as a sum of the features
    for row in range(last - 1, -1, -1):
        residual[row] = 0.0
        for k in range(row + 1, last + 1):
            residual[row] -= factor[k, row] * residual[k] / factor[row, row]
    variance, worst, most = factor[last, last] ** 2 / n_rows, -1, 0.0
    for c in range(len(members)):
        if members[c]:
            squares = ridge
            for row in range(last + 1):
                squares += moments[c, row, row] * residual[row] ** 2
                for column in range(row):
                    squares += 2 * moments[c, row, column] * residual[row] * residual[column]
            gain = alone[c] + (moments[c, 0, 0] * (np.log(variance) - 1) + squares / variance) / 2
            if worst < 0 or gain > most:
                worst, most = c, gain
    return worst


@allocator
def _peel(regressions: Regressions, moments: np.ndarray, members: np.ndarray, alone: np.ndarray, stay: bool) -> float:
    """Take classes out of ``members`` (K,) unless they must ``stay``. Returns what the rest gain by being a group."""
    size, count, apart = moments.shape[1], 0, 0.0
    pooled, fewer, factor = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    for c in range(len(members)):
        if members[c]:
            _add(pooled, pooled, 1.0, moments[c])
            count, apart = count + 1, apart + alone[c]
    gain = _group_score(regressions, pooled, count, factor) - apart
    while count > 2 and not stay:
        c, without = _worst_member(moments, members, alone, factor, pooled[0, 0], regressions.ridge), -1e300
        for other in range(len(members)) if count <= _FEW else range(c, c + 1):
            if members[other]:
                _add(fewer, pooled, -1.0, moments[other])
                value = _group_score(regressions, fewer, count - 1, factor) - (apart - alone[other])
                if value > without:
                    c, without = other, value
        if without <= gain and gain > 0:
            break
        _add(pooled, pooled, -1.0, moments[c])
        members[c], gain, count, apart = False, without, count - 1, apart - alone[c]
    return gain


@allocator
def best_sharing(regressions: Regressions, variable: int, features: np.ndarray, groups: np.ndarray) -> float:
    """The score of the last of the ``features`` given the others, of which the first is 0.

    ``groups`` (K,) gets, for each class, the first class of its group or else `NO_PARENTS`.
    """
    k, size, rule = len(groups), len(features), regressions.rules[variable]
    moments, factor, corners = np.empty((k, size, size)), np.empty((size, size)), np.empty((2, 2))
    alone, total = np.empty(k), 0.0
    for c in range(k):
        for row in range(size):
            for column in range(row + 1):
                moments[c, row, column] = regressions.moments[c, features[row], features[column]]
        groups[c], alone[c] = c, _group_score(regressions, moments[c], 1, factor)
        if regressions.target_odds[variable, c]:
            corners[0, 0], corners[1, 0], corners[1, 1] = moments[c, 0, 0], moments[c, -1, 0], moments[c, -1, -1]
            cut_off = _group_score(regressions, corners, 1, factor)
            if cut_off > alone[c] and size > 2:
                groups[c] = NO_PARENTS
            either = max(alone[c], cut_off) + np.log((1 + np.exp(-abs(alone[c] - cut_off))) / 2)
            alone[c] = either + regressions.target_odds[variable, c]
        total += alone[c]

    members, left, n_left = np.empty(k, np.bool_), np.ones(k, np.bool_), k
    while n_left > 1 and rule != BY_NONE:
        for c in range(k):
            members[c] = left[c]
        gain = _peel(regressions, moments, members, alone, rule == BY_ALL)
        if gain <= 0 and rule != BY_ALL:
            break
        total, first = total + gain, -1
        for c in range(k):
            if members[c]:
                first = c if first < 0 else first
                groups[c], left[c], n_left = first, False, n_left - 1
    return total


@kernel
def sharing_scores(regressions: Regressions, variable: int, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`best_sharing` for each row of ``features`` (n, size): the scores (n,) and the groups (n, K)."""
    scores, groups = np.empty(len(features)), np.empty((len(features), len(regressions.moments)), np.int64)
    for row in range(len(features)):
        scores[row] = best_sharing(regressions, variable, features[row], groups[row])
    return scores, groups

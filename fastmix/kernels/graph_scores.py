"""A Gaussian score of graphs, from sums of products alone.

A variable's local score is that of its regression on its parents, with the classes that share it chosen as well
(sharing.py), plus one term for each parent. With straight lines and without those terms, graphs score the same if they
are Markov equivalent when the class counts as a variable.

A graph is (d, d) booleans in which row i marks the parents of i.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel, subroutine
from fastmix.kernels.sharing import Regressions, Workspace, best_sharing, new_workspace

_REMEMBERED, _MOST_REMEMBERED = 32, 1 << 18  # local scores: for each pair of variables, and in all
_MOST_CURVED = 6  # parents, beyond which only the first width is tried: the work grows as the cube of the features


class GaussianScore(NamedTuple):
    """The data and the prior terms of a score. It holds scratch space, so each thread needs its own."""

    regressions: Regressions  # its features are 1, and then equally many for each variable, its value first
    terms: np.ndarray  # (d, d): [i, j] is what the edge j -> i adds
    widths: np.ndarray  # the numbers of each parent's features to try. The best counts
    size_terms: np.ndarray  # (d,) what each number of parents adds
    codes: np.ndarray  # (d, d) random: the key of a variable and its parents is the sum of theirs in its row
    keys: np.ndarray  # a hash table of the local scores so far, in which a new one may displace an old
    values: np.ndarray
    work: Workspace


@cache
def _codes(d: int) -> np.ndarray:
    return np.random.default_rng(d).integers(-(2**63), 2**63, (d, d))


def gaussian_score(
    regressions: Regressions,
    terms: np.ndarray,
    widths: tuple[int, ...] = (1,),
    size_terms: np.ndarray | None = None,
    *,
    remembers: bool = True,
) -> GaussianScore:
    """Make a `GaussianScore`, whose fields describe the arguments. It caches local scores if it ``remembers``."""
    d, size = len(terms), min(1 << (_REMEMBERED * terms.size).bit_length(), _MOST_REMEMBERED) if remembers else 1
    size_terms = np.zeros(d) if size_terms is None else size_terms
    memory = np.zeros(size, np.int64), np.empty(size), new_workspace(len(regressions.moments), 2 + max(widths) * d)
    return GaussianScore(regressions, np.ascontiguousarray(terms), np.array(widths), size_terms, _codes(d), *memory)


@helper
def _regress(score: GaussianScore, child: int, parents: np.ndarray, width: int) -> float:
    """Return the local score of a child when it is regressed on the first ``width`` features of each parent."""
    features, stride = score.work.features, score.regressions.moments.shape[1] // len(parents)
    size, count, total = np.int64(1), 0, 0.0
    for j in range(len(parents)):
        if parents[j]:
            for shape in range(width):
                features[size + shape] = 1 + stride * j + shape
            size, count, total = size + width, count + 1, total + score.terms[child, j]
    features[size] = 1 + stride * child
    return total + score.size_terms[count] + best_sharing(score.regressions, child, score.work, size + 1)


@subroutine
def _new_score(score: GaussianScore, child: int, parents: np.ndarray) -> float:
    """Compute a local score, as the best over the widths."""
    best, count = -np.inf, 0
    for j in range(len(parents)):
        count += parents[j]
    for width in score.widths[: len(score.widths) if count <= _MOST_CURVED else 1]:
        best = max(best, _regress(score, child, parents, width))
    return best


@helper
def local_score(score: GaussianScore, child: int, parents: np.ndarray) -> float:
    """Return the score of a child given its ``parents`` (d,) booleans, from the cache if it is there."""
    key = score.codes[child, child]
    for j in range(len(parents)):
        key += score.codes[child, j] * parents[j]
    place = key & (len(score.keys) - 1)
    if score.keys[place] != key:
        score.keys[place], score.values[place] = key, _new_score(score, child, parents)
    return score.values[place]


@helper
def flipped_score(score: GaussianScore, child: int, parents: np.ndarray, j: int) -> float:
    """Return the `local_score` with j added to the parents, or dropped if it is one of them."""
    parents[j] = not parents[j]
    value = local_score(score, child, parents)
    parents[j] = not parents[j]
    return value


@kernel
def fill_local_scores(score: GaussianScore, children: np.ndarray, parents: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (n,) with the local scores of the ``children`` (n,) given their ``parents`` (n, d)."""
    for n in range(len(out)):
        out[n] = local_score(score, children[n], parents[n])


def local_scores(score: GaussianScore, children: np.ndarray | int, parents: np.ndarray) -> np.ndarray:
    """Return the (...,) local scores of ``children``, which broadcast against their ``parents`` (..., d)."""
    rows, result = np.ascontiguousarray(parents).reshape(-1, parents.shape[-1]), np.empty(parents.shape[:-1])
    fill_local_scores(score, np.broadcast_to(children, result.shape).flatten(), rows, result.reshape(-1))
    return result


def best_groups(regressions: Regressions, child: int, parents: np.ndarray, width: int) -> tuple[float, list[int]]:
    """Return one local score, and the grouping of the classes that attains it, as in `Workspace.groups`."""
    score = gaussian_score(regressions, np.zeros((len(parents),) * 2), (width,), remembers=False)
    return float(local_scores(score, child, parents)), score.work.groups.tolist()


def graph_scores(score: GaussianScore, dags: np.ndarray) -> np.ndarray:
    """Return the (n,) scores of the graphs ``dags`` (n, d, d)."""
    return local_scores(score, np.arange(dags.shape[1]), dags).sum(axis=1)


def edge_gains(score: GaussianScore, dag: np.ndarray) -> np.ndarray:
    """Return (d, d) what each edge j -> i adds to the score of i, given its other parents and ignoring cycles."""
    result, flips = np.zeros(dag.shape), np.eye(len(dag), dtype=bool)
    for child, parents in enumerate(dag):
        values = local_scores(score, child, (parents ^ flips) & ~flips[child])
        result[child] = (values - values[child]) * np.where(parents, -1, 1)
    return result

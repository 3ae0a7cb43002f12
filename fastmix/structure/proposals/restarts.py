"""Fresh partitions of the rows into classes, found without any graph.

Each class is a Gaussian with a conjugate prior. A row's responsibilities come from its predictive density given the
*other* rows, so that it cannot hold itself in place: with few rows and many variables, plain EM stops near wherever it
started.
"""

import numpy as np
from scipy.cluster.vq import vq
from scipy.special import gammaln

from fastmix.common.samples import SEARCH_ROWS
from fastmix.structure.proposals.table import Table

_STARTS = 24
_STAGES = ((12, 12), (12, 6), (20, 6))  # iterations, and how many starts go on after them
_MEAN_ROWS = 0.1  # the prior on a class mean, in rows
_FREEDOM = 3  # the degrees of freedom of the prior's predictive density
_ALIKE = 0.9  # two starts are the same if this share of the pairs of rows that either puts together is common


def _seed_classes(values: np.ndarray, n_classes: int, rng: np.random.Generator) -> np.ndarray:
    """Return (N, K) ones and zeros that put each row with the nearest of K rows, which are drawn by k-means++."""
    from sklearn.cluster import kmeans_plusplus  # slow to import

    seeds, _ = kmeans_plusplus(values, n_classes, random_state=rng.integers(2**31), n_local_trials=1)
    return np.eye(n_classes)[vq(values, seeds)[0]]


def fresh_resp(table: Table, given: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Return up to ``count`` different (K, N) responsibilities, the best first. One of the starts is ``given``.

    In a long table they cover only a sample of the rows; the first step of EM then brings in the rest.
    """
    k, n = given.shape
    picked = np.sort(rng.permutation(n)[:SEARCH_ROWS])
    values = table.columns.T[picked]
    starts = [given[:, picked]]
    for start in range(1, _STARTS):
        starts.append((_seed_classes(values, k, rng) if start % 2 else np.eye(k)[rng.integers(k, size=len(picked))]).T)
    barred = table.barred[:, picked]
    resp = np.where(table.labels[picked] >= 0, ~barred, starts)
    extended = np.column_stack([np.ones(len(values)), values])
    products = (extended[:, :, None] * extended[:, None]).reshape(len(values), -1)
    scales = np.full((_STARTS, values.shape[1]), 0.1)
    for iterations, survivors in _STAGES:
        for _ in range(iterations):
            resp, scales, fits = _reassign(products, barred, resp, scales)
        best = np.argsort(-fits, kind="stable")[:survivors]
        resp, scales = resp[best], scales[best]
    found: list[np.ndarray] = []
    for candidate in resp:
        memberships = np.zeros((n, k))
        memberships[picked] = candidate.T
        candidate = table.resp(memberships)
        if not any(_alike(candidate, other) for other in found):
            found.append(candidate)
    return found[:count]


def _alike(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.sum((a @ b.T) ** 2) >= _ALIKE * max(np.sum((a @ a.T) ** 2), np.sum((b @ b.T) ** 2)))


def _reassign(products: np.ndarray, barred: np.ndarray, resp: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, ...]:
    """Make one step for S starts. Return their responsibilities (S, K, N), prior scales (S, d) and log densities (S,).

    ``products`` (N, (d + 1)^2) holds the outer product of each row, with a 1 put in front of it.
    """
    (s, k, n), d = resp.shape, scales.shape[1]
    moments = (resp.reshape(-1, n) @ products).reshape(s, k, d + 1, d + 1)
    np.einsum("skii->ski", moments)[...] += np.insert(scales, 0, _MEAN_ROWS, axis=1)[:, None]
    inverse, size = np.linalg.inv(moments), moments[..., :1, 0]
    freedom = size - _MEAN_ROWS + _FREEDOM + d - 1
    leverage = (inverse.reshape(s * k, -1) @ products.T).reshape(s, k, n)
    # A row's predictive density is a ratio of determinants, with the row wholly in the class and wholly out of it.
    inside, outside = np.log(1 + (1 - resp) * leverage), np.log(np.maximum(1 - resp * leverage, 1e-12))
    log_odds = ((freedom - resp) * (outside - inside) - inside) / 2
    half = (freedom + 1 - d) / 2
    log_odds += np.log(size + 1) + gammaln(half + d / 2) - gammaln(half) + half * np.log1p(1 / size) + np.log(size) / 2
    log_odds -= np.linalg.slogdet(moments)[1][..., None] / 2 + 1e300 * barred
    top = log_odds.max(axis=1, keepdims=True)
    odds = np.exp(np.maximum(log_odds - top, -50))
    mass = odds.sum(axis=1, keepdims=True)
    precisions = (freedom * np.einsum("skii->ski", inverse)[..., 1:]).mean(axis=1)
    return odds / mass, np.maximum((_FREEDOM + d - 1) / precisions, 1e-8), (top + np.log(mass)).sum(axis=(1, 2))

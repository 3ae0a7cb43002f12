"""Starting classes for a series or a panel: Gaussian regressions of the variables on covariates, fitted by EM.

A plain Gaussian mixture would cut a series that drifts into high and low. These classes differ in how it moves, and
their rows hang together as the model's do.
"""

from typing import NamedTuple

import numpy as np

from fastmix.inference.prepared import PreparedData
from fastmix.model.coupling import Coupling

_STARTS, _FIRST_ITERATIONS, _ITERATIONS = 8, 8, 40  # only the best start goes beyond the first iterations
_RUNS = 10, 30, 100  # rows that start in one class together; the starts take turns
_TOLERANCE = 0.1  # nats


class _Fit(NamedTuple):
    log_likelihood: float
    resp: np.ndarray
    counts: np.ndarray  # the coupling's


def switching_classes(
    data: PreparedData, coupling: Coupling, covariates: list[int], rng: np.random.Generator
) -> np.ndarray:
    """Return the (N, K) responsibilities of the best of several fits of a switching regression."""
    inputs = np.column_stack([np.ones(len(data.clipped)), data.clipped[:, covariates]])
    outputs = data.clipped[:, : data.n_variables]
    # Each class is drawn towards the pooled regression, by as many rows as a variable's regression has parameters.
    rows, size = np.hstack([inputs, outputs]), inputs.shape[1]
    prior = (rows.T @ rows / len(rows) + 1e-8 * np.eye(rows.shape[1])) * (size + 1)

    def log_densities(resp: np.ndarray) -> np.ndarray:
        """Return the log density of the outputs given the inputs, up to a constant, under one class's fit."""
        factor = np.linalg.cholesky(((rows.T * resp) @ rows + prior) / (resp.sum() + size + 1))
        noise = rows @ np.linalg.inv(factor)[size:].T
        return -np.einsum("ni,ni->n", noise, noise) / 2 - np.log(factor.diagonal()[size:]).sum()

    def improved(fit: _Fit, iterations: int) -> _Fit:
        for _ in range(iterations):
            by_class = data.mixing.with_labels(np.column_stack([*map(log_densities, fit.resp.T)]))
            smoothed, before = coupling.smooth(by_class, coupling.start(fit.counts)), fit.log_likelihood
            log_joint = smoothed.log_priors + by_class
            resp = np.exp(log_joint - log_joint.max(axis=1, keepdims=True))
            fit = _Fit(smoothed.log_likelihoods.sum(), resp / resp.sum(axis=1, keepdims=True), smoothed.counts)
            if abs(fit.log_likelihood - before) < _TOLERANCE:
                break
        return fit

    def fresh(number: int) -> _Fit:
        order = coupling.order
        blocks = order.unit_numbers if order.steps is None else order.blocks(_RUNS[number % len(_RUNS)])
        resp = data.mixing.impose(np.eye(coupling.k)[rng.permutation(blocks[-1] + 1)[blocks] % coupling.k])
        return improved(_Fit(-np.inf, resp, coupling.counts(resp)), _FIRST_ITERATIONS)

    return improved(max(map(fresh, range(_STARTS)), key=lambda fit: fit.log_likelihood), _ITERATIONS).resp

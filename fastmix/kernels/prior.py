"""The log prior density of 16 particles, in the coordinates of kernels/layout.py.

Each prior has hyperparameters that are conjugate, so they are integrated out: the coefficients' variance in the
paper's, each variable's inverse Wishart scale in the unit-free one, and the skews' variance in both.
What is left is

    constant + sum_c local_c - sum_i powers_i ln(rate + sum_c statistic_ci) + the weights' and the skews' terms.

A row of ``terms`` holds a class's d statistics, d means, d rough variances, its local term, its weight and its skews'
statistic.
"""

from typing import Any

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.layout import Model, PriorTerms
from fastmix.kernels.simd.lanes import load, single, store
from fastmix.kernels.simd.maths import NEVER, exp, log, log_add


@helper
def class_terms(model: Model, prior: PriorTerms, theta: np.ndarray, c: int, row: np.ndarray) -> None:
    """Bring class c's row of the terms up to date."""
    d = len(model.x)
    local, skews = single(0), single(0)
    for i in range(d):
        store(row, i, 0)
    for block in range(d):
        i, slot, end = model.variable[c, block], model.start[c, block], model.start[c, block + 1]
        log_sd, log_shape = load(theta, (c, slot)), load(theta, (c, slot + 1))
        precision = exp(log_sd * -2)
        mean, variance = load(theta, (c, slot + model.n_noise)), 1 / precision
        for place in range(slot + model.n_noise + 1, end):
            j, slope = model.parent[c, place], load(theta, (c, place))
            mean += slope * load(row, d + j)
            variance += slope * slope * load(row, 2 * d + j)
            if prior.paper:
                store(row, 0, load(row, 0) + slope * slope * 0.5)
            else:
                store(row, j, load(row, j) + slope * slope * precision * 0.5)
                local -= 2 * log_sd
        store(row, d + i, mean)
        store(row, 2 * d + i, variance)
        z = (mean - prior.centres[c, i]) * (1 / prior.mean_sd)
        local -= z * z * 0.5 + log_sd * (2 * prior.variance[0])
        if prior.paper:
            local -= precision * prior.variance[1] + log_shape * prior.exponent[0]
            local -= exp(0 - log_shape) * prior.exponent[1]
        else:
            store(row, i, load(row, i) + precision * 0.5)
            z = (log_shape - prior.exponent[0]) * (1 / prior.exponent[1])
            local -= z * z * 0.5
        if model.n_noise == 3:
            skews += load(theta, (c, slot + 2)) * load(theta, (c, slot + 2)) * 0.5
    store(row, 3 * d, local)
    store(row, 3 * d + 1, exp(load(theta, (c, 0))))
    store(row, 3 * d + 2, skews)


@helper
def combine_terms(prior: PriorTerms, theta: np.ndarray, terms: np.ndarray) -> tuple[Any, Any]:
    """(log prior density, log of the sum of the unnormalized weights) from up-to-date terms."""
    d, n_classes = len(prior.powers), len(terms)
    result, weights, log_weights = single(prior.constant), single(0), single(0)
    skews = single(1)
    for c in range(n_classes):
        skews += load(terms, (c, 3 * d + 2)) * (1 / prior.skew_rate)
        result += load(terms, (c, 3 * d))
        weights += load(terms, (c, 3 * d + 1))
        log_weights += load(theta, (c, 0))
    for i in range(1 if prior.paper else d):
        statistic = single(prior.rate)
        for c in range(n_classes):
            statistic += load(terms, (c, i))
        result -= log(statistic) * prior.powers[i]
    result -= log(skews) * (1 + n_classes * d / 2)
    log_sum = log(weights)
    dirichlet = single(NEVER)
    for k in range(len(prior.dirichlet)):
        density = (log_weights - log_sum * n_classes) * prior.dirichlet[k, 0] + prior.dirichlet[k, 1]
        dirichlet = log_add(dirichlet, density) if k else density
    return result + dirichlet + (log_sum - (weights - 1)) * prior.weight_shape, log_sum


@helper
def log_prior(model: Model, prior: PriorTerms, theta: np.ndarray, terms: np.ndarray) -> tuple[Any, Any]:
    """`combine_terms` after bringing every class up to date."""
    for c in range(len(theta)):
        class_terms(model, prior, theta, c, terms[c])
    return combine_terms(prior, theta, terms)

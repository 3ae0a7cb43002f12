"""Slow, plain twins of the kernels, written from the model's definition with SciPy."""

import itertools

import numpy as np
from scipy import integrate, special, stats

from fastmix import PaperPrior
from fastmix.dataset import Dataset
from fastmix.inference.sampler import Sampler
from fastmix.model.mechanisms import Linear
from fastmix.model.noise import NOISE_KINDS, SKEWED
from fastmix.settings import Settings


def dataset_of(values, labels=None):
    names = () if labels is None else tuple(map(str, range(max(labels) + 1)))
    columns = tuple(f"x{i}" for i in range(values.shape[1]))
    return Dataset(values, columns, np.arange(len(values)), labels=labels, label_names=names)


def target_of(values, graphs, prior="unit-free", noise="symmetric", labels=None):
    return Sampler(dataset_of(values, labels), Settings(prior=prior), 0).target(graphs, Linear(NOISE_KINDS[noise]))


def log_noise(residuals, sd, shape, skew):
    """Two halves of scipy's gennorm, joined at the mode, then shifted and scaled to mean 0 and the given sd."""
    left, right = np.exp(-skew), np.exp(skew)
    half = stats.halfgennorm(shape)
    size, square = (np.exp(special.gammaln((k + 1) / shape) - special.gammaln(1 / shape)) for k in (1, 2))
    mean = (right**2 - left**2) / (left + right) * size
    scale = sd / np.sqrt((right**3 + left**3) / (left + right) * square - mean**2)
    z = residuals / scale + mean
    with np.errstate(over="ignore"):
        return half.logpdf(np.where(z < 0, -z / left, z / right)) - np.log((left + right) * scale)


def log_likelihood(x, graphs, parameters, known=None):
    """For one particle's parameters and rows x (N, d)."""
    log_weights, means, coefficients, log_sds, log_shapes, skews = parameters
    joint = np.tile(special.log_softmax(log_weights), (len(x), 1))
    for c, graph in enumerate(graphs):
        for i in range(x.shape[1]):
            residual = x[:, i] - means[c, i]
            for j in (cause for cause, effect in graph if effect == i):
                residual = residual - coefficients[c, i, j] * (x[:, j] - means[c, j])
            sd, shape = np.exp(log_sds[c, i]), np.exp(log_shapes[c, i])
            if skews[c, i]:
                joint[:, c] += log_noise(residual, sd, shape, skews[c, i])
            else:
                with np.errstate(over="ignore"):
                    joint[:, c] += stats.gennorm.logpdf(residual, shape, scale=sd / stats.gennorm.std(shape))
        if known is not None:
            joint[(known >= 0) & (known != c), c] = -np.inf
    return special.logsumexp(joint, axis=1).sum()


def _integrate_out(log_integrand):
    """ln of the integral over a positive hyperparameter, on a grid of its log."""
    grid = np.linspace(-30, 15, 3000)
    values = log_integrand(np.exp(grid)[:, None]) + grid
    return np.log(integrate.trapezoid(np.exp(values - values.max()), grid)) + values.max()


def log_prior(target, parameters):
    """For one particle, with the hyperparameters integrated numerically."""
    log_weights, means, coefficients, log_sds, log_shapes, skews = parameters
    prior, edges, k = target.prior, target.layout.edges, target.n_classes
    total, weights = np.exp(log_weights).sum(), special.softmax(log_weights)
    variances, shapes = np.exp(2 * log_sds), np.exp(log_shapes)
    usual = [3, 5, 7] if isinstance(prior, PaperPrior) else [2, 8, 32]
    choices = usual if prior.concentration is None else [prior.concentration]
    result = np.log(np.mean([stats.dirichlet.pdf(weights, [a] * k) for a in choices])) + np.log(weights).sum()
    shape = np.mean(choices) * k
    result += stats.gamma.logpdf(total, shape, scale=1 / shape) + np.log(total)
    result += stats.norm.logpdf(means, target.centres, prior.mean_sd).sum() + np.log(2 * variances).sum()
    if target.mechanism.noise is SKEWED:
        spread = stats.invgamma(1, scale=prior.skew_scale**2)
        result += _integrate_out(lambda v: spread.logpdf(v[:, 0]) + stats.norm.logpdf(skews.ravel(), 0, v**0.5).sum(1))
    if isinstance(prior, PaperPrior):
        result += stats.invgamma.logpdf(variances, prior.variance_shape, scale=prior.variance_scale).sum()
        result += (stats.invgamma.logpdf(shapes, prior.exponent_shape, scale=prior.exponent_scale) + log_shapes).sum()
        spread = stats.invgamma(prior.coefficient_shape, scale=prior.coefficient_scale)
        slopes = coefficients[edges]
        return result + _integrate_out(lambda v: spread.logpdf(v[:, 0]) + stats.norm.logpdf(slopes, 0, v**0.5).sum(1))
    result += stats.norm.logpdf(log_shapes, np.log(prior.exponent_median), prior.log_exponent_sd).sum()
    for j in range(target.d):

        def given(t, j=j):
            own = stats.invgamma.logpdf(variances[:, j], (prior.freedom + edges[:, j].sum(1)) / 2, scale=t / 2)
            children = edges[:, :, j]
            slopes = stats.norm.logpdf(coefficients[:, :, j][children], 0, np.sqrt(variances[children] / t))
            hyper = stats.gamma.logpdf(t[:, 0], prior.scale_shape, scale=prior.scale_mean / prior.scale_shape)
            return own.sum(1) + slopes.sum(1) + hyper

        result += _integrate_out(given)
    return result


def each(parameters):
    """The particles of a batch, one at a time."""
    return zip(*parameters, strict=True)


def chain_by_enumeration(log_densities, steps, initial, transitions):
    """For one chain whose rows are at these steps: its log likelihood, responsibilities and expected transitions."""
    k, places = len(initial), np.asarray(steps) - steps[0]
    total, resp, counts = 0.0, np.zeros(log_densities.shape), np.zeros((k, k))
    for path in map(np.array, itertools.product(range(k), repeat=places[-1] + 1)):
        chance = initial[path[0]] * transitions[path[:-1], path[1:]].prod()
        chance *= np.exp(log_densities[np.arange(len(places)), path[places]].sum())
        total += chance
        resp[np.arange(len(places)), path[places]] += chance
        np.add.at(counts, (path[:-1], path[1:]), chance)
    return np.log(total), resp / total, counts / total

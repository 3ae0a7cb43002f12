"""A mixture of ICA models fitted by EM, and the LiNGAM that it implies.

Each class has its own mean, full unmixing matrix and generalized Gaussian sources, whose shapes are learnt.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.cluster.vq import vq

from fastmix.baselines.ordering import shared_order
from fastmix.baselines.unmixing import improve_unmixing
from fastmix.dataset import MAX_ANNEALED
from fastmix.errors import InputError, check_count
from fastmix.kernels.weighted_rows import gather
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.mechanisms.linear.regression import LinearClasses, fit_classes
from fastmix.model.noise import SYMMETRIC
from fastmix.model.noise.scoring import LOG_SHAPE, MODE, SKEW, standard_deviations
from fastmix.model.priors import UnitFreePrior
from fastmix.model.priors.unit_free_scoring import LocalPrior
from fastmix.model.ties import spread_ties
from fastmix.structure.graphs import Graph
from fastmix.structure.proposals.dags import from_graph
from fastmix.structure.proposals.table import Table

_STARTS = 5
_TRIAL_ITERATIONS = 6  # for each start, before the best goes on alone
_MOST_ITERATIONS = 100
_TOLERANCE = 0.02  # nats an iteration
_FLOOR = 1e-3  # added to a source's sum of squares, in column variances, so that no class collapses onto a few rows
_VAGUE_PRIOR = UnitFreePrior(freedom=1, mean_sd=1e3, exponent_median=2, log_exponent_sd=1)  # it only steadies the fit


@dataclass(frozen=True, eq=False)
class IcaFit:
    """A fitted ICA mixture, as the LiNGAM that it implies."""

    mixture: LinearMixture  # the complete DAG, refitted to the classes that ICA found
    graph: Graph
    log_likelihood: float  # of the ICA mixture, for the data in the user's units
    bic: float  # lower is better


@dataclass(frozen=True, eq=False)
class _State:
    unmixing: np.ndarray  # (K, d, d)
    resp: np.ndarray  # (K, N)
    log_likelihood: float = -np.inf


def fit_ica(values: np.ndarray, n_classes: int, seed: int, *, mixture: bool) -> IcaFit:
    """Fit the ICA-mixture LiNGAM to ``values`` (N, d), or with ``mixture=False`` the one-class ICA-LiNGAM."""
    n, d = values.shape
    check_count("the number of variables", d, 2, MAX_ANNEALED)
    check_count("n_classes", n_classes, 1, n)
    if not mixture and n_classes != 1:
        raise InputError(f"ICA-LiNGAM has one class, so n_classes cannot be {n_classes}")
    origin, unit = values.mean(axis=0), values.std(axis=0)
    table = Table(np.column_stack([spread_ties(column) for column in (values - origin).T]) / unit, n_classes)
    prior = _VAGUE_PRIOR.given_scales(np.full(d, _FLOOR / n_classes), SYMMETRIC)
    rng = np.random.default_rng(seed)
    trials = [_run_em(table, prior, _start(table, rng), _TRIAL_ITERATIONS) for _ in range(_STARTS)]
    state = _run_em(table, prior, max(trials, key=lambda trial: trial.log_likelihood), _MOST_ITERATIONS)

    rows = gather(table.columns, state.resp)
    weights = (rows.counts + 1) / (n + n_classes)
    sds = np.sqrt(np.diagonal(rows.scatter, axis1=1, axis2=2) + _FLOOR)
    graph = tuple(sorted(combinations(shared_order(state.unmixing, rows.counts, sds), 2)))
    classes, _ = fit_classes(rows, prior, (from_graph(graph, d),) * n_classes, np.log(weights))

    centres = classes.means + np.linalg.solve(classes.unmixing, classes.noises[..., MODE, None])[..., 0]
    fitted = LinearMixture(
        weights,
        origin + centres * unit,
        (np.eye(d) - classes.unmixing) * unit[:, None] / unit,
        standard_deviations(classes.noises) * unit,
        np.exp(classes.noises[..., LOG_SHAPE]),
        classes.noises[..., SKEW],
    )
    log_likelihood = float(state.log_likelihood - n * np.log(unit).sum())
    n_parameters = n_classes * (1 + 2 * d + d * d) - 1
    return IcaFit(fitted, graph, log_likelihood, float(n_parameters * np.log(n) - 2 * log_likelihood))


def _seed_classes(values: np.ndarray, n_classes: int, rng: np.random.Generator) -> np.ndarray:
    """Return (N, K) ones and zeros that put each row with the nearest of K rows, drawn as in k-means++.

    scikit-learn would draw others from the same seed, and a sweep makes its saved fits again from their seeds.
    """
    seeds = [rng.integers(len(values))]
    nearest, distances = vq(values, values[seeds])
    for _ in range(1, n_classes):
        seeds.append(np.searchsorted(np.cumsum(distances**2), rng.random() * np.sum(distances**2)))
        nearest, distances = vq(values, values[seeds])
    return np.eye(n_classes)[nearest]


def _start(table: Table, rng: np.random.Generator) -> _State:
    """Return a random start, in which each class is whitened and then rotated at random."""
    resp = table.resp(_seed_classes(table.columns.T, len(table.barred), rng))
    scatter = gather(table.columns, resp).scatter + _FLOOR * np.eye(len(table.columns))
    unmixing = np.linalg.qr(rng.standard_normal(scatter.shape))[0] @ np.linalg.inv(np.linalg.cholesky(scatter))
    return _State(unmixing / np.linalg.norm(unmixing, axis=2, keepdims=True), resp)


def _run_em(table: Table, prior: LocalPrior, state: _State, iterations: int) -> _State:
    for _ in range(iterations):
        rows, unmixing = gather(table.columns, state.resp), state.unmixing.copy()
        noises = improve_unmixing(rows, prior, unmixing)
        log_weights = np.log((rows.counts + 1) / (rows.counts + 1).sum()) + np.linalg.slogdet(unmixing)[1]
        resp, log_likelihood, _ = table.assign(LinearClasses(log_weights, rows.means, unmixing, noises))
        gain, state = log_likelihood - state.log_likelihood, _State(unmixing, resp, log_likelihood)
        if abs(gain) < _TOLERANCE:
            break
    return state

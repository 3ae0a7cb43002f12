"""Draws from the whole posterior, out of the particles and peaks that a race has left."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import exp
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fastmix.dataset import CATEGORICAL
from fastmix.effects.curves import unpack_class
from fastmix.effects.draws import Curves, ModelDraws, PosteriorDraws
from fastmix.effects.responses import CurvedClass, Move
from fastmix.effects.revising import Reviser
from fastmix.results.estimates import linear_draws
from fastmix.results.fitted import Fitted
from fastmix.results.hidden.weighing import Weighed
from fastmix.results.result import Classes
from fastmix.results.selected import Selected
from fastmix.selection.curves.racing import surveyed_fit
from fastmix.selection.posterior import Posterior, Score
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge

N_DRAWS = 1000

_SAMPLED_ROWS = 2000
_MOST_MODELS = 10  # that bring parameters of their own
_LEAST_SHARE = 0.02  # of the posterior, for a model to bring them
_LEAST_CURVED_SHARE = 0.05  # as a curved model's cost more
_LEAST_SHARE_OF_MANY = 0.1  # for one that was screened among so many that its particles are no longer at hand
_MANY = 24
_MOST_WORK = 5e8  # rows times parameters squared, for the curvature at a rival's peak in a larger graph


class Scored(NamedTuple):
    """A model in one family."""

    model: Model
    score: Score
    probability: float


def gather_draws(
    fitted: Fitted, selected: Selected, classes: Classes, hidden: Mapping[Edge, Weighed]
) -> PosteriorDraws:
    """``classes`` are the ones reported, and ``hidden`` the edges whose hidden causes enter the posterior."""
    data, rng = fitted.steps.sampler.data, fitted.steps.sampler.rng("effects")
    n_rows, d = data.values.shape
    rows = np.sort(rng.choice(n_rows, min(n_rows, _SAMPLED_ROWS), replace=False))
    scored = sorted(_each_scored(selected.posterior), key=lambda each: -each.probability)
    lenders = [each for each in scored if _lends(each, selected)][:_MOST_MODELS]

    below = np.cumsum([each.probability for each in scored])
    counts = np.bincount(np.searchsorted(below, below[-1] * (np.arange(N_DRAWS) + 0.5) / N_DRAWS))
    drawn: dict[int, list[Model]] = defaultdict(list)  # by the lender of their parameters
    for place in np.flatnonzero(counts):
        lender = min(range(len(lenders)), key=lambda other: _distance(scored[place], lenders[other]))
        drawn[lender] += [scored[place].model] * counts[place]

    plain, graphs = [], []
    for lender, models in drawn.items():
        own = lenders[lender]
        make = _curved if own.score.mechanism == "curved" else _linear
        plain.append(make(fitted, own, len(models), rows, rng))
        graphs.append([_for_classes(model, own.model) for model in models])
    revised = Reviser(selected, hidden, rows, rng).revise(plain, graphs)
    ordered = np.array([i not in data.discrete or data.discrete[i].kind != CATEGORICAL for i in range(d)])
    return PosteriorDraws(tuple(revised), rows, classes.memberships[rows], ordered)


def _each_scored(posterior: Posterior) -> Iterator[Scored]:
    for log_weight, family in posterior.weighted_families():
        for model, value in family.log_probabilities.items():
            yield Scored(model, family.scores[model], exp(log_weight + value))


def _lends(scored: Scored, selected: Selected) -> bool:
    """Whether a model's own parameters are worth having. The others borrow those of the nearest that are."""
    board, score = selected.board, scored.score
    if (scored.model, score.mechanism) == (selected.posterior.selected, selected.score.mechanism):
        return True
    if scored.probability < _LEAST_SHARE or board.settings.resolved_method.averages_prior_draws:
        return False
    if score.mechanism == "curved":
        work = board.n_rows * len(surveyed_fit(board, scored.model)["theta"]) ** 2
        return scored.probability >= _LEAST_CURVED_SHARE and (board.candidates.d == 2 or work <= _MOST_WORK)
    return score.refined or len(board.scores) <= _MANY or scored.probability >= _LEAST_SHARE_OF_MANY


def _distance(first: Scored, second: Scored) -> tuple[int, int, bool, bool]:
    """By edges, then by class count, then by family."""
    edges = set().union(*first.model) ^ set().union(*second.model)
    gap = abs(len(first.model) - len(second.model))
    return len(edges), gap, first.model != second.model, first.score.mechanism != second.score.mechanism


def _for_classes(model: Model, lender: Model) -> Model:
    """A graph for each of the lender's classes."""
    return (model * len(lender))[: len(lender)]


def _picks(available: int, n: int, rng: np.random.Generator) -> np.ndarray:
    return np.resize(rng.permutation(available), n)


def _linear(fitted: Fitted, own: Scored, n: int, rows: np.ndarray, rng: np.random.Generator) -> ModelDraws:
    data, steps = fitted.steps.sampler.data, fitted.steps
    found = linear_draws(steps.target(own.score.step), steps.draws(own.score.step), n)
    order = np.argsort(found.order)  # that of the model's graphs
    edges, picks = tuple(sorted(set().union(*own.model))), _picks(len(found.weights), n, rng)
    causes, effects = np.array(edges, int).reshape(-1, 2).T
    shares, known = found.mixture.memberships(data.values[rows]), data.known[rows]
    shares[known >= 0] = np.eye(len(own.model))[known[known >= 0]]
    slopes = found.coefficients[..., effects, causes]
    return ModelDraws(found.weights[picks][:, order], edges, slopes[picks][:, order], shares[:, order])


def _curved(fitted: Fitted, own: Scored, n: int, rows: np.ndarray, rng: np.random.Generator) -> ModelDraws:
    data, k = fitted.steps.sampler.data, len(own.model)
    layout, mode, thetas = fitted.around_peak(own.model)
    thetas = thetas[rng.permutation(len(thetas))[:n]]
    shares, standardized = layout.rows(mode.theta)[1][rows] + 1e-12, (data.recorded[rows] - data.mean) / data.sd
    classes = tuple(
        CurvedClass(unpack_class(layout, thetas, c), len(thetas), standardized, shares[:, c], data.mean, data.sd)
        for c in range(k)
    )
    edges, picks = tuple(sorted(set().union(*own.model))), _picks(len(thetas), n, rng)
    direct = {
        cause: np.stack([each.responses(Move(cause), rng, direct=True) for each in classes], axis=1)
        for cause in sorted({cause for cause, _ in edges})
    }
    slopes = np.zeros((n, k, len(edges)))
    for place, (cause, effect) in enumerate(edges):
        slopes[..., place] = direct[cause][picks, :, effect]
    return ModelDraws(softmax(thetas[picks, -k:], axis=1), edges, slopes, shares, Curves(classes, picks, slopes))

"""Draws from the whole posterior, out of the particles and modes that a race has left."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from math import exp
from typing import NamedTuple

import numpy as np

from fastmix.dataset import CATEGORICAL
from fastmix.effects.draws import N_DRAWS, NEGLIGIBLE_SHARE, Curves, ModelDraws, PosteriorDraws
from fastmix.effects.responses import drawn_slopes
from fastmix.effects.revising import Reviser
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.posterior.bayes import structure
from fastmix.posterior.reported import Parts
from fastmix.posterior.scores import Score
from fastmix.results.curved_estimates import curved_classes
from fastmix.results.estimates import linear_draws
from fastmix.results.fitted import Fitted
from fastmix.results.hidden.weighing import Weighed
from fastmix.results.result import Classes
from fastmix.results.selected import Selected
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge

_SAMPLED_ROWS = 2000  # that an effect is averaged over
_MOST_MODELS = 10  # whose own parameters are drawn
_LEAST_CURVED_SHARE = 0.05  # the probability from which that is done for a curved model of three or more variables
_LEAST_SHARE_OF_MANY = 0.1  # the same for an unrefined linear model among more than _MANY, which must be run again
_MANY = 24  # linear models, beyond which their particles are no longer cached
_MOST_WORK = 5e8  # rows times parameters squared, for the curvature at a rival's mode in a larger graph


class Scored(NamedTuple):
    """A model in one family, with its reported probability."""

    model: Model
    score: Score  # the selected model's, if it has none of its own
    probability: float
    is_reading: bool = False  # whether the score is that of another reading of the classes, which must be its donor


def gather_draws(
    fitted: Fitted, selected: Selected, classes: Classes, hidden: Mapping[Edge, Weighed]
) -> PosteriorDraws:
    """Draw models by their reported probabilities, and parameters for each.

    ``classes`` are the ones reported, and ``hidden`` the edges whose hidden causes enter the posterior.
    """
    data, rng = fitted.steps.sampler.data, fitted.steps.sampler.rng("effects")
    n_rows, d = data.values.shape
    rows = np.sort(rng.choice(n_rows, min(n_rows, _SAMPLED_ROWS), replace=False))
    scored, posterior = sorted(_scored(selected), key=lambda each: -each.probability), selected.reported.posterior
    donors = [each.score for each in scored if not each.is_reading and _is_donor(each, selected)][:_MOST_MODELS]
    # The race's best model may have edges that the selected one lacks.
    donors = [*dict.fromkeys([*donors, selected.score, posterior.scores[posterior.selected]])]

    below = np.cumsum([each.probability for each in scored])
    counts = np.bincount(np.searchsorted(below, below[-1] * (np.arange(N_DRAWS) + 0.5) / N_DRAWS))
    drawn: dict[Score, list[Model]] = defaultdict(list)  # by the donor of their parameters
    for place in np.flatnonzero(counts):
        each = scored[place]
        donor = each.score if each.is_reading else min(donors, key=partial(_distance, each))
        drawn[donor] += [each.model] * counts[place]

    plain, graphs = [], []
    for own, models in drawn.items():
        make = _curved if own.family == CURVED_FAMILY else _linear
        plain.append(make(fitted, own, len(models), rows, rng))
        cut_off = _cut_off(fitted, own)
        graphs.append([_for_classes(model, own.model, cut_off) for model in models])
    revised = Reviser(selected, hidden, rows, rng).revise(plain, graphs)
    ordered = np.array([i not in data.discrete or data.discrete[i].kind != CATEGORICAL for i in range(d)])
    return PosteriorDraws(tuple(revised), rows, classes.memberships[rows], ordered)


def _scored(selected: Selected) -> Iterator[Scored]:
    """Yield every model that has a probability, shared among its families as in the posterior."""
    posterior = selected.reported.posterior
    reported, kept, moved = selected.reported.parts or Parts(selected.reported, {}, [])
    for score, graph, probability in moved:
        yield Scored((graph,) * len(score.model), score, probability, is_reading=True)
    for model, own in reported.models.items():
        probability = own * kept.get(structure(model), 1.0)
        if model not in posterior.scores:
            yield Scored(model, selected.score, probability)
        for score in posterior.family_scores.get(model, ()):
            share = exp(posterior.weighted[score] - posterior.log_probabilities[model])
            yield Scored(model, score, probability * share)


def _is_donor(scored: Scored, selected: Selected) -> bool:
    """Whether a model's own parameters are worth drawing. The other models borrow those of the nearest such *donor*."""
    table, score = selected.table, scored.score
    if score is selected.score:
        return scored.model == score.model
    if scored.probability < NEGLIGIBLE_SHARE or table.settings.resolved_method.averages_prior_draws:
        return False
    if score.family == CURVED_FAMILY:
        work = table.n_rows * len(table.additive.fits.best[scored.model].value["theta"]) ** 2
        return table.candidates.d == 2 or (scored.probability >= _LEAST_CURVED_SHARE and work <= _MOST_WORK)
    return score.refined or len(table.linear.scores()) <= _MANY or scored.probability >= _LEAST_SHARE_OF_MANY


def _distance(first: Scored, second: Score) -> tuple[int, int, bool, bool]:
    """Return how unlike two models are: by their edges, then by class count, then by family."""
    edges = set().union(*first.model) ^ set().union(*second.model)
    gap = abs(len(first.model) - len(second.model))
    return len(edges), gap, first.model != second.model, first.score.family != second.family


def _cut_off(fitted: Fitted, own: Score) -> set[tuple[int, int]]:
    """Return each class and variable that an intervention has cut off from its parents."""
    sharing = fitted.optimum(own).sharing if own.family == CURVED_FAMILY else ()
    return {(group.classes[0], i) for i, groups in enumerate(sharing) for group in groups if group.cut_off}


def _for_classes(model: Model, donor: Model, cut_off: set[tuple[int, int]]) -> Model:
    """Return a model's graph for each of the donor's classes, without the edges that are ``cut_off``."""
    graphs = (model * len(donor))[: len(donor)]
    if not cut_off:
        return graphs
    return tuple(tuple(edge for edge in graph if (c, edge[1]) not in cut_off) for c, graph in enumerate(graphs))


def _picks(available: int, n: int, rng: np.random.Generator) -> np.ndarray:
    return np.resize(rng.permutation(available), n)


def _linear(fitted: Fitted, own: Score, n: int, rows: np.ndarray, rng: np.random.Generator) -> ModelDraws:
    data, steps = fitted.steps.sampler.data, fitted.steps
    found = linear_draws(steps.linear.target(own.step), steps.linear.draws(own.step), n)
    order = np.argsort(found.order)  # that of the model's graphs
    edges, picks = tuple(sorted(set().union(*own.model))), _picks(len(found.weights), n, rng)
    causes, effects = np.array(edges, int).reshape(-1, 2).T
    resp = data.mixing.take(rows).impose(found.mixture.memberships(data.values[rows]))
    slopes = found.coefficients[..., effects, causes]
    return ModelDraws(found.weights[picks][:, order], edges, slopes[picks][:, order], resp[:, order])


def _curved(fitted: Fitted, own: Score, n: int, rows: np.ndarray, rng: np.random.Generator) -> ModelDraws:
    optimum, thetas = fitted.optimum(own), fitted.around_mode(own)
    thetas = thetas[rng.permutation(len(thetas))[:n]]
    classes = curved_classes(fitted.sampler.data, optimum.layout, thetas, optimum.resp, rows)
    edges, picks = tuple(sorted(set().union(*own.model))), _picks(len(thetas), n, rng)
    slopes = drawn_slopes(classes, edges, rng)[1, picks]
    weights = optimum.layout.class_weights(thetas[picks], optimum.resp, rng)
    transitions = optimum.layout.transitions(thetas[picks]) if fitted.table.candidates.is_ordered else None
    return ModelDraws(weights, edges, slopes, optimum.resp[rows] + 1e-12, Curves(classes, picks, slopes), transitions)

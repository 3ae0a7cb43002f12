"""The scores of the additive models, from their best fits, their measurements and the disagreement of the searches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import hypot, log
from typing import NamedTuple

from fastmix.common.logweights import log_total
from fastmix.inference.smooth.modes import LAPLACE_SE
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.posterior.scores import Score
from fastmix.search.family import Fit, Fits
from fastmix.structure.candidates import Candidates, Model

_SPARE_SE = 1.0  # nats: a spare class may also take a row or two, and that is not counted
_UNCONFIRMED_SE = 1.0  # nats, for classes that only one search reached


class Measured(NamedTuple):
    """A fit's log evidence in the user's units, with its Monte Carlo error."""

    log_evidence: float
    se: float
    own_se: float  # leaving out the error that it shares with the best fit of as many classes
    seconds: float = 0.0


def rough_se(model: Model) -> float:
    """Return the error of an evidence that is not measured: twice Laplace's, as a curved class has many parameters."""
    return 2 * LAPLACE_SE * len(model) ** 0.5


def additive_scores(
    fits: Fits,
    measured: Mapping[str, Measured],
    searches: Sequence[Fits],
    growth: float,
    seconds: Mapping[Model, float],
) -> dict[Model, Score]:
    """Score each model's best fit, with its Monte Carlo error and its search error.

    ``measured`` is by the step of a fit. ``growth`` is how many times more rows ``fits`` have than ``searches``.
    """
    scores: dict[Model, Score] = {}
    for fit in sorted(fits.best.values(), key=lambda fit: len(fit.model)):
        own = measured.get(fit.step) or _approximate(fit, fits, measured)
        shared_se, own_se = _search_errors(fit.model, searches, growth)
        scores[fit.model] = Score(
            fit.model,
            own.log_evidence,
            hypot(own.se, shared_se, own_se),
            hypot(own.own_se, own_se),
            CURVED_FAMILY,
            error_group=len(fit.model),
            refined=fit.step in measured,
            step=fit.step,
            seconds=seconds.get(fit.model, 0.0) + own.seconds,
            straight=fit.value["straight"],
        )
        if len(set(fit.model)) == 1 and (fewer := fits.best.get(fit.model[1:])):
            spare = _with_spare_class(scores[fit.model], scores[fewer.model], fewer.value["log_spare_class"])
            if fit.value["has_empty_class"] or spare.log_evidence > own.log_evidence:
                scores[fit.model] = spare
    return {model: _among_equivalents(model, scores, fits.candidates) for model in scores}


def _approximate(fit: Fit, fits: Fits, measured: Mapping[str, Measured]) -> Measured:
    """Return the Laplace log evidence, corrected like the best measured fit among those nearest in class count."""
    others = (other for other in fits.best.values() if other.step in measured)
    like = min(others, key=lambda other: (abs(len(other.model) - len(fit.model)), -other.log_posterior), default=None)
    correction = measured[like.step].log_evidence - like.value["log_evidence"] if like else 0.0
    return Measured(fit.value["log_evidence"] + correction, fit.se, fit.se)


def _search_errors(model: Model, searches: Sequence[Fits], growth: float) -> tuple[float, float]:
    """Return how far the two best searches differ on the best model of so many classes, and on this one's gap to it.

    A search that missed the mode says nothing about its log posterior, so the worse searches are left out. But until a
    second has come near the best, there may well be a higher mode still.
    """
    best = max((fit for own in searches for fit in own.ranked(len(model))[:1]), key=lambda fit: fit.log_posterior)
    rows = [own.best for own in searches if best.model in own.best]
    rows = sorted(rows, key=lambda own: -own[best.model].log_posterior)[:2]
    if len(rows) < 2:
        return _UNCONFIRMED_SE, 0.0
    tops = [own[best.model].log_posterior for own in rows]
    gaps = [own[model].log_posterior - top for own, top in zip(rows, tops, strict=True) if model in own]
    return growth * (tops[0] - tops[1]) / 2**0.5, growth * (max(gaps) - min(gaps)) / 2**0.5 if gaps else 0.0


def _with_spare_class(score: Score, fewer: Score, log_spare_class: float) -> Score:
    """Score a model as the one with a class ``fewer``, plus an empty class.

    With more classes than the data has, most of the evidence lies where one is empty, and not at any mode.
    """
    value = fewer.log_evidence + log_spare_class
    se, own_se = hypot(fewer.se, _SPARE_SE), hypot(fewer.own_se, _SPARE_SE)
    return replace(
        score, log_evidence=value, se=se, own_se=own_se, error_group=fewer.error_group, refined=fewer.refined
    )


def _among_equivalents(model: Model, scores: Mapping[Model, Score], candidates: Candidates) -> Score:
    """Give a model the mean evidence of its equivalent graphs, as they all describe the same distributions."""
    graphs = candidates.equivalent_graphs(model[0]) if candidates.discrete and len(set(model)) == 1 else []
    alike = [scores[other] for graph in sorted(graphs) if (other := (graph,) * len(model)) in scores]
    if len(alike) < 2:
        return scores[model]
    best = max(alike, key=lambda score: (score.refined, score.log_evidence))
    values = [score.log_evidence for score in alike if score.refined == best.refined]
    own = scores[model]
    mean = log_total(values) - log(len(values))
    return replace(best, model=model, log_evidence=mean, step=own.step, seconds=own.seconds, straight=own.straight)

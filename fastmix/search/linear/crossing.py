"""Further runs for the leading linear models, where their own may have missed a mode.

On real data a mixture has many modes, and runs that found different ones differ by more than their errors. If one
direction found good classes and the other did not, search error decides between them. So where runs have disagreed,
each leading graph is *crossed*: run from the best classes that any step has found. In a long table every run starts
from a sample, and so may have missed a mode.
"""

from math import hypot

from fastmix.inference.effort import Effort
from fastmix.inference.sampler import visits_every_mode
from fastmix.posterior.bayes import Posterior, heaviest
from fastmix.search.family import Family, pruning_margin
from fastmix.search.linear.models import LinearModels
from fastmix.search.steps import Work, need
from fastmix.structure.candidates import Model

_DISAGREEMENT = 3.0  # nats between two steps of a model: more than screening reads low by
_SAME_MODE_SE = 1.5  # nats: more than runs that share a mode differ by


def _leaders(posterior: Posterior) -> list[Model]:
    """Return the best model of each of the two best graphs."""
    return [posterior.best_model(key) for key in list(posterior.structures)[:2]]


def refine_leaders(family: Family, effort: Effort) -> Work[None]:
    """In a long table, refine the best model, that with a class fewer, and the best rival graph if it is near."""
    refined: set[Model] = set()
    margin = pruning_margin(family.candidates.n_rows)
    while True:
        posterior = family.posterior()
        (best, *rival), chance = _leaders(posterior), posterior.log_probabilities
        wave = {best, *(model for model in rival if chance[model] > chance[best] - margin)}
        wave |= {best[1:]} & chance.keys()
        if not (wave := wave - refined):
            return
        yield from family.refine(wave, effort)
        refined |= wave


def merge_classes(family: Family, models: LinearModels) -> Work[None]:
    """In a long table, try the best model with two classes joined, for as long as that pays.

    A start from a sample may need a spare class to find the others.
    """
    best = heaviest(family.posterior().weighted)
    while len(fewer := best.model[1:]) in models.candidates.counts and len(set(best.model)) == 1:
        (value,) = yield from need([key := models.crossing_key(fewer, best)])
        if fewer not in models.scores or value["log_evidence"] > models.scores[fewer].log_evidence:
            models.record(fewer, key, value)
        if (best := heaviest(family.posterior().weighted)).model != fewer:
            return


def cross_leaders(family: Family, models: LinearModels) -> Work[None]:
    """Run the two leading graphs from the best classes found, if either may have missed a mode."""
    leaders = _leaders(family.posterior())
    if not any(_may_have_missed_mode(models, model) for model in leaders):
        return
    crossed = dict.fromkeys(leader[:1] * len(other) for leader in leaders for other in leaders)
    keys = {model: key for model in crossed if model in models.scores and (key := _crossing(models, model))}
    for (model, key), value in zip(keys.items(), (yield from need(keys.values())), strict=True):
        old = models.scores[model]
        gain = value["log_evidence"] - old.log_evidence
        if gain > 2 * hypot(min(old.se, _SAME_MODE_SE), min(value["se"], _SAME_MODE_SE)):
            se = hypot(value["se"], gain / 2)  # what one search missed, both may have
            models.record(model, key, {**value, "se": se, "own_se": se})


def _may_have_missed_mode(models: LinearModels, model: Model) -> bool:
    candidates, score = models.candidates, models.scores[model]
    sizes = len(model), candidates.d, candidates.n_rows, candidates.n_labels
    if len(model) == 1 or visits_every_mode(models.settings, *sizes, refined=score.refined):
        return False
    values = [each.log_evidence for each in models.history[model]]
    is_long = models.settings.is_long(candidates.n_rows)
    return is_long or score.se > _SAME_MODE_SE or max(values) - min(values) > _DISAGREEMENT


def _crossing(models: LinearModels, model: Model) -> str:
    """Return the key that runs a model from the best classes of any other step, or "" if those are far worse."""
    own = models.scores[model]
    others = [
        score
        for other, scores in models.history.items()
        for score in scores
        if len(other) == len(model) and score is not own and (other != model or score.log_evidence > own.log_evidence)
    ]
    source = max(others, key=lambda score: score.log_evidence, default=None)
    if source is None or source.log_evidence < own.log_evidence - pruning_margin(models.candidates.n_rows):
        return ""
    return models.crossing_key(model, source)

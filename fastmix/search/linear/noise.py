"""The choice between symmetric and skewed noise.

Symmetric noise spends classes on skew. So skewed noise is chosen if it is clearly better with as many classes as a
Gaussian mixture prefers, or about as good with half as many.
"""

from collections.abc import Iterable
from dataclasses import replace

from fastmix.model.mechanisms import Linear
from fastmix.model.noise import SKEWED
from fastmix.search.linear.models import LinearModels
from fastmix.search.steps import Work, need
from fastmix.structure.candidates import Model

_CLEAR_GAIN = 1.5  # nats: about the error of screening


def choose_noise(models: LinearModels, first: int) -> Work[Linear]:
    """Return the models' mechanism, which has symmetric noise, or the same with skewed noise if that wins.

    ``first`` is the class count that a Gaussian mixture prefers.
    """
    symmetric, skewed = models.mechanism, replace(models.mechanism, noise=SKEWED)
    wins = _wins_proposing if models.candidates.searched else _wins_screening
    return skewed if (yield from wins(models, first, skewed, symmetric)) else symmetric


def _wins_proposing(models: LinearModels, first: int, skewed: Linear, symmetric: Linear) -> Work[bool]:
    """Whether skewed noise clearly wins, by the scores of the best graphs that a search proposes."""
    values = yield from need(models.proposing_key(first, shared=True, mechanism=own) for own in (symmetric, skewed))
    best_symmetric, best_skewed = (value["models"][0][1] for value in values)
    return best_skewed > best_symmetric + _CLEAR_GAIN


def _wins_screening(models: LinearModels, first: int, skewed: Linear, symmetric: Linear) -> Work[bool]:
    """Whether skewed noise wins, by the cheap evidence of listed graphs."""
    candidates = models.candidates
    half = max((first + 1) // 2, candidates.counts[0])

    holders = yield from _screen(models, models.opening(first), symmetric)
    best_graph = max(holders, key=holders.__getitem__)[0]
    halved = candidates.densest if candidates.are_few else [best_graph]  # fewer classes may favour another graph
    challengers = yield from _screen(models, [(best_graph,) * first, *((graph,) * half for graph in halved)], skewed)

    for model, evidence in challengers.items():
        lead_needed = _CLEAR_GAIN if len(model) == first else -_CLEAR_GAIN
        if evidence <= max(holders.values()) + lead_needed:
            continue
        # The gain may come from having fewer classes and not from the skew, so symmetric noise gets to try that too.
        holders |= yield from _screen(models, [model[:1] * k for k in range(half, first)], symmetric)
        best_with_as_few = max(value for holder, value in holders.items() if len(holder) <= len(model))
        if evidence > best_with_as_few + _CLEAR_GAIN and evidence > max(holders.values()) - _CLEAR_GAIN:
            return True
    return False


def _screen(models: LinearModels, wanted: Iterable[Model], mechanism: Linear) -> Work[dict[Model, float]]:
    """Return cheap log evidences without recording them, as the score table holds only one mechanism's."""
    keys = {model: models.key("screen", model, mechanism=mechanism) for model in wanted}
    values = yield from need(keys.values())
    return {model: value["log_evidence"] for model, value in zip(keys, values, strict=True)}

"""One score for each model, from all the surveys that reached it."""

from collections import defaultdict
from collections.abc import Mapping
from math import hypot, log
from typing import Any

import numpy as np

from fastmix.common.logweights import log_total
from fastmix.selection.posterior import Score
from fastmix.selection.steps import Values, as_model
from fastmix.structure.candidates import Candidates, Model

_UNCONFIRMED_SE = 1.0  # nats, for a model that only one survey reached

_Entries = dict[str, Mapping[str, Any]]  # what each survey says of one model, by the survey's key


def combine_surveys(surveys: Values, candidates: Candidates) -> dict[Model, Score]:
    found: dict[Model, _Entries] = defaultdict(dict)
    for key, value in surveys.items():
        for entry in value["models"]:
            found[as_model(entry["graphs"])][key] = entry
    seconds = sum(value["seconds"] for value in surveys.values()) / max(1, len(found))
    scores = {model: _best_two(entries, seconds) for model, entries in found.items()}
    if candidates.d > 2:
        scores = {model: _among_kin(model, scores, found) for model in found}
    if candidates.discrete:
        scores = {model: _among_twins(model, scores, candidates) for model in found}
    return scores


def _best_two(entries: _Entries, seconds: float) -> Score:
    """The mean of the two best surveys, with an error no less than their disagreement shows.

    A survey that missed the peak says nothing about its height, so the lower ones are left out. But until a second
    survey has come near the best, there may well be a higher peak still.
    """
    measured = [key for key, entry in entries.items() if entry["measured"]]
    ranked = sorted(measured or entries, key=lambda key: -entries[key]["log_evidence"])[:2]
    values, errors = ([entries[key][name] for key in ranked] for name in ("log_evidence", "se"))
    others = [entry["log_evidence"] for key, entry in entries.items() if key != ranked[0]]
    gap = values[0] - (values[1] if len(values) > 1 else max(others)) if others else _UNCONFIRMED_SE * 2**0.5
    se = max(hypot(*errors) / len(errors), abs(gap) / 2**0.5)
    mean, straight = log_total(values) - log(len(values)), entries[ranked[0]]["straight"]
    return Score(mean, se, se, seconds, bool(measured), ranked[0], mechanism="curved", straight=straight)


def _among_kin(model: Model, scores: Mapping[Model, Score], found: Mapping[Model, _Entries]) -> Score:
    """A model's score from its gaps to the best of as many classes. Within a survey, those two share their luck."""
    best = max((other for other in scores if len(other) == len(model)), key=lambda other: scores[other].log_evidence)
    pairs = [(entry, found[best][key]) for key, entry in found[model].items() if key in found[best]]
    pairs = [(entry, base) for entry, base in pairs if entry["measured"] and base["measured"]]
    if not pairs or len(set(model)) > 1 or len(set(best)) > 1:
        return scores[model]
    gaps = [entry["log_evidence"] - base["log_evidence"] for entry, base in pairs]
    errors = [hypot(entry["own_se"], base["own_se"]) for entry, base in pairs if model != best]
    own_se = max(hypot(*errors) / len(pairs), float(np.std(gaps)))
    value = scores[best].log_evidence + float(np.mean(gaps))
    return scores[model]._replace(log_evidence=value, se=hypot(scores[best].se, own_se), own_se=own_se)


def _among_twins(model: Model, scores: Mapping[Model, Score], candidates: Candidates) -> Score:
    """Twins describe the same distributions, so they get the same prior on those: the mean of their own priors."""
    graphs = candidates.twins(model[0]) if len(set(model)) == 1 else []
    twins = [scores[twin] for graph in sorted(graphs) if (twin := (graph,) * len(model)) in scores]
    if len(twins) < 2:
        return scores[model]
    best = max(twins, key=lambda score: (score.refined, score.log_evidence))
    values = [score.log_evidence for score in twins if score.refined == best.refined]
    mean = log_total(values) - log(len(values))
    return scores[model]._replace(log_evidence=mean, se=best.se, own_se=best.own_se, refined=best.refined)

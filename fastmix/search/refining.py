"""The choice of the models whose evidence is computed precisely.

The best model and its close rivals are refined, and again while Monte Carlo error could change the verdict or, once the
graph is settled, the class count.
"""

from fastmix.inference.effort import PATIENT_BUDGET, Effort
from fastmix.posterior.bayes import CALL_ODDS, RIVAL, structure
from fastmix.search.family import Family
from fastmix.search.steps import Work
from fastmix.structure.candidates import FINALISTS, Model

_DEFAULT_EFFORTS = Effort(0.5, 5e5), Effort(0.3, 2e6)
_EXHAUSTIVE_EFFORT = Effort(0.25, 1e8)
_LIKELY_COUNT = 0.3  # the probability from which another class count gets the finer effort too


def refine(family: Family) -> Work[None]:
    """Refine the family's leading models, first roughly and then more finely; or all of them, if that was asked for."""
    if not family.allowed_scores():
        return
    precision = family.settings.precision
    efforts = (Effort(precision, PATIENT_BUDGET),) if precision else _DEFAULT_EFFORTS
    if family.settings.exhaustive:
        models = [score.model for score in family.allowed_scores()]
        yield from family.refine(models, efforts[0] if precision else _EXHAUSTIVE_EFFORT)
    else:
        yield from family.before_refining(efforts[0])
        for effort in efforts:
            refined: set[Model] = set()
            # Each wave may change the selection, and so call for another.
            while wave := _contenders(family, first=effort is efforts[0], again=bool(refined)) - refined:
                yield from family.refine(sorted(wave), effort)
                refined |= wave
    yield from family.after_refining()


def _contenders(family: Family, *, first: bool, again: bool) -> set[Model]:
    """Return the models that are worth refining now.

    ``first`` says whether this is the first level of effort, and ``again`` whether it has refined any model yet.
    """
    posterior = family.posterior()
    chance, scores, selected = posterior.log_probabilities, posterior.scores, posterior.selected
    if family.settings.precision:
        return {model for model, score in scores.items() if chance[model] + min(2 * score.se, RIVAL) > -RIVAL}
    odds, se = posterior.odds_of(posterior.winner)
    counts, margin = {len(selected)}, odds - CALL_ODDS
    if first and scores[selected].refined and margin > se:
        # The graph is settled, so what is left to get right is the class count.
        ranked = sorted((model for model in scores if structure(model) == posterior.winner), key=lambda m: -chance[m])
        return {model for model in ranked[1:2] if chance[model] > chance[selected] - RIVAL}
    if again and margin < -se and scores[selected].refined:  # undecided whatever more precision would show
        return set()
    if not first:
        if abs(margin) > se:
            return set()
        counts |= {k for k, probability in posterior.class_counts().items() if probability > _LIKELY_COUNT}
    # A rough score is biased, so a graph and its rivals are refined at the same class counts, where they come near.
    result = set()
    for key in [key for key, mass in posterior.structures.items() if mass > -RIVAL - se][:FINALISTS]:
        best = posterior.best_model(key)
        alike = {model for model in scores if len(model) in counts and structure(model) == key}
        result |= alike if any(chance[model] > chance[best] - RIVAL for model in alike) else {best}
    return result

"""The rivals of an arrow between a table's only two columns. They have classes of their own."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice
from math import inf, log

import numpy as np

from fastmix.common.cores import spread
from fastmix.inference.long import LongSampler
from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.modes import LAPLACE_SE, find_mode
from fastmix.model.mechanisms.base import CURVED_FAMILY, LINEAR_FAMILY
from fastmix.model.mechanisms.hidden.forms import ALONE, BESIDE
from fastmix.posterior.scores import Score
from fastmix.search.additive.starts import merges
from fastmix.search.family import pruning_margin
from fastmix.search.hidden.modes import MEASURED, Estimate, Pair, PairFit, highest, is_contested
from fastmix.search.hidden.rivalry import WHOLE, Rival, Rivalry, summed
from fastmix.search.runner import Steps
from fastmix.search.table import ScoreTable
from fastmix.structure.graphs import Edge

_SAMPLES = 2000, 8000, 32_000  # rows of a long table that a check takes in turn
_MERGES = 2  # that are tried for a class fewer

_Key = tuple[int, int]  # form and class count


def weigh_whole(steps: Steps, table: ScoreTable, edge: Edge, forms: Sequence[int], resp: np.ndarray) -> Rivalry:
    """Fit these forms to the whole table, and sum their evidences over the class counts.

    ``resp`` (N, K) are the selected model's responsibilities. Class counts have the prior that they have in the race.
    In a long table a check takes more and more of the rows, until it is clear whether the edge stands.
    """
    whole, settings, found = steps.sampler, table.settings, dict[_Key, PairFit]()
    sizes = (
        _SAMPLES if settings.is_long(table.n_rows) and settings.resolved_hidden_causes == "check" else (table.n_rows,)
    )
    for size in sizes:
        sampled = size < table.n_rows
        rows = whole.data.sample_rows(size, whole.rng("hidden rows", size)) if sampled else np.arange(table.n_rows)
        sampler = whole.on_rows(rows) if sampled else whole
        values = ((sampler.data.values - whole.data.mean) / whole.data.sd)[:, edge]
        pair = Pair(
            values, sampler.data.mixing, symmetric=steps.additive.whole.symmetric, curved=settings.allows_curves
        )
        found = _carry(pair, found) if found else _descend(sampler, table, pair, [ALONE, *forms], resp[rows])
        raced = _raced_on(steps, table, edge, sampler, rows) if sampled else _raced(table, edge)
        rivalry = _weigh(sampler, pair, found, raced, partial(table.candidates.class_penalty, n_rows=len(rows)))
        if not sampled:
            return rivalry
        if _is_settled(rivalry, size):
            break
    rivals = {form: rival._replace(by_count={}) for form, rival in rivalry.rivals.items()}
    return rivalry._replace(rivals=rivals, sampled=True)


def _carry(pair: Pair, found: Mapping[_Key, PairFit]) -> dict[_Key, PairFit]:
    """Refit each form's best mode on more rows, and its mode with a class more, which those rows may pay for."""
    kept: list[_Key] = []
    for form in dict.fromkeys(form for form, _ in found):
        own = {k: fit.log_evidence for (other, k), fit in found.items() if other == form}
        best = max(own, key=own.__getitem__)
        kept += [(form, k) for k in (best, best + 1) if k in own]
    return dict(zip(kept, spread(lambda key: pair.carry(found[key]), kept), strict=True))


def _is_settled(rivalry: Rivalry, n_rows: int) -> bool:
    """Whether the forms that have the edge clearly lead those that lack it, or trail them beyond the pruning margin."""
    values = {form: rival.estimate.log_evidence for form, rival in rivalry.rivals.items()}
    lead = max(rivalry.alone.log_evidence, values.pop(BESIDE)) - max(values.values(), default=-inf)
    return lead > MEASURED or lead < -pruning_margin(n_rows)


def _weigh(
    sampler: Sampler, pair: Pair, found: Mapping[_Key, PairFit], raced: Estimate, cost: Callable[[int], float]
) -> Rivalry:
    """Compare the fits on the rows of ``sampler``, where the race's models of the edge have the evidence ``raced``.

    ``cost`` gives what a class count takes from the log prior.
    """
    settings, log_jacobian = sampler.settings, sampler.data.log_jacobian
    charged = {key: fit.log_evidence + log_jacobian - cost(key[1]) for key, fit in found.items()}
    floor = max(raced.log_evidence, *charged.values()) - MEASURED
    if not is_contested({key[0] for key, log_evidence in charged.items() if log_evidence > floor}, settings):
        floor = inf

    def estimate(key: _Key) -> Estimate:
        rng = sampler.rng("hidden", *key)
        value, se = found[key].estimate(charged[key] > floor, settings.precision, rng)
        return Estimate(value + log_jacobian, se)

    estimates = dict(zip(found, spread(estimate, found), strict=True))

    def rival(form: int) -> Rival:
        by_count = {k: each for (own, k), each in estimates.items() if own == form}
        paid = {k: Estimate(each.log_evidence - cost(k), each.se) for k, each in by_count.items()}
        return Rival(summed([*paid.values()]), {WHOLE: found[form, max(paid, key=paid.__getitem__)]}, by_count)

    best = max(charged, key=charged.__getitem__)
    gaussian = pair.gaussian(found[best]).log_evidence + log_jacobian - cost(best[1])
    # The rivals' own noise or scales may simply suit the data, so the arrow alone gets to try those too.
    return Rivalry(
        max(raced, rival(ALONE).estimate), {form: rival(form) for form, _ in found if form != ALONE}, gaussian
    )


def _with_arrow(table: ScoreTable, edge: Edge) -> list[Score]:
    return [score for family in table.families for score in family.allowed_scores() if set(score.model) == {(edge,)}]


def _raced(table: ScoreTable, edge: Edge) -> Estimate:
    """Return the edge's evidence in the race, summed over class counts and averaged over the families."""
    cost, log_share = table.candidates.class_penalty, -log(len(table.families))
    scores = _with_arrow(table, edge)
    return summed([Estimate(score.log_evidence - cost(len(score.model)) + log_share, score.se) for score in scores])


def _raced_on(steps: Steps, table: ScoreTable, edge: Edge, sampler: Sampler, rows: np.ndarray) -> Estimate:
    """Return the same on a sample of ``rows``, by refitting the edge's best linear model and its curved ones."""
    candidates, scores, found = table.candidates, _with_arrow(table, edge), list[tuple[int, float]]()
    if linear := [score for score in scores if score.family == LINEAR_FAMILY]:
        best = max(linear, key=lambda score: score.log_evidence + candidates.log_prior(score.model))
        source, draws = steps.linear.target(best.step), steps.linear.draws(best.step)
        long, target = LongSampler(sampler), sampler.target(best.model, source.mechanism)
        found.append((len(best.model), long.evidence(target, long.cross(target, source, draws)).log_evidence))
    if curved := [score.model for score in scores if score.family == CURVED_FAMILY]:
        sample = steps.additive.whole.take(rows)
        for own in (steps.additive.optimum(table.additive.fits.best[model].value).on(sample) for model in curved):
            mode = find_mode(own.layout, own.mode.theta, own.mode.sds)
            found.append((len(own.model), mode.log_evidence + sampler.data.log_jacobian))
    cost, log_share = partial(candidates.class_penalty, n_rows=len(rows)), -log(len(table.families))
    return summed([Estimate(value - cost(k) + log_share, LAPLACE_SE * k**0.5) for k, value in found])


def _descend(
    sampler: Sampler, table: ScoreTable, pair: Pair, forms: Sequence[int], resp: np.ndarray
) -> dict[_Key, PairFit]:
    """Return the fits by form and class count, from the count of ``resp`` downwards.

    Classes may be standing in for a hidden cause, so fewer are tried for as long as that pays.
    """
    found, best, cost = dict[_Key, PairFit](), -inf, partial(table.candidates.class_penalty, n_rows=len(resp))
    while True:
        k, fits = resp.shape[1], pair.fits(resp, forms)
        found |= {(form, k): fit for form, fit in fits.items()}
        top = highest(fits.values())
        best = max(best, top.log_evidence - cost(k))
        if k == table.candidates.counts[0]:
            return found
        starts = [*islice(merges(top.resp, table.candidates.n_labels), _MERGES)]
        starts += [sampler.gaussians(k - 1, 0).memberships] if k > 2 else []
        start = max(starts, key=lambda start: pair.trial(ALONE, top.scales, start, rounds=1).log_evidence)
        fewer = pair.trial(BESIDE, top.scales, start)
        if fewer.log_evidence - cost(k - 1) < best - pruning_margin(len(resp)):
            return found
        resp = fewer.resp

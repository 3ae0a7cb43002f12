"""The rivals of an arrow between a table's only two columns. They have classes of their own."""

from collections.abc import Mapping, Sequence
from itertools import islice
from math import inf, log

import numpy as np

from fastmix.common.cores import spread
from fastmix.inference.long import LongSampler
from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.modes import find_mode
from fastmix.model.mechanisms.hidden.forms import ALONE, BESIDE
from fastmix.selection.board import Board
from fastmix.selection.curves.partitions import merges
from fastmix.selection.curves.racing import surveyed_fit
from fastmix.selection.families import class_cost
from fastmix.selection.hidden.peaks import LAPLACE_SE, MEASURED, Estimate, Pair, Peak, highest, is_contested
from fastmix.selection.hidden.rivalry import WHOLE, Rival, Rivalry, summed
from fastmix.selection.posterior import reach
from fastmix.selection.steps import Steps
from fastmix.structure.graphs import Edge

_SAMPLES = 2000, 8000, 32_000  # rows
_MERGES = 2  # that are tried for a class fewer

_Key = tuple[int, int]  # form and class count


def weigh_whole(steps: Steps, board: Board, edge: Edge, forms: Sequence[int], shares: np.ndarray) -> Rivalry:
    """``shares`` (N, K) are those of the selected model. Each class is charged as it is between the families.

    In a long table a check looks at more and more of the rows, until it is plain whether the arrow stands.
    """
    whole, settings, found = steps.sampler, board.settings, dict[_Key, Peak]()
    sizes = _SAMPLES if board.is_long and settings.resolved_hidden_causes == "check" else (board.n_rows,)
    for size in sizes:
        sampled = size < board.n_rows
        rows = whole.data.sample_rows(size, whole.rng("hidden rows", size)) if sampled else np.arange(board.n_rows)
        sampler = whole.on_rows(rows) if sampled else whole
        values = ((sampler.data.values - whole.data.mean) / whole.data.sd)[:, edge]
        pair = Pair(values, sampler.data.known, symmetric=steps.curved.symmetric, curved="curved" in settings.families)
        found = _carry(pair, found) if found else _descend(sampler, board, pair, [ALONE, *forms], shares[rows])
        raced = _raced_on(steps, board, edge, sampler, rows) if sampled else _raced(board, edge)
        rivalry = _weigh(sampler, pair, found, raced)
        if not sampled:
            return rivalry
        if _is_plain(rivalry, size):
            break
    rivals = {form: rival._replace(by_count={}) for form, rival in rivalry.rivals.items()}
    return rivalry._replace(rivals=rivals, sampled=True)


def _carry(pair: Pair, found: Mapping[_Key, Peak]) -> dict[_Key, Peak]:
    """To more rows: each form's best peak, and its best with more classes, which those rows may pay for."""
    kept: list[_Key] = []
    for form in dict.fromkeys(form for form, _ in found):
        own = {k: peak.height for (other, k), peak in found.items() if other == form}
        best = max(own, key=own.__getitem__)
        kept += [(form, k) for k in (best, best + 1) if k in own]
    return dict(zip(kept, spread(lambda key: pair.carry(found[key]), kept), strict=True))


def _is_plain(rivalry: Rivalry, n_rows: int) -> bool:
    """Whether the accounts that have the arrow lead those that lack it, or trail them by more than luck explains."""
    values = {form: rival.estimate.log_evidence for form, rival in rivalry.rivals.items()}
    lead = max(rivalry.alone.log_evidence, values.pop(BESIDE)) - max(values.values(), default=-inf)
    return lead > MEASURED or lead < -reach(n_rows)


def _weigh(sampler: Sampler, pair: Pair, found: Mapping[_Key, Peak], raced: Estimate) -> Rivalry:
    """On the rows of ``sampler``, for which the arrow has the evidence ``raced`` among the race's models."""
    settings, log_jacobian, cost = sampler.settings, sampler.data.log_jacobian, class_cost(len(pair.values))
    charged = {key: peak.height + log_jacobian - cost * key[1] for key, peak in found.items()}
    bar = max(raced.log_evidence, *charged.values()) - MEASURED
    if not is_contested({key[0] for key, height in charged.items() if height > bar}, settings):
        bar = inf

    def estimate(key: _Key) -> Estimate:
        rng = sampler.rng("hidden", *key)
        value, se = found[key].estimate(charged[key] > bar, settings.precision, rng)
        return Estimate(value + log_jacobian, se)

    estimates = dict(zip(found, spread(estimate, found), strict=True))

    def rival(form: int) -> Rival:
        by_count = {k: each for (own, k), each in estimates.items() if own == form}
        paid = {k: Estimate(each.log_evidence - cost * k, each.se) for k, each in by_count.items()}
        return Rival(summed([*paid.values()]), {WHOLE: found[form, max(paid, key=paid.__getitem__)]}, by_count)

    best = max(charged, key=charged.__getitem__)
    gaussian = pair.gaussian(found[best]).height + log_jacobian - cost * best[1]
    # The rivals' own noise or scales may simply suit the data, so the arrow alone gets to try those too.
    return Rivalry(
        max(raced, rival(ALONE).estimate), {form: rival(form) for form, _ in found if form != ALONE}, gaussian
    )


def _raced(board: Board, edge: Edge) -> Estimate:
    """The arrow's evidence in the race: summed over class counts, and averaged over the families."""
    cost, log_share = class_cost(board.n_rows), -log(len(board.settings.families))
    return summed(
        [
            Estimate(score.log_evidence - cost * len(model) + log_share, score.se)
            for model, score in (*board.scores.items(), *board.curved.items())
            if set(model) == {(edge,)} and len(model) in board.candidates.counts
        ]
    )


def _raced_on(steps: Steps, board: Board, edge: Edge, sampler: Sampler, rows: np.ndarray) -> Estimate:
    """The same for a sample of the ``rows``: the arrow's best linear model and its curved ones, fitted to those."""
    cost, log_share, found = class_cost(len(rows)), -log(len(board.settings.families)), {}
    if linear := [model for model in board.scores if set(model) == {(edge,)}]:
        model, step = board.best(linear), board.scores[board.best(linear)].step
        peak = LongSampler(sampler).cross(sampler.target(model, board.mechanism), steps.target(step), steps.draws(step))
        found["linear", len(model)] = peak.log_evidence
    for model in board.curved:
        if set(model) == {(edge,)} and len(model) in board.candidates.counts:
            fit = surveyed_fit(board, model)
            layout = steps.curved.take(rows).layout(model, tuple(fit["scales"]))
            mode = find_mode(layout, np.array(fit["theta"]), np.array(fit["sds"]))
            found["curved", len(model)] = mode.log_evidence + sampler.data.log_jacobian
    return summed([Estimate(value - cost * k + log_share, LAPLACE_SE * k**0.5) for (_, k), value in found.items()])


def _descend(sampler: Sampler, board: Board, pair: Pair, forms: Sequence[int], shares: np.ndarray) -> dict[_Key, Peak]:
    """By form and class count. Classes may be standing in for a hidden cause, so fewer are tried while that pays."""
    found, best, cost = dict[_Key, Peak](), -inf, class_cost(len(shares))
    while True:
        k, peaks = shares.shape[1], pair.peaks(shares, forms)
        found |= {(form, k): peak for form, peak in peaks.items()}
        top = highest(peaks.values())
        best = max(best, top.height - cost * k)
        if k == board.candidates.counts[0]:
            return found
        starts = [*islice(merges(top.shares, board.candidates.n_labels), _MERGES)]
        starts += [sampler.gaussians(k - 1, 0).memberships] if k > 2 else []
        start = max(starts, key=lambda start: pair.trial(ALONE, top.scales, start, rounds=1).height)
        fewer = pair.trial(BESIDE, top.scales, start)
        if fewer.height - cost * (k - 1) < best - reach(len(shares)):
            return found
        shares = fewer.shares

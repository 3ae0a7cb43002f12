"""The rivals of an arrow between a table's only two columns. They have classes of their own."""

from collections.abc import Sequence
from itertools import islice
from math import inf, log

import numpy as np

from fastmix.model.mechanisms.hidden.forms import ALONE, BESIDE
from fastmix.selection.board import Board
from fastmix.selection.curves.partitions import merges
from fastmix.selection.families import class_cost
from fastmix.selection.hidden.peaks import MEASURED, Estimate, Pair, Peak, highest, is_contested
from fastmix.selection.hidden.rivalry import WHOLE, Rival, Rivalry, summed
from fastmix.selection.steps import Steps
from fastmix.structure.graphs import Edge

_MERGES = 2  # that are tried for a class fewer


def weigh_whole(steps: Steps, board: Board, edge: Edge, forms: Sequence[int], shares: np.ndarray) -> Rivalry:
    """``shares`` (N, K) are those of the selected model. Each class is charged as it is between the families."""
    data, cost = steps.sampler.data, class_cost(board.n_rows)
    values = ((data.values - data.mean) / data.sd)[:, edge]
    pair = Pair(values, data.known, symmetric=steps.curved.symmetric, curved="curved" in board.settings.families)
    log_jacobian = -board.n_rows * float(np.log(data.sd).sum())
    raced = _raced(board, edge)
    found = _descend(steps, board, pair, [ALONE, *forms], shares)

    charged = {key: peak.height + log_jacobian - cost * key[1] for key, peak in found.items()}
    bar = max(raced.log_evidence, *charged.values()) - MEASURED
    if not is_contested({key[0] for key, height in charged.items() if height > bar}, board.settings):
        bar = inf

    def estimate(key: tuple[int, int]) -> Estimate:
        rng = steps.sampler.rng("hidden", *key)
        value, se = found[key].estimate(charged[key] > bar, board.settings.precision, rng)
        return Estimate(value + log_jacobian, se)

    estimates = dict(zip(found, steps.mapper(estimate, found), strict=True))

    def rival(form: int) -> Rival:
        by_count = {k: each for (own, k), each in estimates.items() if own == form}
        paid = {k: Estimate(each.log_evidence - cost * k, each.se) for k, each in by_count.items()}
        return Rival(summed([*paid.values()]), {WHOLE: found[form, max(paid, key=paid.__getitem__)]}, by_count)

    best = max(charged, key=charged.__getitem__)
    gaussian = pair.gaussian(found[best]).height + log_jacobian - cost * best[1]
    # The rivals' own noise or scales may simply suit the data, so the arrow alone gets to try those too.
    return Rivalry(max(raced, rival(ALONE).estimate), {form: rival(form) for form in forms}, gaussian)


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


def _descend(
    steps: Steps, board: Board, pair: Pair, forms: Sequence[int], shares: np.ndarray
) -> dict[tuple[int, int], Peak]:
    """By form and class count. Classes may be standing in for a hidden cause, so fewer are tried while that pays."""
    found, best, cost = dict[tuple[int, int], Peak](), -inf, class_cost(board.n_rows)
    while True:
        k, peaks = shares.shape[1], pair.peaks(shares, forms, steps.mapper)
        found |= {(form, k): peak for form, peak in peaks.items()}
        top = highest(peaks.values())
        best = max(best, top.height - cost * k)
        if k == board.candidates.counts[0]:
            return found
        starts = [*islice(merges(top.shares, board.candidates.n_labels), _MERGES)]
        starts += [steps.sampler.gaussians(k - 1, 0).memberships] if k > 2 else []
        fewer = highest(pair.trial(BESIDE, top.scales, start, rounds=1) for start in starts)
        if fewer.height - cost * (k - 1) < best - board.reach:
            return found
        shares = fewer.shares

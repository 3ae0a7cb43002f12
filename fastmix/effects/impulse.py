"""The impulse response: what follows over time when a cause is changed at one step, and then left to itself.

The change in the variables h steps on is the sum, over the lags l, of their change at step h - l times the total effect
of that past on the present. It is averaged over the regimes that may follow. The first link of each path has its own
curve; the later ones have their average slopes.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fastmix.effects.draws import ModelDraws, PosteriorDraws, Totals
from fastmix.effects.responses import Move
from fastmix.errors import InputError
from fastmix.model.design import Design
from fastmix.tables.edge_rows import ABSENT


def impulse_response(
    draws: PosteriorDraws, design: Design, move: Move, horizon: int, columns: Sequence[str]
) -> Iterator[Totals]:
    """Yield the total effects at each step from 0 to the ``horizon``. "By class" means by the class at step 0."""
    causes = {cause for model in draws.models for cause, _ in model.edges}
    by_level = {own.variable for j, own in design.lags.items() if j in causes and not draws.ordered[j]}
    by_model = [_steps(model, design, move, draws.ordered) for model in draws.models]
    for step in range(horizon + 1):
        totals = draws.joined([(model, *next(own)) for model, own in zip(draws.models, by_model, strict=True)])
        if not step:  # the same in every class, whatever their weights add up to after rounding
            totals.overall[:, move.cause] = totals.by_class[:, 0, move.cause]
        for i in (i for i in by_level if step < horizon and (i, step) != (move.cause, 0)):
            if totals.reached[:, i].mean() >= ABSENT:
                raise InputError(
                    f"the response passes through {columns[i]!r}, which is categorical and has no slope to carry it "
                    f"further; give a horizon of at most {step}, or make its levels binary columns"
                )
        yield totals


def _steps(
    model: ModelDraws, design: Design, move: Move, ordered: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each step (n, K, d) the change in each variable by the class at step 0, and whether it has a path."""
    assert model.transitions is not None
    d, k, causes = design.d, model.weights.shape[1], {cause for cause, _ in model.edges}
    lags = {j: own for j, own in design.lags.items() if j in causes}

    def totals(own: Move) -> tuple[np.ndarray, np.ndarray]:
        changes, reached = model.totals(own, ordered)
        return changes[..., :d], np.asarray(reached[..., :d].any(axis=1))

    per_unit = {j: totals(Move(j)) for j, own in lags.items() if ordered[j]}
    as_moved = {j: totals(Move(j, move.values)) for j, own in lags.items() if own.variable == move.cause}
    changes, reached = totals(move)
    changes, reached, longest = changes.copy(), reached.copy(), max((own.lag for own in lags.values()), default=1)
    changes[..., move.cause], reached[:, move.cause] = move.values[1] - move.values[0] if move.values else 1, True
    yield changes.copy(), reached[:, None].copy()

    # The latest steps first: (n, K, K, d) changes times the chance of the class now, given the class at step 0.
    changes[..., move.cause] = 1  # what the move itself does is in ``as_moved``
    past, paths, step = [np.eye(k)[:, :, None] * changes[:, None]], [reached], 0
    while True:
        step, past = step + 1, [model.transitions.swapaxes(1, 2)[:, None] @ own for own in past]
        now, reached = np.zeros(past[0].shape), np.zeros(reached.shape, bool)
        for j, (_, variable, lag, *_) in lags.items():
            if lag <= step and (found := as_moved[j] if (variable, lag) == (move.cause, step) else per_unit.get(j)):
                now += past[lag - 1][..., variable, None] * found[0][:, None]
                reached |= paths[lag - 1][:, variable, None] & found[1]
        past, paths = [now, *past][:longest], [reached, *paths][:longest]
        yield now.sum(axis=2), reached[:, None]

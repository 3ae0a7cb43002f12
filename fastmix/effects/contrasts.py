"""The effects that have a categorical end, and so no slope: one level against another, or on a level's probability."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fastmix.dataset import Levels
from fastmix.effects.back_door import BackDoor
from fastmix.effects.draws import PosteriorDraws
from fastmix.effects.matrices import summarize
from fastmix.effects.responses import Move

_MOST_PAIRED = 6  # levels up to which every pair is compared. With more, each is set against the first


class Contrast(NamedTuple):
    """A total effect, averaged over all models. Variables and levels are given by their positions."""

    cause: int
    effect: int
    compared: tuple[int, int] | None  # the levels that the cause goes from and to; None for one unit more
    watched: int | None  # the level of the effect whose probability is followed; None for its mean
    overall: np.ndarray  # (3,) the median and its limits
    by_class: np.ndarray  # (3, K)


def contrasts(
    draws: PosteriorDraws, discrete: Mapping[int, Levels], wanted: np.ndarray, back_door: BackDoor | None = None
) -> Iterator[Contrast]:
    """Yield the contrasts of each pair with a categorical end for which ``wanted[effect, cause]`` is true."""
    wanted = np.pad(wanted, (0, len(draws.ordered) - len(wanted))) & ~np.outer(draws.ordered, draws.ordered)
    for cause in np.flatnonzero(wanted.any(axis=0)).tolist():
        # The means of all the effects come from one move, but each watched level needs its own.
        means = np.flatnonzero(wanted[:, cause] & draws.ordered).tolist()
        watching: dict[tuple[int, int] | None, list[int]] = {None: means} if means else {}
        for i in np.flatnonzero(wanted[:, cause] & ~draws.ordered).tolist():
            watching |= {(i, level): [i] for level in range(len(discrete[i].values))}
        for compared, values in _comparisons(None if draws.ordered[cause] else discrete[cause]):
            for level, effects in watching.items():
                totals, watched = draws.totals(move := Move(cause, values, level)), level[1] if level else None
                for i in effects:
                    found = summarize(totals, move, i, back_door)
                    yield Contrast(cause, i, compared, watched, found.overall, found.by_class)


def _comparisons(levels: Levels | None) -> Iterator[tuple[tuple[int, int] | None, tuple[float, float] | None]]:
    """Yield the pairs of a categorical cause's levels to compare, by position and by value."""
    if levels is None:
        yield None, None
        return
    for first, second in combinations(range(len(levels.values)), 2):
        if first == 0 or len(levels.values) <= _MOST_PAIRED:
            yield (first, second), (levels.values[first], levels.values[second])

"""The posterior, widened by the errors in its scores.

The scores form a tree: family, then graph, then model. At each fork, a branch's gap g in log posterior to the best
branch has an error of variance v, and is narrowed to g / sqrt(1 + pi v / 8). With no error nothing changes.
"""

from collections.abc import Callable, Hashable, Sequence
from math import pi

from fastmix.common.logweights import log_total
from fastmix.posterior.bayes import Posterior, grouped, structure
from fastmix.posterior.scores import Score, Weighted, contrast_variance

_FORKS: Sequence[Callable[[Score], Hashable]] = (
    lambda score: score.family,
    lambda score: structure(score.model),
    lambda score: score.model,
)


def narrowed(gap: float, variance: float) -> float:
    """Return about the log odds of the mean probability, if the log odds ``gap`` have a normal error (MacKay 1992)."""
    return gap / (1 + pi * variance / 8) ** 0.5


def widen(posterior: Posterior, resampling_variance: float = 0.0) -> Posterior:
    """Return the posterior with every gap narrowed by its Monte Carlo error.

    The gap between the families also has its variance over resamples of the rows: on real data neither is true, and the
    one that leads on these rows often would not on others.
    """
    return Posterior(_widen(posterior.weighted, 0, resampling_variance), posterior.candidates)


def _widen(weighted: Weighted, depth: int, more_variance: float = 0.0) -> dict[Score, float]:
    """Return the normalized log probabilities within one branch, at this depth of the tree."""
    if len(weighted) == 1:
        return dict.fromkeys(weighted, 0.0)
    branches = [(log_total(own.values()), own) for own in grouped(weighted, _FORKS[depth]).values()]
    top, best = max(branches, key=lambda branch: branch[0])
    gaps = [narrowed(mass - top, contrast_variance(own, best) + more_variance) for mass, own in branches]
    total = log_total(gaps)
    return {
        score: gap - total + within
        for gap, (_, own) in zip(gaps, branches, strict=True)
        for score, within in _widen(own, depth + 1).items()
    }

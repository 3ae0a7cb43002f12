"""The posterior when linear and curved models have both been scored.

Each family ranks the graphs on its own, and the two rankings are averaged. On real data neither family is true, and the
one that leads on these rows often would not on others. So their weights are averaged over resamples of the rows.
"""

from math import exp, hypot, isfinite, log

import numpy as np

from fastmix.common.logweights import log_sum, log_total
from fastmix.selection.posterior import Contender, Posterior, Score
from fastmix.structure.candidates import Model

_NORMAL_GRID = np.linspace(-30, 30, 3001)


def class_cost(n_rows: int) -> float:
    """Nats that each class pays when the families are compared, or a dozen straight pieces would beat two curves by a
    few nats. With many rows it is BIC's charge for two numbers.
    """
    return min(n_rows / 200, log(n_rows))


def _log_mean_chance(log_odds: float, variance: float) -> float:
    """Of an event whose log odds have a normal error."""
    densities, drawn = -(_NORMAL_GRID**2) / 2, log_odds + variance**0.5 * _NORMAL_GRID
    return float(log_sum(densities - np.logaddexp(0, -drawn)) - log_sum(densities))


class BothFamilies(Posterior):
    """The families are equally likely a priori. A model's score is that of the family that makes it more probable."""

    def __init__(self, linear: Posterior, curved: Posterior, variance: float) -> None:
        """``variance`` is that of the log odds between the two."""
        self.candidates, self._families, self._family_variance = linear.candidates, (linear, curved), variance
        cost = class_cost(self.candidates.n_rows)
        self._charged = [{m: h - cost * len(m) for m, h in family.heights.items()} for family in self._families]
        self._totals = [log_total(charged.values()) for charged in self._charged]
        odds = self._totals[1] - self._totals[0]
        self._log_weights = _log_mean_chance(-odds, variance), _log_mean_chance(odds, variance)

        options: dict[Model, list[tuple[float, Score]]] = {}
        for log_weight, family in self.weighted_families():
            for model, value in family.log_probabilities.items():
                options.setdefault(model, []).append((log_weight + value, family.scores[model]))
        self.scores = {model: max(pairs, key=lambda pair: pair[0])[1] for model, pairs in options.items()}
        self._group()
        self._weigh({model: log_total(value for value, _ in pairs) for model, pairs in options.items()})

    def odds_of(self, key: Model) -> tuple[float, float]:
        """Each family's error counts as far as a change in its own odds would move these."""
        own = self.structures[key]
        rest = log_total(value for other, value in self.structures.items() if other != key)
        errors = []
        for log_weight, family in self.weighted_families():
            odds, se = family.odds_of(key)
            if isfinite(odds):
                errors.append(se * exp(log_weight - log_total([0, odds]) - log_total([0, -odds]) - own - rest))
        return own - rest, hypot(*errors)

    def widened(self) -> "BothFamilies":
        linear, curved = self._families
        return BothFamilies(linear.widened(), curved.widened(), self._family_variance)

    def champions(self) -> list[Contender]:
        """The model that carries the most of each family's weight."""
        result = []
        for total, charged, family in zip(self._totals, self._charged, self._families, strict=True):
            model = max(charged, key=charged.__getitem__)
            result.append(Contender(total, model, family.scores[model]))
        return result

    def contenders(self) -> list[Contender]:
        pairs = zip(self._totals, self._families, strict=True)
        found = [each._replace(height=each.height + total) for total, family in pairs for each in family.contenders()]
        return sorted(found, key=lambda each: -each.height)

    def weighted_families(self) -> list[tuple[float, Posterior]]:
        return list(zip(self._log_weights, self._families, strict=True))

    def family_scores(self, model: Model) -> list[Score]:
        return [family.scores[model] for family in self._families if model in family.scores]

    def curved_probability(self) -> float:
        return exp(self._log_weights[1])

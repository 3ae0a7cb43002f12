"""The posterior when linear and curved models have both been scored.

Each family ranks the graphs on its own, and the two rankings are averaged. On real data neither family is true, and the
one that leads on these rows often would not on others. So the odds between them count for less than they say.
"""

from math import exp, hypot, isfinite, log

from fastmix.selection.posterior import Contender, Posterior, Score, log_total, narrowed
from fastmix.structure.candidates import Model

_ROW_VARIANCE = 0.1  # of the log ratio of a row's densities under two good fits of different families: a usual value


def class_cost(n_rows: int) -> float:
    """Nats that each class pays when the families are compared, or a dozen straight pieces would beat two curves by a
    few nats. With many rows it is BIC's charge for two numbers.
    """
    return min(n_rows / 200, log(n_rows))


class BothFamilies(Posterior):
    """The families are equally likely a priori. A model's score is that of the family that makes it more probable."""

    def __init__(self, linear: Posterior, curved: Posterior) -> None:
        self.candidates, self._families = linear.candidates, (linear, curved)
        cost = class_cost(self.candidates.n_rows)
        self._totals = [log_total(h - cost * len(m) for m, h in family.heights.items()) for family in self._families]
        odds = narrowed(self._totals[1] - self._totals[0], _ROW_VARIANCE * self.candidates.n_rows)
        self._log_weights = -log_total([0, odds]), -log_total([0, -odds])

        options: dict[Model, list[tuple[float, Score]]] = {}
        for log_weight, family in zip(self._log_weights, self._families, strict=True):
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
        for log_weight, family in zip(self._log_weights, self._families, strict=True):
            odds, se = family.odds_of(key)
            if isfinite(odds):
                errors.append(se * exp(log_weight - log_total([0, odds]) - log_total([0, -odds]) - own - rest))
        return own - rest, hypot(*errors)

    def widened(self) -> "BothFamilies":
        return BothFamilies(*(family.widened() for family in self._families))

    def contenders(self) -> list[Contender]:
        pairs = zip(self._totals, self._families, strict=True)
        found = [each._replace(height=each.height + total) for total, family in pairs for each in family.contenders()]
        return sorted(found, key=lambda each: -each.height)

    def family_scores(self, model: Model) -> list[Score]:
        return [family.scores[model] for family in self._families if model in family.scores]

    def curved_probability(self) -> float:
        return exp(self._log_weights[1])

"""A mixture with a `Conditional` for each variable in each class, whatever their mechanisms."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.curved.conditionals import LocationScale, LogSpline
from fastmix.model.mechanisms.discrete import Logit
from fastmix.model.mechanisms.given import AsGiven
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.mechanisms.registry import VARIABLE_TYPES, mechanism_of
from fastmix.model.mechanisms.rounded import RoundedCount
from fastmix.model.mixture import TREND_POINTS
from fastmix.structure.graphs import causal_order

_DIGITS = 12  # that are kept of a value with no density: standardizing and back must not turn a 0 into 1e-17
# The conditionals that have a field of their own in the column ``curves``. Any other is JSON in ``other_mechanisms``,
# as is one whose parents interact or have atoms.
_FIELDS: dict[type[Conditional], str] = {LogSpline: "root", LocationScale: "effect", Logit: "choice"}
# In that JSON, where the others have the name of their variable's type.
_NAMED: dict[str, type[Conditional]] = {"rounded": RoundedCount, "given": AsGiven}


@dataclass(frozen=True, eq=False)
class CurvedMixture(LinearMixture):
    """A fitted mixture with a `Conditional` for each class and variable, on the scale (values - origin) / unit.

    The fields of a linear mixture only summarize those: average slopes, and the size and shape of the noise. In a
    series or a panel the summaries are of the d variables, while the other fields and all values include the
    covariates.
    """

    origins: np.ndarray  # (K, d), the same in every class
    units: np.ndarray  # (K, d)
    mechanisms: np.ndarray  # (K, d) conditionals

    def _standardize(self, values: np.ndarray) -> np.ndarray:
        """Return the (N, d) values standardized and transposed."""
        return ((values - self.origins[0]) / self.units[0]).T

    def log_conditionals(self, values: np.ndarray, c: int) -> np.ndarray:
        columns = self._standardize(values)
        return np.column_stack(
            [
                own.log_density(columns, x) - own.has_density * np.log(unit)
                for own, x, unit in zip(self.mechanisms[c], columns, self.units[c], strict=True)
            ]
        )

    def residuals(self, values: np.ndarray, c: int, causes: np.ndarray | None = None) -> np.ndarray:
        """Return the (N, d) quantile residuals in class c, which are standard normal where the model fits."""
        spread = self._standardize(values)
        recorded = spread if causes is None else self._standardize(causes)
        pairs = enumerate(self.mechanisms[c])
        return np.column_stack(
            [own.normal_scores(recorded, (spread if own.has_density else recorded)[i]) for i, own in pairs]
        )

    def standard_residuals(self, values: np.ndarray, c: int) -> np.ndarray:
        return self.residuals(values, c)

    def isolate(self, values: np.ndarray, c: int, edge: tuple[int, int], causes: np.ndarray) -> np.ndarray:
        """Isolate an edge between continuous variables. It keeps its splines, which a hidden cause may explain."""
        (j, i), columns, recorded = edge, self._standardize(values), self._standardize(causes)
        source, effect, cause = self.mechanisms[c, j], self.mechanisms[c, i], columns[j]
        if source.links:
            noise, log_slope = source.noise(recorded, cause)
            cause = noise * np.exp(-log_slope.mean())
        median, spread = effect.place({k: recorded[k] if k == j else np.median(recorded[k]) for k in effect.parents})
        centred = recorded[j] - recorded[j].mean()  # a class may have only one value of the cause, and so no slope
        slope = (centred * (median - np.mean(median))).sum() / (centred**2).sum() if np.ptp(centred) else 0.0
        on_scale = median + spread * effect.noise(recorded, columns[i])[0] + slope * (cause - columns[j])
        stretch = np.exp(-effect.scale.log_slope(columns[i])).mean()
        return np.column_stack([cause, on_scale * stretch]) * self.units[c, edge]

    def expected(self, values: np.ndarray, c: int, i: int) -> np.ndarray:
        """Return (N, 1) the mean of variable i given its parents in class c, or (N, L) its levels' probabilities."""
        own, columns = self.mechanisms[c, i], self._standardize(values)
        if isinstance(own, Logit):
            return np.exp(own.log_chances(columns))
        return self.origins[c, i] + self.units[c, i] * own.mean(columns)[:, None]

    def _order(self, c: int) -> list[int]:
        edges = tuple((j, i) for i, own in enumerate(self.mechanisms[c]) for j in own.parents)
        return causal_order(edges, self.units.shape[1])

    def draw_rows(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        result = np.full((len(labels), self.units.shape[1]), np.nan)
        for c in np.unique(labels):
            result[labels == c] = self.draw_gaps(result[labels == c], c, rng)
        return self.rounded(result)

    def rounded(self, rows: np.ndarray) -> np.ndarray:
        """Return drawn rows without the rounding error that standardizing leaves in values that have no density."""
        result = rows.copy()
        for i in (i for i, own in enumerate(self.mechanisms[0]) if not own.has_density):
            size = max(abs(self.origins[0, i]), self.units[0, i], np.abs(result[:, i]).max(initial=0))
            result[:, i] = result[:, i].round(_DIGITS - int(np.ceil(np.log10(size)))) + 0.0
        return result

    def draw_gaps(self, values: np.ndarray, c: int, rng: np.random.Generator) -> np.ndarray:
        columns = self._standardize(values)
        for i in self._order(c):
            if (gaps := np.isnan(columns[i])).any():
                columns[i, gaps] = self.mechanisms[c, i].draw(columns[:, gaps], int(gaps.sum()), rng)
        return self.origins[0] + self.units[0] * columns.T

    def trend(self, c: int, members: np.ndarray, pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Vary the earlier of the pair over its range. Its descendants follow, and the rest stay at medians."""
        order, columns = self._order(c), self._standardize(members)
        cause = min(pair, key=order.index)
        line = np.tile(np.median(columns, axis=1)[:, None], TREND_POINTS)
        line[cause], moved = np.linspace(columns[cause].min(), columns[cause].max(), TREND_POINTS), {cause}
        for i in order:
            if moved.intersection(self.mechanisms[c, i].parents):
                line[i] = self.mechanisms[c, i].typical(line)
                moved.add(i)
        points = self.origins[0] + self.units[0] * line.T
        return points[:, pair[0]], points[:, pair[1]]

    def to_columns(self) -> dict[str, list[Any]]:
        curves = [
            [{"origin": origin, "unit": unit, **_to_field(own)} for origin, unit, own in zip(*row, strict=True)]
            for row in zip(self.origins.tolist(), self.units.tolist(), self.mechanisms, strict=True)
        ]
        others = [[None if _has_field(own) else _to_json(own) for own in row] for row in self.mechanisms]
        return self.summary_columns() | {
            "curves": curves,
            "other_mechanisms": [row if any(row) else None for row in others],
        }

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        origins, units = (
            np.array([[each[name] for each in row["curves"]] for row in rows]) for name in ("origin", "unit")
        )
        mechanisms = np.array([[_read(row, i) for i in range(units.shape[1])] for row in rows], dtype=object)
        return cls(**vars(LinearMixture.from_rows(rows)), origins=origins, units=units, mechanisms=mechanisms)


def _has_field(own: Conditional) -> bool:
    return type(own) in _FIELDS and not any(link.products or link.jumps for link in own.links)


def _to_field(own: Conditional) -> dict[str, Any]:
    return {_FIELDS[type(own)]: own.to_record()} if _has_field(own) else {}


def _to_json(own: Conditional) -> str:
    kind = next(kind for kind in (*_NAMED, *VARIABLE_TYPES) if _conditional_class(kind) is type(own))
    return json.dumps({"type": kind, "parameters": own.to_record()}, default=np.ndarray.tolist)


def _read(row: Mapping[str, Any], i: int) -> Conditional:
    for conditional_class, field in _FIELDS.items():
        if record := row["curves"][i].get(field):
            return conditional_class.from_record(record)
    other = json.loads(row["other_mechanisms"][i])
    return _conditional_class(other["type"]).from_record(other["parameters"])


def _conditional_class(kind: str) -> type[Conditional]:
    return _NAMED[kind] if kind in _NAMED else mechanism_of(kind).conditional_class

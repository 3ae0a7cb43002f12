"""A mixture of curved mechanisms with fixed parameters: the definition that the compiled form is tested against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from fastmix.model.mechanisms.curved.scales import Scale
from fastmix.model.mechanisms.curved.variables import Choice, Effect, Link, Mechanism, Root
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.noise import sinh_arcsinh
from fastmix.structure.graphs import causal_order

_TREND_POINTS = 80


@dataclass(frozen=True, eq=False)
class CurvedMixture(LinearMixture):
    """The ``mechanisms`` are about the standardized values, (values - origin) / unit.

    The fields of a linear mixture only sum them up: average slopes, and the size and shape of the noise.
    """

    origins: np.ndarray  # (K, d), the same in every class
    units: np.ndarray  # (K, d)
    mechanisms: np.ndarray  # (K, d) objects: a `Root`, an `Effect` or a `Choice`

    def _standardize(self, values: np.ndarray) -> np.ndarray:
        return (values - self.origins[0]) / self.units[0]

    def log_conditionals(self, values: np.ndarray, c: int) -> np.ndarray:
        rows, result = self._standardize(values), np.empty(values.shape)
        for i, mechanism in enumerate(self.mechanisms[c]):
            if isinstance(mechanism, Root):
                result[:, i] = mechanism.log_density(rows[:, i])
            elif isinstance(mechanism, Choice):  # a probability has no unit to take away below
                result[:, i] = mechanism.log_probability(rows, rows[:, i]) + np.log(self.units[c, i])
            else:
                noise, log_slope = mechanism.noise(rows, rows[:, i])
                result[:, i] = sinh_arcsinh.log_density(noise, mechanism.shape) + log_slope
        return result - np.log(self.units[c])

    def residuals(self, values: np.ndarray, c: int, causes: np.ndarray | None = None) -> np.ndarray:
        """Standard normal where the model fits. ``causes`` are the ``values`` before their ties were spread."""
        rows, result = self._standardize(values), np.empty(values.shape)
        recorded = rows if causes is None else self._standardize(causes)
        for i, mechanism in enumerate(self.mechanisms[c]):
            if isinstance(mechanism, Root):
                result[:, i] = mechanism.to_normal(rows[:, i])
            elif isinstance(mechanism, Choice):
                result[:, i] = mechanism.to_normal(recorded, recorded[:, i])
            else:
                noise, _ = mechanism.noise(recorded, rows[:, i])
                result[:, i] = sinh_arcsinh.to_normal(noise, mechanism.shape)
        return result

    def standard_residuals(self, values: np.ndarray, c: int) -> np.ndarray:
        return self.residuals(values, c)

    def isolate(self, values: np.ndarray, c: int, edge: tuple[int, int], causes: np.ndarray) -> np.ndarray:
        """The edge keeps its own bends and flares, which may be the work of a hidden cause."""
        (j, i), rows, recorded = edge, self._standardize(values), self._standardize(causes)
        source, effect, cause = self.mechanisms[c, j], self.mechanisms[c, i], rows[:, j]
        if isinstance(source, Effect) and source.links:
            noise, log_slope = source.noise(recorded, cause)
            cause = noise * np.exp(-log_slope.mean())
        others_held = np.where(np.arange(rows.shape[1]) == j, recorded, np.median(recorded, axis=0))
        median, spread = effect.place(others_held)
        slope = np.polyfit(recorded[:, j], median, 1)[0]
        on_scale = median + spread * effect.noise(recorded, rows[:, i])[0] + slope * (cause - rows[:, j])
        stretch = np.exp(-effect.scale.log_slope(rows[:, i])).mean()
        return np.column_stack([cause, on_scale * stretch]) * self.units[c, edge]

    def expected(self, values: np.ndarray, c: int, i: int) -> np.ndarray:
        """The mean of variable i given its parents in these rows, (N, 1); or if it is discrete, its chances (N, L)."""
        mechanism, rows = self.mechanisms[c, i], self._standardize(values)
        if isinstance(mechanism, Choice):
            return np.exp(mechanism.log_chances(rows))
        return self.origins[c, i] + self.units[c, i] * mechanism.expected(rows)[:, None]

    def _order(self, c: int) -> list[int]:
        effects = [(i, each) for i, each in enumerate(self.mechanisms[c]) if not isinstance(each, Root)]
        return causal_order(tuple((link.parent, i) for i, each in effects for link in each.links), self.units.shape[1])

    def draw_rows(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        result = np.empty((len(labels), self.units.shape[1]))
        for c in np.unique(labels):
            rows = result[labels == c]
            for i in self._order(c):
                mechanism = self.mechanisms[c, i]
                if isinstance(mechanism, Root):
                    rows[:, i] = mechanism.draw(len(rows), rng)
                elif isinstance(mechanism, Choice):
                    rows[:, i] = mechanism.draw(rows, rng)
                else:
                    median, spread = mechanism.place(rows)
                    noise = sinh_arcsinh.draw(mechanism.shape, len(rows), rng)
                    rows[:, i] = mechanism.scale.undo(median + spread * noise)
            result[labels == c] = rows
        return self.origins[0] + self.units[0] * result

    def trend(self, c: int, members: np.ndarray, pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """One of the pair is set along its range and its descendants follow their medians; the rest stay at theirs.

        A discrete descendant follows its mean, which for 0 and 1 is a probability.
        """
        order, rows = self._order(c), self._standardize(members)
        cause = min(pair, key=order.index)
        line = np.tile(np.median(rows, axis=0), (_TREND_POINTS, 1))
        line[:, cause], moved = np.linspace(rows[:, cause].min(), rows[:, cause].max(), _TREND_POINTS), {cause}
        for i in order:
            mechanism = self.mechanisms[c, i]
            if not isinstance(mechanism, Root) and moved & {link.parent for link in mechanism.links}:
                discrete = isinstance(mechanism, Choice)
                line[:, i] = mechanism.expected(line) if discrete else mechanism.scale.undo(mechanism.place(line)[0])
                moved.add(i)
        line = self.origins[0] + self.units[0] * line
        return line[:, pair[0]], line[:, pair[1]]

    def to_columns(self) -> dict[str, list[Any]]:
        curves = [
            [{"origin": origin, "unit": unit, **_to_record(each)} for origin, unit, each in zip(*row, strict=True)]
            for row in zip(self.origins.tolist(), self.units.tolist(), self.mechanisms, strict=True)
        ]
        summary = LinearMixture(*(getattr(self, field.name) for field in fields(LinearMixture)))
        return summary.to_columns() | {"curves": curves}

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        origins, units = (
            np.array([[each[name] for each in row["curves"]] for row in rows]) for name in ("origin", "unit")
        )
        mechanisms = as_objects([[_from_record(each) for each in row["curves"]] for row in rows])
        return cls(**vars(LinearMixture.from_rows(rows)), origins=origins, units=units, mechanisms=mechanisms)


def as_objects(mechanisms: Sequence[Sequence[Mechanism]]) -> np.ndarray:
    """(K, d). NumPy would unpack the tuples."""
    result = np.empty((len(mechanisms), len(mechanisms[0])), dtype=object)
    for c, i in np.ndindex(result.shape):
        result[c, i] = mechanisms[c][i]
    return result


def _to_record(mechanism: Mechanism) -> dict[str, Any]:
    if isinstance(mechanism, Root):
        return {"root": mechanism._asdict()}
    if isinstance(mechanism, Choice):
        return {"choice": mechanism._asdict() | {"sums": [[link._asdict() for link in own] for own in mechanism.sums]}}
    links = [link._asdict() for link in mechanism.links]
    return {"effect": mechanism._asdict() | {"scale": mechanism.scale._asdict(), "links": links}}


def _from_record(record: Mapping[str, Any]) -> Mechanism:
    if record["root"]:
        return Root(**_with_arrays(record["root"]))
    if choice := record.get("choice"):
        return Choice(np.array(choice["levels"]), np.array(choice["intercepts"]), tuple(map(_links, choice["sums"])))
    effect = record["effect"]
    links = _links(effect["links"])
    return Effect(Scale(**effect["scale"]), effect["level"], effect["width"], links, np.array(effect["shape"]))


def _links(records: Sequence[Mapping[str, Any]]) -> tuple[Link, ...]:
    return tuple(Link(**_with_arrays(record)) for record in records)


def _with_arrays(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if np.ndim(value) else value for name, value in record.items()}

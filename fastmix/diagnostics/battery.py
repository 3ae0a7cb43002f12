"""All the checks of the selected model."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastmix.common.samples import FEWEST_CLASS_ROWS
from fastmix.dataset import Dataset
from fastmix.diagnostics.curves import NO_CURVE, Curve, best_curve
from fastmix.diagnostics.dependence import dependence
from fastmix.diagnostics.gaussianity import gaussianity, in_noise, on_any_scales
from fastmix.diagnostics.levels import copied_columns
from fastmix.diagnostics.margin import NO_MARGIN, Margin
from fastmix.diagnostics.order import NO_ORDER, Order, order_dependence
from fastmix.diagnostics.resampling import NOT_RESAMPLED, Challenge, Resampled
from fastmix.diagnostics.rows import NO_TEST, ClassRows, Test, thinned
from fastmix.model.mechanisms import LINEAR_SKEWED
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.mixture import FittedMixture
from fastmix.model.ties import point_mass
from fastmix.results.selected import Selected
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Edge, Graph, covered_edges, turn


class Checks(NamedTuple):
    """The worst that each check found, in the whole graph or about one edge."""

    mechanism: str  # of the selected model
    unidentified: Edge | None  # one whose direction no data can tell
    challenge: Challenge
    margin: Margin
    gaussianity: Test
    dependence: Test
    curve: Curve
    order: Order
    copied: int | None  # a column whose levels the classes copy
    beyond_cap: float
    point_masses: dict[int, float]  # by column

    def columns(self) -> dict[str, float]:
        """Return the checks' figures under their names in the ``selections`` table."""
        return {
            "dependence_p": self.dependence.p,
            "curve_gain": self.curve.gain,
            "gaussian_p": self.gaussianity.p,
            "point_mass": max(self.point_masses.values()),
            "resampling_share": self.challenge.share,
            "direction_margin": self.margin.per_row,
            "order_correlation": self.order.correlation,
        }


class Battery(NamedTuple):
    """Everything that the checks found, from which `overall` and `about` pick the worst."""

    mechanism: str
    unidentified: list[Edge]
    winner: Model
    resampled: Resampled
    margins: list[Margin]
    gaussianities: list[Test]  # of the edges that only shapes can orient
    gaussianity_of: Callable[[Edge], Test]  # the same test for any edge
    dependences: list[Test]
    curve: Curve
    orders: list[Order]  # the worst first
    copied: list[int]
    beyond_cap: float
    point_masses: list[float]

    def overall(self) -> Checks:
        """Return the worst findings in the whole graph."""
        return self._worst(set(range(len(self.point_masses))), lambda graphs: graphs != self.winner)

    def about(self, edge: Edge) -> Checks:
        """Return the worst findings about one edge and its two ends."""
        return self._worst(set(edge), lambda graphs: all(edge not in graph for graph in graphs))

    def _worst(self, variables: set[int], is_rival: Callable[[Model], bool]) -> Checks:
        """Return each check's worst finding among these variables, and the resamples won against the rival graphs."""

        def concerned(edge: Edge | None) -> bool:
            return edge is not None and variables.issuperset(edge)

        margins = (each for each in self.margins if concerned(each.edge))
        return Checks(
            mechanism=self.mechanism,
            unidentified=next(filter(concerned, self.unidentified), None),
            challenge=self.resampled.challenge(is_rival),
            margin=min(margins, key=lambda each: (not each.slight, each.per_row), default=NO_MARGIN),
            gaussianity=max((each for each in self.gaussianities if concerned(each.edge)), default=NO_TEST),
            dependence=min((each for each in self.dependences if concerned(each.edge)), default=NO_TEST),
            curve=self.curve if concerned(self.curve.edge) else NO_CURVE,
            order=next((each for each in self.orders if each.variable in variables), NO_ORDER),
            copied=next((i for i in self.copied if i in variables), None),
            beyond_cap=self.beyond_cap,
            point_masses={i: self.point_masses[i] for i in sorted(variables)},
        )


def run_checks(dataset: Dataset, selected: Selected) -> Battery:
    """Run the checks of the model's fit. The two that compare it with other graphs are left to judging.py."""
    table, classes, winner = selected.table, selected.classes, selected.winner
    samples = thinned(selected.class_rows, selected.steps.sampler.rng("thinning"))
    curved, labelled, d = not selected.is_linear, table.candidates.n_labels, dataset.n_variables
    linear = LINEAR_SKEWED if selected.score.family == CURVED_FAMILY else table.linear.models.mechanism
    departure = on_any_scales if curved else partial(in_noise, linear.noise)
    shaped = samples if curved else [_with_plain_residuals(sample, classes.mixture) for sample in samples]
    unlabelled = [sample for sample in samples if sample.label >= labelled]
    return Battery(
        mechanism=selected.score.mechanism,
        unidentified=_unidentified(selected),
        winner=winner,
        resampled=NOT_RESAMPLED,
        margins=[],
        gaussianities=[
            gaussianity(shaped, g, edge, departure) for g in winner for edge in _by_shapes(g, table.candidates)
        ],
        gaussianity_of=lambda edge: gaussianity(shaped, selected.graph_of.get(edge, winner[0]), edge, departure),
        dependences=dependence(samples),
        curve=NO_CURVE if curved or dataset.order else best_curve(unlabelled, classes, linear),
        orders=_orders(dataset, selected.class_rows),
        copied=list(copied_columns(dataset.values[:, :d], classes.memberships))
        if len(classes.graphs) > labelled
        else [],
        beyond_cap=table.beyond_cap(selected.reported.posterior),
        point_masses=[
            0.0 if i in dataset.kinds or i >= d else point_mass(dataset.observed(i)) for i in range(table.candidates.d)
        ],
    )


def _with_plain_residuals(sample: ClassRows, mixture: FittedMixture) -> ClassRows:
    """Give a linear model its raw residuals. The additive family's are normal scores, which always look Gaussian."""
    centred = sample.values - mixture.means[sample.label]
    return sample._replace(residuals=centred - centred @ mixture.coefficients[sample.label].T)


def _orders(dataset: Dataset, samples: list[ClassRows]) -> list[Order]:
    """Check each variable for dependence on the rows' order.

    Centring a unit's few rows makes them correlate negatively, which is no flaw.
    """
    d, has_time = dataset.n_variables, dataset.has_time
    firsts = _first_copies(samples, dataset.rows)
    firsts = [own._replace(values=own.values[:, :d], residuals=own.residuals[:, :d]) for own in firsts]
    found, has_levels = order_dependence(firsts, dataset.values[:, :d]), dataset.design and dataset.design.has_levels
    return [own._replace(has_time=has_time) for own in found if own.correlation > 0 or not has_levels]


def _first_copies(samples: list[ClassRows], rows: np.ndarray) -> list[ClassRows]:
    """Keep one copy of each weighted row. The copies lie side by side, which says nothing of the table's order."""
    is_first = np.diff(rows, prepend=-1) != 0
    firsts = (sample.take(np.flatnonzero(is_first[sample.positions])) for sample in samples)
    return [sample for sample in firsts if len(sample.positions) >= FEWEST_CLASS_ROWS]


def _by_shapes(graph: Graph, candidates: Candidates) -> list[Edge]:
    """Return the edges that only the shapes of distributions can orient, and that have a continuous end."""
    reversible = (edge for edge in covered_edges(graph) if candidates.includes(turn(graph, edge)))
    return [edge for edge in reversible if not candidates.kinds.keys() >= set(edge)]


def _unidentified(selected: Selected) -> list[Edge]:
    """Return the edges between discrete columns that an equivalent graph reverses."""
    alike = [other for graph in selected.winner for other in selected.table.candidates.equivalent_graphs(graph)]
    return [
        edge
        for edge in selected.edges
        if any(edge[::-1] in other for other in alike) and not selected.is_continuous(edge)
    ]

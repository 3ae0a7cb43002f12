"""All the checks of the selected model."""

from collections.abc import Callable
from functools import partial
from math import inf, nan
from typing import NamedTuple

from fastmix.dataset import Dataset
from fastmix.model.ties import point_mass
from fastmix.results.checks.curves import NO_CURVE, Curve, best_curve
from fastmix.results.checks.dependence import dependence
from fastmix.results.checks.gaussianity import gaussianity, in_noise, on_any_scales
from fastmix.results.checks.levels import copied_columns
from fastmix.results.checks.margin import NO_MARGIN, Margin, isolated_margin, raced_margin
from fastmix.results.checks.order import NO_ORDER, Order, order_dependence
from fastmix.results.checks.resampling import NOT_RESAMPLED, Challenge, Resampled, resample
from fastmix.results.checks.rows import NO_TEST, Test, thinned
from fastmix.results.selected import Selected
from fastmix.selection.posterior import THRESHOLD, Posterior
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Edge, Graph, covered_edges, turn
from fastmix.structure.orientation import anchored, beside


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
        """As named in ``selections``."""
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
    """All that the checks found."""

    mechanism: str
    unidentified: list[Edge]
    winner: Model
    resampled: Resampled
    margins: list[Margin]
    gaussianities: list[Test]
    dependences: list[Test]
    curve: Curve
    orders: list[Order]  # the worst first
    copied: list[int]
    beyond_cap: float
    point_masses: list[float]

    def overall(self) -> Checks:
        return self._worst(set(range(len(self.point_masses))), lambda graphs: graphs != self.winner)

    def about(self, edge: Edge) -> Checks:
        return self._worst(set(edge), lambda graphs: all(edge not in graph for graph in graphs))

    def _worst(self, variables: set[int], is_rival: Callable[[Model], bool]) -> Checks:
        def concerned(edge: Edge | None) -> bool:
            return edge is not None and variables.issuperset(edge)

        return Checks(
            mechanism=self.mechanism,
            unidentified=next(filter(concerned, self.unidentified), None),
            challenge=self.resampled.challenge(is_rival),
            margin=min((each for each in self.margins if concerned(each.edge)), default=NO_MARGIN),
            gaussianity=max((each for each in self.gaussianities if concerned(each.edge)), default=NO_TEST),
            dependence=min((each for each in self.dependences if concerned(each.edge)), default=NO_TEST),
            curve=self.curve if concerned(self.curve.edge) else NO_CURVE,
            order=next((each for each in self.orders if each.variable in variables), NO_ORDER),
            copied=next((i for i in self.copied if i in variables), None),
            beyond_cap=self.beyond_cap,
            point_masses={i: self.point_masses[i] for i in sorted(variables)},
        )


def run_checks(dataset: Dataset, selected: Selected, raced: Posterior) -> Battery:
    """``raced`` is the posterior as the race left it, with nothing widened."""
    board, classes, winner = selected.board, selected.classes, selected.posterior.winner
    groups = thinned(selected.groups, selected.steps.sampler.rng("thinning"))
    curved, labelled = selected.score.mechanism == "curved", board.candidates.n_labels
    departure = on_any_scales if curved else partial(in_noise, board.mechanism.noise)
    unlabelled = [group for group in groups if group.label >= labelled]
    noisy = board.settings.resolved_method.averages_prior_draws  # its leads are mostly Monte Carlo error
    return Battery(
        mechanism=selected.score.mechanism,
        unidentified=_unidentified(selected),
        winner=winner,
        resampled=NOT_RESAMPLED if noisy else resample(raced, winner, selected.fitted),
        margins=_margins(selected, raced),
        gaussianities=[
            gaussianity(groups, g, edge, departure) for g in winner for edge in _by_shapes(g, board.candidates)
        ],
        dependences=dependence(groups),
        curve=NO_CURVE if curved else best_curve(unlabelled, classes, board.mechanism),
        orders=order_dependence(selected.groups, dataset.values),
        copied=list(copied_columns(dataset.values, classes.memberships)) if len(classes.graphs) > labelled else [],
        beyond_cap=board.beyond_cap,
        point_masses=[0.0 if i in dataset.discrete else point_mass(own) for i, own in enumerate(dataset.values.T)],
    )


def _by_shapes(graph: Graph, candidates: Candidates) -> list[Edge]:
    """The edges that only the shapes of distributions can orient, and that have a continuous end to show one."""
    if candidates.discrete:
        return [edge for edge in candidates.reversals(graph) if not candidates.discrete.keys() >= set(edge)]
    return [edge for edge in covered_edges(graph) if candidates.includes(turn(graph, edge))]


def _margins(selected: Selected, raced: Posterior) -> list[Margin]:
    """Of the curved edges and, in a table with levels, of all that are not anchored."""
    winner, candidates = selected.posterior.winner, selected.board.candidates
    sure = [edge for edge in selected.edges if selected.is_pair or selected.probability(edge) >= THRESHOLD]
    curved = [edge for edge in sure if selected.is_continuous(edge) and selected.is_curved(edge)]
    if selected.is_pair:
        return [raced_margin(raced, winner, edge) for edge in (sure if candidates.discrete else curved)]

    def isolated(edge: Edge) -> Margin:
        return isolated_margin(selected.isolated(edge).values(), edge)

    found = selected.steps.mapper(isolated, filter(candidates.may_reverse, curved))
    if candidates.discrete:
        graph = winner[0]
        leads = {edge: raced_margin(raced, winner, edge).per_row for edge in candidates.reversals(graph)}
        # An edge with a longer path beside it can turn only with that path.
        for edge in filter(candidates.may_reverse, set(sure).intersection(graph) - anchored(graph)):
            found += [Margin(leads[own], edge) for own in (edge, *beside(graph, edge)) if leads.get(own, nan) < inf]
    return found


def _unidentified(selected: Selected) -> list[Edge]:
    twins = [twin for graph in selected.posterior.winner for twin in selected.board.candidates.twins(graph)]
    return [
        edge
        for edge in selected.edges
        if any(edge[::-1] in twin for twin in twins) and not selected.is_continuous(edge)
    ]

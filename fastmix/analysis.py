"""One data set from start to finish. The estimator runs the steps on threads; a sweep spreads and saves them."""

from collections.abc import Iterator
from math import exp, nan
from typing import Any, Protocol

import numpy as np

from fastmix.common.parallel import Mapper, serial_map, thread_map
from fastmix.dataset import Dataset
from fastmix.inference.sampler import Sampler
from fastmix.model.simulation import Simulation
from fastmix.model.ties import point_mass
from fastmix.results.checks.curves import best_curve
from fastmix.results.checks.dependence import dependence
from fastmix.results.checks.gaussianity import gaussianity
from fastmix.results.checks.rows import class_rows
from fastmix.results.estimates import summarize
from fastmix.results.result import ModelEvidence, Result
from fastmix.results.verdict import LOW_ESS, fit_reasons, low_ess_warning, posterior_reasons, precision_warning
from fastmix.selection.board import Board
from fastmix.selection.posterior import Posterior
from fastmix.selection.race import run_race
from fastmix.selection.searching import edge_probabilities
from fastmix.selection.steps import Steps, Values, Waiting
from fastmix.settings import ICA_METHODS, Settings
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Graph, causal_order, class_graphs_text


class Analysis:
    """Ask for the `pending` steps, `run` them anywhere and in any order, repeat until there are none, and `conclude`.

    A step's value is plain data and depends only on its key, the data, `Settings.step_identity` and the seed.
    """

    def __init__(self, dataset: Dataset, settings: Settings, seed: int, mapper: Mapper = serial_map) -> None:
        self._method: _Method
        if settings.method in ICA_METHODS:
            from fastmix.baselines.engine import IcaMethod

            self._method = IcaMethod(dataset, settings, seed)
        else:
            self._method = _BayesianMethod(dataset, settings, seed, mapper)

    def pending(self, done: Values) -> list[str]:
        """Keys of the steps that can run now. ``done`` may hold steps that are not needed."""
        try:
            self._method.plan(done)
        except Waiting as waiting:
            return waiting.keys
        return []

    def run(self, key: str) -> dict[str, Any]:
        return self._method.run(key)

    def conclude(self, done: Values) -> Result:
        return self._method.conclude(done)


class _Method(Protocol):
    def plan(self, done: Values) -> object: ...
    def run(self, key: str) -> dict[str, Any]: ...
    def conclude(self, done: Values) -> Result: ...


class _BayesianMethod:
    def __init__(self, dataset: Dataset, settings: Settings, seed: int, mapper: Mapper) -> None:
        self.dataset, self.settings = dataset, settings
        self.candidates = Candidates(dataset.columns, len(dataset.values), len(dataset.label_names), settings)
        self.sampler = Sampler(dataset, settings, seed)
        self.steps = Steps(self.sampler, self.candidates, mapper)

    def plan(self, done: Values) -> tuple[Board, Posterior]:
        board = Board(self.candidates, self.settings, len(self.dataset.values), done)
        return board, run_race(board)

    def run(self, key: str) -> dict[str, Any]:
        return self.steps.run(key)

    def conclude(self, done: Values) -> Result:
        board, posterior = self.plan(done)
        columns, selected = self.dataset.columns, posterior.selected
        step = board.scores[selected].step
        classes = summarize(self.steps.target(step), self.steps.draws(step))
        groups = list(class_rows(self.sampler.sample.values, classes, self.sampler.rng("checks")))
        dependent = dependence(groups)
        curve = best_curve(
            [group for group in groups if group.label >= self.candidates.n_labels], classes, board.skewed
        )
        gaussian = gaussianity(groups, set(selected), self._is_candidate, board.skewed)
        masses = [point_mass(column) for column in self.dataset.values.T]
        counts, edges = posterior.class_counts(), edge_probabilities(board, posterior)
        top = max(board.scores, key=lambda model: board.scores[model].log_evidence)
        return Result(
            columns=columns,
            method=self.settings.method,
            prior=self.sampler.prior.name,
            noise="skewed" if board.skewed else "symmetric",
            evidence=tuple(self._rows(posterior)),
            graph=class_graphs_text(posterior.winner, columns),
            n_classes=len(selected),
            probability=exp(posterior.structures[posterior.winner]),
            top_graph=class_graphs_text(top, columns),
            top_n_classes=len(top),
            graph_probabilities={
                class_graphs_text(key, columns): exp(value) for key, value in posterior.structures.items()
            },
            class_count_probabilities={k: counts.get(k, 0.0) for k in self.candidates.counts},
            edge_probabilities=edges,
            approximate=bool(board.searches) or board.crowded,
            causal_order=tuple(causal_order(classes.graphs[0], len(columns))),
            classes=classes,
            reasons=(
                *posterior_reasons(posterior, edges, columns),
                *fit_reasons(dependent, curve, gaussian, masses, board.beyond_cap, columns),
            ),
            warnings=(*self.dataset.warnings, *self._warnings(posterior)),
            checks={
                "dependence_p": dependent.p,
                "curve_gain": curve.gain,
                "gaussian_p": gaussian.p,
                "point_mass": max(masses),
                "cap_probability": counts.get(self.candidates.counts[-1], 0.0)
                if len(self.candidates.counts) > 1
                else nan,
            },
            log_bayes_factor_shared=posterior.log_bayes_factor_shared(),
        )

    def _is_candidate(self, graph: Graph) -> bool:
        return (
            self.candidates.constraints.allows(graph) if self.candidates.searched else graph in self.candidates.graphs
        )

    def _rows(self, posterior: Posterior) -> Iterator[ModelEvidence]:
        listed: list[Model] = [(graph,) * k for graph in self.candidates.graphs for k in self.candidates.counts]
        for model in dict.fromkeys([*listed, *posterior.scores]):
            text, score = class_graphs_text(model, self.dataset.columns), posterior.scores.get(model)
            if score is None:
                yield ModelEvidence(text, len(model), nan, nan, 0.0, "skipped", 0.0)
            else:
                status, probability = (
                    "refined" if score.refined else "screened",
                    exp(posterior.log_probabilities[model]),
                )
                yield ModelEvidence(text, len(model), score.log_evidence, score.se, probability, status, score.seconds)

    def _warnings(self, posterior: Posterior) -> Iterator[str]:
        settings, ess = self.settings, posterior.scores[posterior.selected].ess
        if ess < LOW_ESS:
            yield low_ess_warning(ess, settings.n_draws)
        worst = max(score.se for score in posterior.scores.values() if score.refined)
        if settings.precision and worst > settings.precision and settings.method != "prior-mc":
            yield precision_warning(worst, settings.precision)
        for name, count in zip(self.dataset.columns, self.sampler.sample.pulled, strict=True):
            if count:
                yield f"column {name!r}: {count} far outlier(s) were set to the nearest ordinary value"
        sds = self.sampler.sample.sd
        if self.sampler.prior.name == "paper" and (sds.max() > 30 or sds.min() < 0.3 or np.ptp(np.log10(sds)) > 1):
            yield "the paper's prior reads direction from the units and expects noise variances near 1, unlike these"


def analyse(dataset: Dataset, settings: Settings, seed: int, n_jobs: int | None = None) -> Result:
    """The whole analysis, on ``n_jobs`` threads (None: every core). The numbers do not depend on ``n_jobs``."""
    with thread_map(n_jobs) as mapper:
        analysis, done = Analysis(dataset, settings, seed, mapper), dict[str, Any]()
        while keys := analysis.pending(done):
            done.update(zip(keys, mapper(analysis.run, keys), strict=True))
        return analysis.conclude(done)


def warm_up(settings: Settings) -> None:
    """Compile, or load from the cache, the kernels that these settings need whatever the data."""
    graphs = "search" if isinstance(settings.graphs, str) and settings.graphs == "search" else "complete"
    dataset = Simulation(n_rows=40).draw(0)
    for n_classes in (1,) if settings.method in ("bayes-lingam", "ica-lingam") else (2, 3):  # anchored, then branched
        small = Settings(settings.resolved_prior.name, settings.method, n_classes=n_classes, graphs=graphs, n_draws=16)
        analyse(dataset, small, 0, n_jobs=1)

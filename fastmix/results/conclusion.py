"""From a finished race to a `Result`."""

from collections.abc import Iterator
from math import exp, nan

from fastmix.dataset import Dataset
from fastmix.inference.sampler import Sampler
from fastmix.model.ties import point_mass
from fastmix.results.checks.curves import best_curve
from fastmix.results.checks.dependence import dependence
from fastmix.results.checks.gaussianity import gaussianity
from fastmix.results.checks.rows import class_rows
from fastmix.results.estimates import estimate_classes
from fastmix.results.result import ModelEvidence, Result
from fastmix.results.verdict import LOW_ESS, fit_reasons, low_ess_warning, posterior_reasons, precision_warning
from fastmix.selection.board import Board
from fastmix.selection.posterior import Posterior
from fastmix.selection.searching import edge_probabilities
from fastmix.selection.steps import Steps
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import causal_order, class_graphs_text


def conclude(dataset: Dataset, steps: Steps, board: Board, posterior: Posterior) -> Result:
    """Estimate and check the selected model. Its draws are made again unless ``steps`` still has them."""
    sampler, candidates, mechanism = steps.sampler, board.candidates, board.mechanism
    columns, selected = dataset.columns, posterior.selected
    step = board.scores[selected].step
    classes = estimate_classes(steps.target(step), steps.draws(step))

    groups = list(class_rows(sampler.data.values, classes, sampler.rng("checks")))
    dependent = dependence(groups)
    curve = best_curve([group for group in groups if group.label >= candidates.n_labels], classes, mechanism)
    gaussian = gaussianity(groups, set(selected), candidates.includes, mechanism.noise)
    masses = [point_mass(column) for column in dataset.values.T]

    counts, edges = posterior.class_counts(), edge_probabilities(board, posterior)
    top = max(board.scores, key=lambda model: board.scores[model].log_evidence)
    return Result(
        columns=columns,
        method=board.settings.method,
        prior=sampler.prior.name,
        noise=mechanism.noise.name,
        evidence=tuple(_evidence_rows(candidates, posterior, columns)),
        graph=class_graphs_text(posterior.winner, columns),
        n_classes=len(selected),
        probability=exp(posterior.structures[posterior.winner]),
        top_graph=class_graphs_text(top, columns),
        top_n_classes=len(top),
        graph_probabilities={
            class_graphs_text(key, columns): exp(value) for key, value in posterior.structures.items()
        },
        class_count_probabilities={k: counts.get(k, 0.0) for k in candidates.counts},
        edge_probabilities=edges,
        approximate=bool(board.searches) or board.crowded,
        causal_order=tuple(causal_order(classes.graphs[0], len(columns))),
        classes=classes,
        reasons=(
            *posterior_reasons(posterior, edges, columns),
            *fit_reasons(dependent, curve, gaussian, masses, board.beyond_cap, columns),
        ),
        warnings=(*dataset.warnings, *_warnings(sampler, posterior, columns)),
        checks={
            "dependence_p": dependent.p,
            "curve_gain": curve.gain,
            "gaussian_p": gaussian.p,
            "point_mass": max(masses),
            "cap_probability": counts.get(candidates.counts[-1], 0.0) if len(candidates.counts) > 1 else nan,
        },
        log_bayes_factor_shared=posterior.log_bayes_factor_shared(),
    )


def _evidence_rows(candidates: Candidates, posterior: Posterior, columns: tuple[str, ...]) -> Iterator[ModelEvidence]:
    listed = [(graph,) * k for graph in candidates.graphs for k in candidates.counts]
    for model in dict.fromkeys([*listed, *posterior.scores]):
        text, score = class_graphs_text(model, columns), posterior.scores.get(model)
        if score is None:
            yield ModelEvidence(text, len(model), nan, nan, 0.0, "skipped", 0.0)
        else:
            status, probability = "refined" if score.refined else "screened", exp(posterior.log_probabilities[model])
            yield ModelEvidence(text, len(model), score.log_evidence, score.se, probability, status, score.seconds)


def _warnings(sampler: Sampler, posterior: Posterior, columns: tuple[str, ...]) -> Iterator[str]:
    settings, ess = sampler.settings, posterior.scores[posterior.selected].ess
    if ess < LOW_ESS:
        yield low_ess_warning(ess, settings.n_draws)
    worst = max(score.se for score in posterior.scores.values() if score.refined)
    if settings.precision and worst > settings.precision and not settings.resolved_method.averages_prior_draws:
        yield precision_warning(worst, settings.precision)
    for name, count in zip(columns, sampler.data.pulled, strict=True):
        if count:
            yield f"column {name!r}: {count} far outlier(s) were set to the nearest ordinary value"
    yield from sampler.prior.doubts(sampler.data.sd)

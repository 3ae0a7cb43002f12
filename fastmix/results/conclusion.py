"""From a finished race to a `Result`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import exp, nan

from fastmix.dataset import Dataset
from fastmix.effects.gathering import gather_draws
from fastmix.inference.sampler import Sampler
from fastmix.model.noise import SKEWED, SYMMETRIC
from fastmix.results.checks.battery import run_checks
from fastmix.results.checks.resampling import family_variance
from fastmix.results.fitted import Fitted
from fastmix.results.hidden.allowing import allow_for_hidden_causes
from fastmix.results.hidden.weighing import Weighed, under
from fastmix.results.judging import judge
from fastmix.results.result import ModelEvidence, Result
from fastmix.results.selected import Selected
from fastmix.results.verdict import LOW_ESS, low_ess_warning, precision_warning
from fastmix.selection.board import Board
from fastmix.selection.posterior import Posterior
from fastmix.selection.steps import Steps
from fastmix.structure.candidates import Candidates, identifiable_classes
from fastmix.structure.graphs import causal_order, class_graphs_text, graph_text


def conclude(dataset: Dataset, steps: Steps, board: Board, raced: Posterior) -> Result:
    """Estimate and check the selected model."""
    sampler, candidates, settings, fitted = steps.sampler, board.candidates, board.settings, Fitted(steps, board)
    estimated = board.posterior(family_variance(raced, fitted))
    # The paper's estimator has no error to go by, and is reported as the paper has it.
    posterior = estimated if settings.resolved_method.averages_prior_draws else estimated.widened()
    selected = Selected(fitted, posterior)
    columns, score, classes, edges = dataset.columns, selected.score, selected.classes, selected.edge_probabilities
    battery = run_checks(dataset, selected, raced)
    reasons, verdicts, weighed = judge(selected, estimated, battery, columns)

    counts = posterior.class_counts()
    top = max(posterior.scores, key=lambda model: max(s.log_evidence for s in posterior.family_scores(model)))
    curved_noise = SYMMETRIC if steps.curved.symmetric else SKEWED
    crowded = (
        any(value["crowded"] for value in board.surveys.values()) if score.mechanism == "curved" else board.crowded
    )
    result = Result(
        columns=columns,
        method=settings.method,
        prior=sampler.prior.name,
        noise=(curved_noise if score.mechanism == "curved" else board.mechanism.noise).name,
        evidence=_with_hidden(_evidence_rows(candidates, posterior, columns), weighed.values(), columns),
        graph=class_graphs_text(posterior.winner, columns),
        n_classes=len(posterior.selected),
        probability=exp(posterior.structures[posterior.winner]),
        top_graph=class_graphs_text(top, columns),
        top_n_classes=len(top),
        graph_probabilities={
            class_graphs_text(key, columns): exp(value) for key, value in posterior.structures.items()
        },
        class_count_probabilities={k: counts.get(k, 0.0) for k in candidates.counts},
        edge_probabilities=edges,
        approximate=candidates.searched or bool(board.searches) or crowded,
        causal_order=tuple(causal_order(classes.graphs[0], len(columns))),
        classes=classes,
        reasons=reasons,
        warnings=(*dataset.warnings, *_warnings(sampler, posterior, columns)),
        checks=battery.overall().columns()
        | {"hidden_cause_probability": max((each.hidden for each in weighed.values()), default=nan)}
        | {"cap_probability": counts.get(candidates.counts[-1], 0.0) if len(candidates.counts) > 1 else nan},
        log_bayes_factor_shared=estimated.log_bayes_factor_shared(),
        mechanism=score.shown_mechanism,
        curved_probability=estimated.curved_probability() if len(board.families) > 1 else nan,
        hidden_causes=settings.resolved_hidden_causes,
        edge_verdicts=verdicts,
    )
    modelled = weighed if result.hidden_causes == "model" else {}
    if modelled:
        result = allow_for_hidden_causes(result, selected, modelled)
    return replace(result, draws=gather_draws(fitted, selected, result.classes, modelled))


def _with_hidden(
    rows: Iterable[ModelEvidence], weighed: Iterable[Weighed], columns: tuple[str, ...]
) -> tuple[ModelEvidence, ...]:
    found = {
        (graph_text(under(form, (), each.edge), columns), k): estimate.log_evidence
        for each in weighed
        for form, rival in each.rivalry.rivals.items()
        for k, estimate in rival.by_count.items()
    }
    return tuple(
        replace(row, log_evidence_hidden=found[key]) if (key := (row.graph, row.n_classes)) in found else row
        for row in rows
    )


def _evidence_rows(candidates: Candidates, posterior: Posterior, columns: tuple[str, ...]) -> Iterator[ModelEvidence]:
    listed = [(graph,) * k for graph in candidates.graphs for k in candidates.counts]
    for model in dict.fromkeys([*listed, *posterior.scores]):
        text, score = class_graphs_text(model, columns), posterior.scores.get(model)
        if score is None:
            yield ModelEvidence(text, len(model), nan, nan, 0.0, "skipped", 0.0)
        else:
            status, probability = "refined" if score.refined else "screened", exp(posterior.log_probabilities[model])
            scores = posterior.family_scores(model)
            by_family = {f"log_evidence_{each.shown_mechanism}": each.log_evidence for each in scores}
            seconds = sum(each.seconds for each in scores)
            yield ModelEvidence(
                text,
                len(model),
                score.log_evidence,
                score.se,
                probability,
                status,
                seconds,
                score.shown_mechanism,
                **by_family,
            )


def _warnings(sampler: Sampler, posterior: Posterior, columns: tuple[str, ...]) -> Iterator[str]:
    settings, ess = sampler.settings, posterior.scores[posterior.selected].ess
    if ess < LOW_ESS:
        yield low_ess_warning(ess, settings.n_draws)
    worst = max((score.se for score in posterior.scores.values() if score.refined), default=0)
    if settings.precision and worst > settings.precision and not settings.resolved_method.averages_prior_draws:
        yield precision_warning(worst, settings.precision)
    candidates = posterior.candidates
    if len(candidates.discrete) == candidates.d:
        most = max(candidates.n_labels, identifiable_classes(candidates.discrete.values()))
        if len(posterior.selected) > most:
            yield f"discrete columns with these levels cannot identify more than {most} class(es)"
    for name, count in zip(columns, sampler.data.pulled, strict=True):
        if count:
            yield f"column {name!r}: {count} far outlier(s) were set to the nearest ordinary value"
    yield from sampler.prior.doubts(sampler.data.sd)

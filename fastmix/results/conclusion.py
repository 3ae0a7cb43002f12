"""From a finished race to a `Result`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from math import nan

from fastmix.dataset import Dataset
from fastmix.diagnostics.basis import direction_bases
from fastmix.diagnostics.battery import run_checks
from fastmix.diagnostics.judging import judge, with_rivals
from fastmix.diagnostics.resampling import family_variance
from fastmix.diagnostics.verdict import LOW_ESS, fit_reasons, low_ess_warning, precision_warning
from fastmix.effects.gathering import gather_draws
from fastmix.inference.sampler import Sampler
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.noise import SKEWED, SYMMETRIC
from fastmix.posterior.bayes import Posterior
from fastmix.posterior.misfit import centring_bias
from fastmix.posterior.reported import Reported
from fastmix.posterior.widening import widen
from fastmix.results.categorical import without_categorical_slopes
from fastmix.results.changes import change_probabilities
from fastmix.results.choosing import choose, with_other_readings
from fastmix.results.fitted import Fitted
from fastmix.results.hidden.allowing import allow_for_hidden_causes
from fastmix.results.hidden.weighing import Weighed, under
from fastmix.results.result import ModelEvidence, Result
from fastmix.results.selected import Selected
from fastmix.search.runner import Steps
from fastmix.search.table import ScoreTable
from fastmix.structure.candidates import Model, identifiable_classes
from fastmix.structure.graphs import among, causal_order, class_graphs_text, graph_text

_MOST_GRAPHS = 100  # of a search, whose probabilities are kept
_NOTABLE_BIAS = 0.05  # in a variable's slope on its own past, from which the user is warned


def conclude(dataset: Dataset, steps: Steps, table: ScoreTable) -> Result:
    """Turn the score table into a result: select a model, check it, judge it, and estimate its parameters."""
    sampler, candidates, settings, fitted = steps.sampler, table.candidates, table.settings, Fitted(steps, table)
    exact = table.posterior()
    # The paper's estimator has no error to go by, and is reported as the paper has it.
    posterior = exact if settings.resolved_method.averages_prior_draws else widen(exact, family_variance(exact, fitted))
    columns, plain = dataset.columns, Reported(posterior, edges=table.edge_probabilities(posterior))
    best = Selected(fitted, plain, posterior.scores[posterior.selected])
    battery = run_checks(dataset, best)
    choice = with_other_readings(choose(best, battery, exact, columns))
    selected, score, reported = choice.selected, choice.selected.score, choice.selected.reported
    bases = direction_bases(choice)
    battery = with_rivals(battery if score is best.score else run_checks(dataset, selected), choice, bases, exact)
    reasons, verdicts, weighed = judge(choice, bases, exact, battery, columns)

    classes, counts = fitted.classes(score, limits=True), reported.class_counts()
    scored = Posterior.of(dict.fromkeys([*exact.weighted, score]), candidates)  # it may have been fitted only now
    top = max(scored.scores, key=lambda model: scored.scores[model].log_evidence)
    winner, probabilities = reported.among_variables(selected.winner), reported.variable_graphs
    graphs = [winner, *islice(probabilities, _MOST_GRAPHS if candidates.searched else None)]
    both_raced = len(table.families) > 1 and settings.allows_curves
    curved_noise = SYMMETRIC if steps.additive.whole.symmetric else SKEWED
    result = Result(
        columns=columns,
        method=settings.method,
        prior=sampler.prior.name,
        noise=(curved_noise if score.family == CURVED_FAMILY else table.linear.models.mechanism.noise).name,
        evidence=_with_hidden(_evidence_rows(scored, reported, columns), weighed.values(), columns),
        graph=class_graphs_text(winner, columns),
        n_classes=len(score.model),
        probability=probabilities.get(winner, 0.0),
        top_graph=class_graphs_text([among(graph, candidates.n_variables) for graph in top], columns),
        top_n_classes=len(top),
        graph_probabilities={class_graphs_text(key, columns): probabilities.get(key, 0.0) for key in graphs},
        class_count_probabilities={k: counts.get(k, 0.0) for k in candidates.counts},
        edge_probabilities=reported.edges,
        approximate=table.is_approximate(posterior),
        causal_order=tuple(causal_order(classes.graphs[0], len(columns))),
        classes=classes,
        reasons=reasons,
        warnings=(*dataset.warnings, *_warnings(sampler, posterior, selected.winner, columns)),
        checks=battery.overall().columns()
        | {"hidden_cause_probability": max((each.hidden for each in weighed.values()), default=nan)}
        | {"cap_probability": counts.get(candidates.counts[-1], 0.0) if len(candidates.counts) > 1 else nan},
        log_bayes_factor_shared=exact.log_bayes_factor_shared(),
        mechanism=score.mechanism,
        curved_probability=posterior.curved_probability() if both_raced else nan,
        hidden_causes=settings.resolved_hidden_causes,
        edge_verdicts=verdicts,
        randomized=tuple(columns[i] for i in sorted(candidates.sharing.randomized)),
        shared_mechanisms="auto" if settings.shares_mechanisms else "none",
        possible_paths=None if settings.published else candidates.possible_paths(),
        column_doubts={
            i: (*fit_reasons(battery.about((i, i)), settings.allows_curves, columns),) for i in range(candidates.d)
        },
    )
    modelled = weighed if result.hidden_causes == "model" else {}
    if modelled:
        result = allow_for_hidden_causes(result, selected, modelled)
    draws = gather_draws(fitted, selected, result.classes, modelled)
    result = replace(result, draws=draws, changes=change_probabilities(selected, result.classes))
    return without_categorical_slopes(result, dataset)


def _with_hidden(
    rows: Iterable[ModelEvidence], weighed: Iterable[Weighed], columns: tuple[str, ...]
) -> tuple[ModelEvidence, ...]:
    """Add the log evidence with a hidden cause to the rows of the evidence table that have one."""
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


def _evidence_rows(posterior: Posterior, reported: Reported, columns: tuple[str, ...]) -> Iterator[ModelEvidence]:
    """Yield the evidence table from a ``posterior`` that has every score.

    After a search, a row's probability is its share among these rows.
    """
    candidates, by_row = posterior.candidates, posterior.by_row()
    listed = [(graph,) * k for graph in candidates.graphs for k in candidates.counts]
    shares = {model: reported.models.get(model, 0.0) for model in (*listed, *posterior.scores)}
    total = sum(shares.values())
    for model, share in shares.items():
        inner, log_prior = [among(graph, candidates.n_variables) for graph in model], candidates.log_prior(model)
        text = class_graphs_text(inner, columns)
        outer = [graph[len(own) :] for graph, own in zip(model, inner, strict=True)]
        probability = share / total if total else 1 / len(shares)
        if not (score := posterior.scores.get(model)):
            yield ModelEvidence(
                text, len(model), nan, nan, probability, "skipped", 0.0, log_prior=log_prior, posterior=0.0
            )
            continue
        rising = sorted(posterior.family_scores[model], key=lambda each: each.log_evidence)  # both may be straight
        yield ModelEvidence(
            graph=text,
            n_classes=len(model),
            log_evidence=score.log_evidence,
            se=score.se,
            probability=probability,
            status="refined" if score.refined else "screened",
            seconds=sum(each.seconds for each in posterior.family_scores[model]),
            mechanism=score.mechanism,
            log_prior=log_prior,
            posterior=by_row[model],
            covariate_edges=class_graphs_text(outer, columns) if candidates.covariates else None,
            **{f"log_evidence_{each.mechanism}": each.log_evidence for each in rising},
        )


def _warnings(sampler: Sampler, posterior: Posterior, selected: Model, columns: tuple[str, ...]) -> Iterator[str]:
    """Yield the analysis's own warnings, which unlike reasons leave the verdict as it is."""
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
    is_lagged = any(cause in candidates.design.lags for graph in selected for cause, _ in graph)
    if is_lagged and (bias := centring_bias(candidates.design, sampler.data.mixing.order)) > _NOTABLE_BIAS:
        yield (
            f"units have so few rows that allowing for their levels makes a variable's slope on its own past too low "
            f"by {bias:.2f} or more, and biases the other lagged slopes"
        )
    for name, count in zip(columns[: candidates.n_variables], sampler.data.pulled, strict=False):
        if count:
            yield f"column {name!r}: {count} far outlier(s) were set to the nearest ordinary value"
    yield from sampler.prior.doubts(sampler.data.sd)

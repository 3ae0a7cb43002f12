"""The ICA methods as an analysis: point estimates, with no evidence and so no probabilities."""

import time
from functools import lru_cache
from math import nan
from typing import Any

import numpy as np

from fastmix.baselines.ica import IcaFit, fit_ica
from fastmix.dataset import Dataset
from fastmix.errors import InputError, check_count
from fastmix.model.noise import SYMMETRIC
from fastmix.results.estimates import total_effects
from fastmix.results.result import Classes, Interval, ModelEvidence, Reason, Result
from fastmix.search.steps import Work, need, step_key
from fastmix.settings import Settings
from fastmix.structure.candidates import class_counts
from fastmix.structure.graphs import adjacency, causal_order, graph_text

_PATIENCE = 2  # class counts without a better BIC before the scan ends


def _point(estimate: np.ndarray) -> Interval:
    return Interval(estimate, *np.full((2, *estimate.shape), nan))


class IcaEngine:
    """Plans and concludes an ICA analysis. There is one step for each class count, and BIC chooses among them."""

    def __init__(self, dataset: Dataset, settings: Settings, seed: int) -> None:
        check_count("the seed (random_state)", seed, 0)
        unsupported = {
            "a list of graphs": not isinstance(settings.graphs, str),
            "graph_priors": settings.graph_priors is not None,
            "prior_knowledge": settings.prior_knowledge is not None,
            "shared_graph=False": not settings.shared_graph,
            "class labels": bool(dataset.label_names),
        }
        for name in filter(unsupported.get, unsupported):
            raise InputError(f"method {settings.method!r} cannot use {name}")
        self.dataset, self.settings, self.seed = dataset, settings, seed
        self.counts = class_counts(len(dataset.values), settings)
        self._fit = lru_cache(4)(self._fit_anew)

    def _fit_anew(self, n_classes: int) -> IcaFit:
        return fit_ica(self.dataset.values, n_classes, self.seed, mixture=not self.settings.resolved_method.one_class)

    def run(self, key: str) -> dict[str, Any]:
        """Fit the class count that a step's key names, and return its graph and BIC."""
        began = time.perf_counter()
        fit = self._fit(next(k for k in self.counts if step_key("ica", k) == key))
        return {
            "graph": graph_text(fit.graph, self.dataset.columns),
            "bic": fit.bic,
            "seconds": time.perf_counter() - began,
        }

    def plan(self) -> Work[tuple[dict[int, Any], int]]:
        """Request fits of more and more classes. Return them by class count, with the best count."""
        fits: dict[int, Any] = {}
        best = self.counts[0]
        while wave := [k for k in self.counts if k not in fits and (k <= best + _PATIENCE or self.settings.exhaustive)]:
            values = yield from need(step_key("ica", k) for k in wave)
            fits.update(zip(wave, values, strict=True))
            best = min(fits, key=lambda k: fits[k]["bic"])
        return fits, best

    def conclude(self, planned: tuple[dict[int, Any], int]) -> Result:
        """Return the result for the best class count."""
        fits, k = planned
        fit, text, d = self._fit(k), fits[k]["graph"], len(self.dataset.columns)
        order = np.argsort(-fit.mixture.weights, kind="stable")
        mixture = fit.mixture.take(order)
        effects = total_effects(mixture.coefficients)
        estimates = mixture.weights, mixture.coefficients, effects, np.tensordot(mixture.weights, effects, 1)
        weights, coefficients, totals, population = map(_point, estimates)
        memberships = mixture.memberships(self.dataset.values)
        return Result(
            columns=self.dataset.columns,
            method=self.settings.method,
            prior="none",
            noise=SYMMETRIC.name,
            evidence=tuple(
                ModelEvidence(v["graph"], n, nan, nan, nan, "fitted", v["seconds"]) for n, v in fits.items()
            ),
            graph=text,
            n_classes=k,
            probability=nan,
            top_graph=text,
            top_n_classes=k,
            graph_probabilities={text: nan},
            class_count_probabilities=dict.fromkeys(fits, nan),
            edge_probabilities=adjacency(fit.graph, d).astype(float),
            approximate=False,
            causal_order=tuple(causal_order(fit.graph, d)),
            classes=Classes((fit.graph,) * k, mixture, weights, coefficients, totals, population, memberships),
            reasons=(Reason("no-posterior", "ICA always names an order and cannot say how sure it is"),),
            warnings=self.dataset.warnings,
        )

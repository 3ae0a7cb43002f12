"""What the linear family's steps compute."""

import json
from functools import lru_cache
from typing import Any

import numpy as np

from fastmix.inference.effort import Effort
from fastmix.inference.long import LongSampler
from fastmix.inference.pooling import Pooled
from fastmix.inference.sampler import Sampler
from fastmix.inference.target import Target
from fastmix.model.mechanisms import MECHANISMS, Linear
from fastmix.search.linear.keys import LONG_PREFIX
from fastmix.search.steps import as_model, step_kind
from fastmix.structure.candidates import Candidates


class LinearSteps:
    def __init__(self, sampler: Sampler, candidates: Candidates) -> None:
        self.sampler, self.candidates, self.long = sampler, candidates, LongSampler(sampler)
        self.draws = lru_cache(32)(self._draws)

    def run(self, key: str) -> dict[str, Any]:
        kind, arguments = step_kind(key).removeprefix(LONG_PREFIX), json.loads(key)[1:]
        if kind == "gaussians":
            return {"bic": self._sampler(key).gaussians(arguments[0], 0).bic(len(self.sampler.data.values))}
        if kind == "search":
            n_classes, shared, code = arguments
            return self._propose(self._sampler(key), n_classes, shared, MECHANISMS[code])
        if kind == "prior-mc":
            return self.sampler.prior_mc(self.target(key))._asdict()
        found = self.draws(key)
        return {"log_evidence": found.log_evidence, "se": found.se, "own_se": found.own_se}

    def _sampler(self, key: str) -> Sampler | LongSampler:
        return self.long if step_kind(key).startswith(LONG_PREFIX) else self.sampler

    def target(self, key: str) -> Target:
        """The model that a step is about."""
        n_classes, graphs, code = json.loads(key)[1:4]
        return self.sampler.target(as_model(graphs) * (n_classes // len(graphs)), MECHANISMS[code])

    def _draws(self, key: str) -> Pooled:
        """The posterior draws behind a model's step. They are too many to save, and are made again if need be."""
        sampler, target, effort = self._sampler(key), self.target(key), json.loads(key)[4:]
        if step_kind(key).removeprefix(LONG_PREFIX) == "cross":
            (source,) = effort
            return sampler.cross(target, self.target(source), self.draws(source))
        return sampler.refine(target, Effort(*effort)) if effort else sampler.screen(target)

    def _propose(
        self, sampler: Sampler | LongSampler, n_classes: int, shared: bool, mechanism: Linear
    ) -> dict[str, Any]:
        from fastmix.structure.proposals import search

        data = self.sampler.data
        proposal = search(
            data.clipped - data.clipped.mean(axis=0),
            sampler.gaussians(n_classes, 0).memberships,
            self.candidates.constraints,
            int(self.sampler.rng("search", n_classes, shared).integers(2**31)),
            shared=shared,
            mechanism=mechanism,
            labels=data.known if data.n_labels else None,
            prior=self.sampler.prior.for_search(),
            sample=sampler.sample_rows(0) if isinstance(sampler, LongSampler) else None,
        )
        return {
            "models": [[as_model(graphs), float(score)] for graphs, score in proposal.models],
            "edges": np.round(proposal.edge_probabilities, 6).tolist(),
        }

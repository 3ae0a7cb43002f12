"""The computation of the linear family's steps."""

import json
from functools import lru_cache
from typing import Any, cast

import numpy as np

from fastmix.inference.effort import Effort
from fastmix.inference.long import LongSampler
from fastmix.inference.pooling import Pooled
from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.modes import Mode
from fastmix.inference.target import Target
from fastmix.model.mechanisms import MECHANISMS, Linear
from fastmix.search.linear.keys import LONG_PREFIX
from fastmix.search.steps import Step, as_model, step_kind
from fastmix.structure.candidates import Candidates


class LinearSteps:
    """The linear family's steps on one data set."""

    def __init__(self, sampler: Sampler, candidates: Candidates) -> None:
        self.sampler, self.candidates, self.long = sampler, candidates, LongSampler(sampler)
        self.draws = lru_cache(32)(self._draws)

    def run(self, key: str) -> dict[str, Any]:
        """Compute the step that has this key."""
        kind, arguments = step_kind(key).removeprefix(LONG_PREFIX), json.loads(key)[1:]
        if kind == "gaussians":
            return {"bic": self._sampler(key).gaussians(arguments[0], 0).bic(len(self.sampler.data.values))}
        if kind == "search":
            n_classes, shared, code = arguments
            return self._propose(self._sampler(key), n_classes, shared, MECHANISMS[code])
        if kind == "prior-mc":
            return self.sampler.prior_mc(self.target(key))._asdict()
        if self._sampler(key) is self.long:
            return self._run_long(key, kind, *arguments[3:-1])
        return _evidence(self.draws(key))

    def _run_long(self, key: str, kind: str, *arguments: Any) -> dict[str, Any]:
        """Compute a step about one model of a long table."""
        long, target = self.long, self.target(key)
        if kind == "measure":
            correction, se = long.correction(target, _source_mode(key))
            return {"correction": correction, "se": se}
        if kind == "run":
            return _mode_value(mode := long.run(target, *arguments)) | {"first_stage": mode.log_evidence}
        more = {}
        if kind == "screen":
            mode = long.grow(target, first := long.run(target, 0))
            more = {"first_stage": first.log_evidence}
        elif kind == "grow":
            mode = long.grow(target, _source_mode(key))
        else:
            source = self.target(*arguments)
            mode = long.cross(target, source, long.evidence(source, _source_mode(key)))
        return _evidence(long.evidence(target, mode)) | _mode_value(mode) | more

    def _sampler(self, key: str) -> Sampler | LongSampler:
        return self.long if step_kind(key).startswith(LONG_PREFIX) else self.sampler

    def target(self, key: str) -> Target:
        """Return the posterior density of the model that a step is about."""
        n_classes, graphs, code = json.loads(key)[1:4]
        return self.sampler.target(as_model(graphs) * (n_classes // len(graphs)), MECHANISMS[code])

    def _draws(self, key: str) -> Pooled:
        """Return the posterior draws behind a model's step. They are too many to save, and so are made again."""
        sampler, target, effort = self.sampler, self.target(key), json.loads(key)[4:]
        if self._sampler(key) is self.long:
            return self.long.evidence(target, _source_mode(key))
        if step_kind(key) == "cross":
            (source,) = effort
            return sampler.cross(target, self.target(source), self.draws(source))
        return sampler.refine(target, Effort(*effort)) if effort else sampler.screen(target)

    def _propose(
        self, sampler: Sampler | LongSampler, n_classes: int, shared: bool, mechanism: Linear
    ) -> dict[str, Any]:
        """Propose graphs for so many classes, with the probabilities of their edges."""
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


def _evidence(found: Pooled) -> dict[str, Any]:
    return {"log_evidence": found.log_evidence, "se": found.se, "own_se": found.own_se}


def _mode_value(mode: Mode) -> dict[str, Any]:
    return {"theta": mode.theta.tolist(), "sds": mode.sds.tolist(), "laplace": mode.log_evidence}


def _source_mode(key: str) -> Mode:
    """Return the mode of the step that this one starts from."""
    (source,) = cast(Step, key).sources
    return Mode(np.array(source.value["theta"]), np.array(source.value["sds"]), source.value["laplace"])

"""The units of work of an analysis. A step's key says all that its value depends on, besides data, prior and seed."""

import json
import time
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from fastmix.common.parallel import Mapper
from fastmix.inference.long import LongSampler
from fastmix.inference.pooling import Pooled
from fastmix.inference.sampler import Effort, Sampler
from fastmix.inference.target import Target
from fastmix.model.mechanisms import MECHANISMS, Mechanism
from fastmix.selection.curves.fits import CurvedData
from fastmix.structure.candidates import Candidates, Model

Values = Mapping[str, Mapping[str, Any]]  # finished steps by key

LONG = "long-"  # before the kind of a step that is taken as inference/long.py describes

_CODES = {mechanism: code for code, mechanism in MECHANISMS.items()}


class Waiting(Exception):
    """A plan cannot go on until these steps have run."""

    def __init__(self, keys: list[str]) -> None:
        self.keys = keys


def need(done: Values, keys: Iterable[str]) -> list[Mapping[str, Any]]:
    """The values of the steps, or `Waiting` for those that have none yet."""
    keys = list(keys)
    if missing := [key for key in dict.fromkeys(keys) if key not in done]:
        raise Waiting(missing)
    return [done[key] for key in keys]


def step_key(kind: str, *arguments: Any) -> str:
    return json.dumps([kind, *arguments], separators=(",", ":"))


@lru_cache(4096, typed=True)  # a race asks again at each replay
def model_key(kind: str, model: Model, mechanism: Mechanism, *arguments: Any) -> str:
    return step_key(kind, len(model), model[:1] if len(set(model)) == 1 else model, _CODES[mechanism], *arguments)


def search_key(n_classes: int, mechanism: Mechanism, *, shared: bool, kind: str = "search") -> str:
    return step_key(kind, n_classes, shared, _CODES[mechanism])


def step_kind(key: str) -> str:
    return json.loads(key)[0].removeprefix(LONG)


def as_model(graphs: Any) -> Model:
    """A model from its JSON form."""
    return tuple(tuple((int(cause), int(effect)) for cause, effect in graph) for graph in graphs)


class Steps:
    def __init__(self, sampler: Sampler, candidates: Candidates, mapper: Mapper) -> None:
        """``mapper`` spreads the runs within a step."""
        self.sampler, self.candidates, self.mapper = sampler, candidates, mapper
        self.long = LongSampler(sampler)
        self.draws = lru_cache(32)(self._draws)
        self.curved = CurvedData(sampler.data, sampler.settings.noise == "symmetric", sampler.settings.families)

    def run(self, key: str) -> dict[str, Any]:
        began = time.perf_counter()
        kind, arguments = step_kind(key), json.loads(key)[1:]
        value: dict[str, Any]
        if kind == "gaussians":
            value = {"bic": self._sampler(key).gaussians(arguments[0], 0).bic(len(self.sampler.data.values))}
        elif kind == "curves":
            value = self._survey(arguments)
        elif kind == "search":
            n_classes, shared, code = arguments
            value = self._search(self._sampler(key), n_classes, shared, MECHANISMS[code])
        elif kind == "prior-mc":
            value = self.sampler.prior_mc(self.target(key))._asdict()
        else:
            found = self.draws(key)
            value = {"log_evidence": found.log_evidence, "se": found.se, "own_se": found.own_se}
        return value | {"seconds": time.perf_counter() - began}

    def _sampler(self, key: str) -> Sampler | LongSampler:
        return self.long if json.loads(key)[0].startswith(LONG) else self.sampler

    def target(self, key: str) -> Target:
        """The model that a step is about."""
        n_classes, graphs, code = json.loads(key)[1:4]
        return self.sampler.target(as_model(graphs) * (n_classes // len(graphs)), MECHANISMS[code])

    def _draws(self, key: str) -> Pooled:
        """The posterior draws behind a model's step."""
        sampler, target, effort = self._sampler(key), self.target(key), json.loads(key)[4:]
        if step_kind(key) == "cross":
            (source,) = effort
            return sampler.cross(target, self.target(source), self.draws(source), self.mapper)
        return sampler.refine(target, Effort(*effort), self.mapper) if effort else sampler.screen(target)

    def _survey(self, arguments: list[Any]) -> dict[str, Any]:
        from fastmix.selection.curves.racing import Brief
        from fastmix.selection.curves.survey import survey

        brief = Brief.from_key(arguments)
        return survey(self.curved, self.candidates, brief, self.sampler.rng("curves", brief.number))

    def _search(
        self, sampler: Sampler | LongSampler, n_classes: int, shared: bool, mechanism: Mechanism
    ) -> dict[str, Any]:
        from fastmix.structure.search import search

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

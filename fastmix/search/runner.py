"""Running any step of an analysis."""

import time
from typing import Any

from fastmix.inference.sampler import Sampler
from fastmix.search.additive.steps import AdditiveSteps
from fastmix.search.linear.steps import LinearSteps
from fastmix.search.steps import step_kind
from fastmix.structure.candidates import Candidates


class Steps:
    def __init__(self, sampler: Sampler, candidates: Candidates) -> None:
        self.sampler = sampler
        self.linear, self.additive = LinearSteps(sampler, candidates), AdditiveSteps(sampler, candidates)

    def run(self, key: str) -> dict[str, Any]:
        began, own = time.perf_counter(), self.additive if step_kind(key) in AdditiveSteps.KINDS else self.linear
        return own.run(key) | {"seconds": time.perf_counter() - began}

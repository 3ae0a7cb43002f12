"""The computation of any step of an analysis from its key."""

import time
from typing import Any

from fastmix.inference.sampler import Sampler
from fastmix.search.additive.steps import AdditiveSteps
from fastmix.search.linear.steps import LinearSteps
from fastmix.search.steps import step_kind
from fastmix.structure.candidates import Candidates


class Steps:
    """The steps of both families on one data set."""

    def __init__(self, sampler: Sampler, candidates: Candidates) -> None:
        self.sampler = sampler
        self.linear, self.additive = LinearSteps(sampler, candidates), AdditiveSteps(sampler, candidates)

    def run(self, key: str) -> dict[str, Any]:
        """Compute one step, and return its value with the seconds that it took."""
        began, own = time.perf_counter(), self.additive if step_kind(key) in AdditiveSteps.KINDS else self.linear
        return own.run(key) | {"seconds": time.perf_counter() - began}

"""The linear models of a long table, whose steps each go to one mode as inference/long.py describes.

A mode is small enough to save. So a step's value holds it, and no process has to repeat another's work.
"""

from collections.abc import Iterable, Sequence
from math import hypot
from typing import Any, NamedTuple, cast

from fastmix.common.samples import growing_sizes
from fastmix.inference.effort import Effort
from fastmix.inference.long import MOST_RUNS
from fastmix.inference.sampler import ROUGH_SE
from fastmix.model.mechanisms import Linear
from fastmix.posterior.scores import Score
from fastmix.search.linear.keys import LONG_PREFIX, model_arguments
from fastmix.search.linear.models import LinearModels
from fastmix.search.steps import Step, Value, Work, need, step_from, together
from fastmix.structure.candidates import Model

_MOST_CELLS = 6e5  # runs x their rows x variables x classes, past which no more are begun
_SAME_MODE = 3.0  # nats by which two optimizations to one mode may differ


class _Best(NamedTuple):
    """A model's best run so far."""

    model: Model
    step: str
    value: Value
    missed: float  # the error from there perhaps being a higher mode still


class LongModels(LinearModels):
    """The scores of the linear models of a long table."""

    prefix = LONG_PREFIX

    def key(
        self,
        kind: str,
        model: Model,
        *arguments: Any,
        mechanism: Linear | None = None,
        sources: Iterable[tuple[str, Value]] = (),
    ) -> Step:
        return step_from(sources, self.prefix + kind, *model_arguments(model, mechanism or self.mechanism), *arguments)

    def crossing_key(self, model: Model, source: Score) -> str:
        (mode,) = cast(Step, source.step).sources
        return self.key("cross", model, source.step, sources=[(mode, mode.value)])

    def draws_key(self, model: Model, step: str, value: Value) -> str:
        return self.key("draws", model, sources=[(step, value)])

    def refine(self, models: Iterable[Model], effort: Effort) -> Work[None]:
        """Give each model's best run all the rows. For a fine ``effort``, correct its evidence by Monte Carlo."""
        runs = yield from together(map(self._best_run, self.largest_first(models)))
        runs = yield from together(map(self._grown, runs))
        if effort.se < ROUGH_SE:
            runs = yield from together(map(self._measured, runs))
        for model, step, value, missed in runs:
            se = hypot(value["se"], missed)
            self.record(model, step, {**value, "se": se, "own_se": se})

    def _best_run(self, model: Model) -> Work[_Best]:
        """Make runs, within a budget, until two agree on the highest mode, and return the best."""
        sizes, steps, lead = growing_sizes(self.candidates.n_rows), [self.screening_key(model)], 0.0
        values = yield from self._wait(model, steps)
        while len(model) > 1 and len(steps) < MOST_RUNS:
            steps += [self.key("run", model, number) for number in (len(steps), len(steps) + 1)]
            values = yield from self._wait(model, steps)
            *_, second, first = sorted(value["first_stage"] for value in values)
            lead = max(0.0, first - second - _SAME_MODE)
            if not lead or len(steps) * sizes[0] * self.candidates.d * len(model) > _MOST_CELLS:
                break
        log_evidences = [value["first_stage"] for value in values]
        best = 0 if log_evidences[0] > max(log_evidences) - _SAME_MODE else log_evidences.index(max(log_evidences))
        return _Best(model, steps[best], values[best], lead * sizes[-1] / sizes[0] / 2**0.5)

    def _grown(self, run: _Best) -> Work[_Best]:
        if run.step == self.screening_key(run.model):  # which has all the rows already
            return run
        step = self.key("grow", run.model, sources=[(run.step, run.value)])
        (value,) = yield from need([step])
        return run._replace(step=step, value=value)

    def _measured(self, run: _Best) -> Work[_Best]:
        if run.missed > run.value["se"]:  # which Monte Carlo at this mode would leave as it is
            return run
        (found,) = yield from self._wait(run.model, [self.key("measure", run.model, sources=[(run.step, run.value)])])
        log_evidence = run.value["log_evidence"] + found["correction"]
        return run._replace(value={**run.value, "log_evidence": log_evidence, "se": found["se"]})

    def _wait(self, model: Model, steps: Sequence[str]) -> Work[list[Value]]:
        values = yield from need(steps)
        self.seconds[model] |= {step: value["seconds"] for step, value in zip(steps, values, strict=True)}
        return values

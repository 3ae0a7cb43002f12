"""The units of work of an analysis, and plans that wait for them.

A *step* scores one model, or proposes graphs for one set of classes. Its key says all that its value depends on,
besides the data, `Settings.step_identity` and the seed; and its value is plain data. So steps can run anywhere, in any
order, and be saved.

A plan is a generator. It yields the keys of a *wave* of steps that can run side by side, and is resumed when they have
all finished. It looks only at the steps that it asks for, so its course does not depend on what else has been computed.
"""

import json
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from hashlib import blake2b
from typing import Any, Generic, TypeVar

from fastmix.structure.candidates import Model

_Result = TypeVar("_Result")

Value = Mapping[str, Any]
Values = Mapping[str, Value]  # finished steps by key
Work = Generator[Sequence[str], Values, _Result]

_SAMPLED_KINDS = "fit", "guess", "rank", "rank-by-class", "long-gaussians", "long-run"


class Finished(str):
    """A finished step, as a source for another: the digest of its key, with its value attached."""

    value: Value


class Step(str):
    """A key that carries the finished steps which it starts from, so that any process can run it."""

    sources: tuple[Finished, ...] = ()


def step_key(kind: str, *arguments: Any) -> str:
    """Return the key of a step, which is its kind and its arguments as JSON."""
    return json.dumps([kind, *arguments], separators=(",", ":"))


def step_from(sources: Iterable[tuple[str, Value]], kind: str, *arguments: Any) -> Step:
    """Return the key of a step that starts from other steps.

    ``sources`` are the keys and values of those. Their digests are the new key's last argument.
    """
    finished = []
    for key, value in sources:
        finished.append(Finished(blake2b(key.encode(), digest_size=12).hexdigest()))
        finished[-1].value = value
    step = Step(step_key(kind, *arguments, finished))
    step.sources = tuple(finished)
    return step


def step_kind(key: str) -> str:
    """Return the kind with which a key begins, without parsing the rest."""
    return key[2 : key.index('"', 2)]


def is_sampled(key: str) -> bool:
    """Whether the step works on a sample of a long table, so that its cost does not grow with the rows."""
    return key.startswith(tuple(f'["{kind}"' for kind in _SAMPLED_KINDS))


def as_model(graphs: Any) -> Model:
    """Rebuild a model from its JSON form."""
    return tuple(tuple((int(cause), int(effect)) for cause, effect in graph) for graph in graphs)


def need(keys: Iterable[str]) -> Work[list[Value]]:
    """Wait for these steps, and return their values."""
    keys = list(keys)
    done = (yield keys) if keys else {}
    return [done[key] for key in keys]


def together(plans: Iterable[Work[_Result]]) -> Work[list[_Result]]:
    """Run several plans side by side, with their waves joined, and return their results."""
    going: dict[int, Any] = dict(enumerate(plans))
    results, done = {}, None
    while going:
        wave: list[str] = []
        for i, plan in [*going.items()]:
            try:
                wave += plan.send(done)
            except StopIteration as end:
                results[i] = end.value
                del going[i]
        if going:
            done = yield wave
    return [results[i] for i in sorted(results)]


class Plan(Generic[_Result]):
    """A plan that is advanced as far as the finished steps allow.

    It has no state to save, as it can be replayed from those steps.
    """

    def __init__(self, begin: Callable[[], Work[_Result]]) -> None:
        self._begin = begin
        self._work: Work[_Result] | None = None
        self._wave: Sequence[str] = ()  # the steps that it is waiting for
        self._used: set[str] = set()  # the steps of the earlier waves
        self._results: list[_Result] = []  # one, once it has ended

    def pending(self, done: Values) -> list[str]:
        """Return the keys of the steps that can run now, which is none once the plan has ended."""
        try:
            if self._work is None or not self._used <= done.keys():
                self._work, self._used, self._results = self._begin(), set(), []
                self._wave = next(self._work)
            while not self._results:
                if missing := [key for key in dict.fromkeys(self._wave) if key not in done]:
                    return missing
                self._used.update(self._wave)
                self._wave = self._work.send(done)
        except StopIteration as end:
            self._results.append(end.value)
        except BaseException:
            self._work = None
            raise
        return []

    def result(self, done: Values) -> _Result:
        """Return the plan's result, or raise `LookupError` if it still waits for steps."""
        if waiting := self.pending(done):
            raise LookupError(f"{len(waiting)} step(s) have yet to run, such as {waiting[0]}")
        return self._results[0]

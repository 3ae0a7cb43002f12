"""Deciding which work is sent next, and what each answer means for its task.

While there are more tasks than workers, a batch holds whole tasks. With fewer, each task's steps are divided among the
workers, and work that cannot be divided gets their cores. When a worker dies with a batch, its tasks are sent again one
by one, so that only the task at fault fails.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from itertools import chain

from fastmix.sweep.jobs.plan import Name, Plan, Task
from fastmix.sweep.jobs.sources import Loader, storable
from fastmix.sweep.running.setbacks import RetryQueue
from fastmix.sweep.running.work import TIMEOUT, Batch, BatchResult, Fault, Outcome, Request
from fastmix.sweep.storage.store import Store
from fastmix.tables.rows import Rows, build_table

_BATCH_SECONDS = 2.0
_LARGEST_BATCH = 256
_FINAL_FAULTS = ("input", "io", "timeout")  # trying again at once would change nothing


@dataclass
class _Active:
    """The state of a task that has been started and is not yet finished."""

    task: Task
    load: Loader
    bundles: list[bytes]
    keys: list[str] = field(default_factory=list)  # steps that are ready and not yet sent
    out: int = 0  # requests that workers hold
    faults: int = 0
    seconds: float = 0.0


class Schedule:
    """The queue of a run's tasks. It hands out batches, and passes their results and failures to the store."""

    def __init__(self, plan: Plan, store: Store, shared_disk: bool, on_failure: Callable[[Name, Fault], None]) -> None:
        self._plan, self._job, self._store = plan, plan.job, store
        self._shared_disk, self._on_failure = shared_disk, on_failure
        self._unstarted: Iterator[Name] = (
            name for name in plan if self._unsettled(name) and name[0] not in plan.absent
        )
        self._n_absent = sum(self._unsettled(name) for name in plan if name[0] in plan.absent) if plan.absent else 0
        self.retry_queue = RetryQueue()
        self.total, self.done, self.failed, self.steps = len(plan), len(store.finished), len(store.failed), 0
        self._active: dict[Name, _Active] = {}
        self._returned: deque[_Active] = deque()  # a worker ran out of time before it reached them
        self._alone: dict[Name, _Active] = {}  # started or part of a lost batch; each gets a batch to itself
        self._batch_size = 1.0

    @property
    def remaining(self) -> int:
        """The number of tasks that this run can still do."""
        return self.total - self.done - self.failed - self._n_absent

    def next_batch(self, workers: int) -> Batch | None:
        """Return the next batch, or None if there is nothing to send until an answer comes."""
        limit = self._job.run.time_limit
        if self._alone:
            active = self._alone.pop(next(iter(self._alone)))
            portion = slice(None, None, 2 * workers)  # portions shrink as the keys run out, so workers finish together
            keys = active.keys[portion]
            del active.keys[portion]
            if active.keys:
                self._alone[active.task.name] = active
            requests = [self._request(active, workers, keys)]
        else:
            size = max(1, min(int(self._batch_size), self.remaining // (4 * workers)))
            requests = []
            while len(requests) < size and (fresh := self._returned.popleft() if self._returned else self._start()):
                requests.append(self._request(fresh, workers, []))
        warm = list({request.name[1]: request.settings for request in requests}.values()) if limit else []
        return Batch(requests, warm, limit) if requests else None

    def accept(self, batch: Batch, answer: BatchResult | Fault) -> None:
        """Store what a batch finished, and queue again or fail what it did not."""
        if isinstance(answer, Fault):
            outcomes = [Outcome(fault=answer if len(batch.requests) == 1 else None) for _ in batch.requests]
        else:
            outcomes = answer.outcomes
            self._store.add(answer.tables)
            self._resize(outcomes)
        for request, outcome in zip(batch.requests, outcomes, strict=False):
            if active := self._active.get(request.name):  # else another of its requests has made it fail
                self._settle(active, request, outcome)
        for request in batch.requests[len(outcomes) :]:
            self._active[request.name].out -= 1
            self._returned.append(self._active[request.name])

    def retry_waiting(self) -> None:
        """Queue again, or fail, the tasks whose files could not be read. No batch may be running."""
        for name, fault in self.retry_queue.exhausted(self._job.run.retries).items():
            self._fail(self._plan.task(name), fault, self.retry_queue.attempts[name])
        self._unstarted = chain(self.retry_queue.due(), list(self._unstarted))

    def _unsettled(self, name: Name) -> bool:
        return name not in self._store.finished and name not in self._store.failed

    def _start(self) -> _Active | None:
        while not self.retry_queue.outage and (name := next(self._unstarted, None)):
            task = self._plan.task(name)
            try:
                load = task.source.loader(self._shared_disk)
            except Exception as error:
                self._give_up(task, Fault.of(error), 1)
                continue
            self._active[task.name] = _Active(task, load, self._store.checkpoints.load(task.steps_key))
            return self._active[task.name]
        return None

    def _request(self, active: _Active, workers: int, keys: list[str]) -> Request:
        active.out += 1
        task, bundles = active.task, () if keys else tuple(active.bundles)
        what = task.name, task.key, task.source.origin, active.load, task.settings, self._job.seed
        share = self.remaining < workers
        cores = workers // self.remaining if share and self._shared_disk else 1  # a cluster's are on many machines
        return Request(*what, bundles, keys, share, active.seconds, cores)

    def _resize(self, outcomes: list[Outcome]) -> None:
        if seconds := sum(outcome.seconds for outcome in outcomes):
            fitting = _BATCH_SECONDS * len(outcomes) / seconds
            self._batch_size = max(1.0, min(fitting, 2 * self._batch_size, _LARGEST_BATCH))

    def _settle(self, active: _Active, request: Request, outcome: Outcome) -> None:
        name, run, fault = request.name, self._job.run, outcome.fault
        active.out -= 1
        active.seconds += outcome.seconds
        self.steps += outcome.n_steps
        if not fault:
            self.retry_queue.end_streak()
        if outcome.bundle:
            active.bundles.append(outcome.bundle)
            self._store.add_steps(active.task.steps_key, outcome.bundle)
        if outcome.finished:
            del self._active[name]
            self.done += 1
            return
        if not fault and run.time_limit and active.seconds > run.time_limit:
            fault = TIMEOUT
        if fault:
            active.faults += 1
            if fault.kind in _FINAL_FAULTS or active.faults > run.retries:
                del self._active[name]
                self._alone.pop(name, None)
                self._give_up(active.task, fault, active.faults)
                return
        elif request.share or request.keys:
            active.keys += outcome.left
        # Steps lost with a fault need no record: once the others are done, the analysis lists them again.
        if active.keys or not active.out:
            self._alone[name] = active

    def _give_up(self, task: Task, fault: Fault, attempts: int) -> None:
        if fault.kind == "io":
            self.retry_queue.add(task.name, fault)
        else:
            self._fail(task, fault, attempts)

    def _fail(self, task: Task, fault: Fault, attempts: int) -> None:
        row = {"dataset": task.source.name, "settings": task.label, "source": task.source.origin.source}
        texts = {key: text and storable(text) for key, text in asdict(fault).items()}
        failure = Rows(row | texts | {"attempts": attempts, "task": task.key})
        self._store.add({"failures": build_table("failures", [failure])})
        self.failed += 1
        self._on_failure(task.name, fault)

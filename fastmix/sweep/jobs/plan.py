"""The tasks of a job: each data set under each model setting. A `Task` is made only when it is needed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fastmix.errors import InputError
from fastmix.settings import RULES_VERSION, Settings
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs.job import Job
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.jobs.sources import Entry, Source

Name = tuple[str, str]  # a task's values in the columns dataset and settings


@dataclass(frozen=True)
class Task:
    """One data set under one model setting."""

    source: Source
    label: str
    settings: Settings
    key: str  # a hash of all that the result depends on
    steps_key: str  # a hash of all that the steps depend on, so that other tasks can reuse them

    @property
    def name(self) -> Name:
        return self.source.name, self.label


@dataclass(eq=False)
class Outline:
    """What a store knows of its job: enough to name the tasks and check their results, but not to run them."""

    text: str
    path: Path | None  # of the job file
    entries: dict[str, Entry]  # the whole job's data sets, also in a shard
    models: dict[str, str]  # for each label, a digest of the settings and the seed
    shard: Shard | None = None
    absent: set[str] = field(default_factory=set)  # data sets that an earlier run had, and this one cannot find
    rules: dict[Name, int] = field(default_factory=dict)  # in a merge, the RULES_VERSION of each task in the shards

    def __len__(self) -> int:
        return sum(1 for _ in self) if self.shard else len(self.entries) * len(self.models)

    def __iter__(self) -> Iterator[Name]:
        names = ((dataset, label) for dataset in self.entries for label in self.models)
        return (name for name in names if not self.shard or self.shard.holds(*name))

    @property
    def shard_text(self) -> str | None:
        """The shard as a manifest records it, such as ``0/8``, or None for a whole job."""
        return str(self.shard) if self.shard else None

    def key(self, name: Name) -> str | None:
        """Return the key of the task with that name, or None if the job or its shard has no such task."""
        if name[0] not in self.entries or name[1] not in self.models or (self.shard and not self.shard.holds(*name)):
            return None
        return digest(self.entries[name[0]].digest, self.models[name[1]])

    def concludes_again(self, name: Name, rules: int | None) -> bool:
        """Whether a stored result of this `RULES_VERSION`, None if it is unrecorded, is to be replaced."""
        return self.rules.get(name, 0) > (rules or 0)


class Plan(Outline):
    """An outline that also has the job's data sources and settings, and so can make its tasks."""

    def __init__(self, job: Job, shard: Shard | None = None) -> None:
        self.job = job
        self.sources: dict[str, Source] = {}
        for source in job.sources():
            if self.sources.setdefault(source.name, source) is not source:
                raise InputError(f"the job has two data sets named {source.name!r}")
        entries = {name: source.entry for name, source in self.sources.items()}
        models = {label: digest(job.seed, settings.identity()) for label, settings in job.models.items()}
        super().__init__(job.text, job.path, entries, models, shard)
        self._steps = {label: digest(job.seed, settings.step_identity()) for label, settings in job.models.items()}

    def task(self, name: Name) -> Task:
        dataset, label = name
        if self.sources[dataset].origin.digest is None:
            self.sources[dataset] = self.sources[dataset].fingerprinted()
        source = self.sources[dataset]
        key, steps_key = (digest(source.origin.digest, model[label]) for model in (self.models, self._steps))
        return Task(source, label, self.job.models[label], key, steps_key)

    def concludes_again(self, name: Name, rules: int | None) -> bool:
        """Replace results of any other rules, except where the data is absent and none could be computed."""
        return name[0] not in self.absent and rules != RULES_VERSION

    def keep_if_absent(self, entry: Entry) -> None:
        """Keep an earlier run's data set in the job if it only cannot be found, and has not been edited out."""
        if entry.name in self.sources:
            is_absent = self.sources[entry.name].origin.digest is None
        else:
            is_absent = any(section.expects(entry) for section in self.job.data)
        if is_absent and entry.digest is not None:
            self.entries[entry.name] = entry
            self.absent.add(entry.name)

"""The tasks of a job: each data set under each member of the grid of settings. Tasks are made as they are needed."""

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
    source: Source
    label: str
    settings: Settings
    key: str  # the same while the result is
    steps_key: str  # the same while saved steps can be reused

    @property
    def name(self) -> Name:
        return self.source.name, self.label


@dataclass(eq=False)
class Outline:
    """All that a store knows of its job: enough to name the tasks and check their results, but not to run them."""

    text: str
    path: Path | None  # of the job file
    entries: dict[str, Entry]  # the whole job's data sets, also in a shard
    models: dict[str, str]  # for each label, a digest of the settings and the seed
    shard: Shard | None = None
    absent: set[str] = field(default_factory=set)  # data sets that an earlier run had, and this one cannot find
    rules: dict[Name, int] = field(default_factory=dict)  # in a merge, those by which the shards concluded each task

    def __len__(self) -> int:
        return sum(1 for _ in self) if self.shard else len(self.entries) * len(self.models)

    def __iter__(self) -> Iterator[Name]:
        names = ((dataset, label) for dataset in self.entries for label in self.models)
        return (name for name in names if not self.shard or self.shard.holds(*name))

    def key(self, name: Name) -> str | None:
        """The key of the task of that name, if there is one."""
        if name[0] not in self.entries or name[1] not in self.models or (self.shard and not self.shard.holds(*name)):
            return None
        return digest(self.entries[name[0]].digest, self.models[name[1]])

    def concludes_again(self, name: Name, rules: int | None) -> bool:
        """Whether a result that was concluded by these rules, None if they are unrecorded, gives way to a new one."""
        return self.rules.get(name, 0) > (rules or 0)


class Plan(Outline):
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
        """Never one whose data is absent, as nothing could take its place."""
        return name[0] not in self.absent and rules != RULES_VERSION

    def keep_if_absent(self, entry: Entry) -> None:
        """Keep a data set of an earlier run in the job if it is only out of reach, and has not been edited out."""
        if entry.name in self.sources:
            away = self.sources[entry.name].origin.digest is None
        else:
            away = any(section.awaits(entry) for section in self.job.data)
        if away and entry.digest is not None:
            self.entries[entry.name] = entry
            self.absent.add(entry.name)

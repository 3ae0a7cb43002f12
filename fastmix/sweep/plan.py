"""The tasks of a job: each data set under each member of the grid of settings. Tasks are made as they are needed."""

from collections.abc import Iterator
from dataclasses import dataclass

from fastmix.errors import InputError
from fastmix.settings import Settings
from fastmix.sweep.digest import digest
from fastmix.sweep.job import Job
from fastmix.sweep.sources import Source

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


class Plan:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._sources: dict[str, Source] = {}
        for source in job.sources():
            if self._sources.setdefault(source.name, source) is not source:
                raise InputError(f"the job has two data sets named {source.name!r}")
        self._identities = {
            label: (digest(job.seed, settings.identity()), digest(job.seed, settings.step_identity()))
            for label, settings in job.models.items()
        }

    def __len__(self) -> int:
        return len(self._sources) * len(self._identities)

    def __iter__(self) -> Iterator[Name]:
        return ((dataset, label) for dataset in self._sources for label in self._identities)

    def task(self, name: Name) -> Task:
        source, label = self._sources[name[0]], name[1]
        key, steps_key = (digest(source.origin.digest, identity) for identity in self._identities[label])
        return Task(source, label, self.job.models[label], key, steps_key)

    def key(self, name: Name) -> str | None:
        """The key of the task of that name, if the job has one."""
        return self.task(name).key if name[0] in self._sources and name[1] in self._identities else None

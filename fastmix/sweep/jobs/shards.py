"""Dividing a job's tasks into shards, one for each member of a cluster's job array."""

import hashlib
import re
from typing import Any, NamedTuple

from fastmix.errors import InputError
from fastmix.sweep.jobs.sources import MAX_TASKS


class Shard(NamedTuple):
    """One of several disjoint parts of a job's tasks."""

    number: int  # from 0
    out_of: int

    @classmethod
    def parse(cls, value: Any) -> "Shard | None":
        """Read a shard from text such as ``0/8`` or from a pair of numbers. None stands for the whole job."""
        if value is None:
            return None
        text = "/".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
        if not match or not int(match[1]) < int(match[2]) <= MAX_TASKS:
            raise InputError(f"a shard is I/N with I from 0 to N - 1, such as 0/8, not {value!r}")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.out_of}"

    def holds(self, dataset: str, settings: str) -> bool:
        """Whether a task is in this shard. That depends only on its name, so it stays when the job grows."""
        mark = hashlib.blake2b(f"{dataset}\0{settings}".encode(), digest_size=8).digest()
        return int.from_bytes(mark) % self.out_of == self.number

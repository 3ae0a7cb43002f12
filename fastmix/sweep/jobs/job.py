"""Reading and checking job files, which docs/reference/jobs.md describes."""

import io
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path
from typing import Any

from fastmix.dataset import Dataset
from fastmix.errors import InputError, check_count, check_keys, check_positive
from fastmix.readers.decoding import choose_encoding
from fastmix.settings import Settings
from fastmix.sweep.jobs import grids
from fastmix.sweep.jobs.files import FileSet
from fastmix.sweep.jobs.simulations import SimulationGrid
from fastmix.sweep.jobs.sources import Section, Source, check_size

MAX_SEED = 2**63 - 1
_NOT_SETTINGS = ("name", "grid", "verbose")  # other keys of [model]. A sweep ignores verbose
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class RunOptions:
    """The [run] section of a job: how to run it. None of this changes a result."""

    workers: int | None = None
    retries: int = 2
    time_limit: float | None = None  # seconds of work on one task
    budget: float | None = None  # seconds of wall time for the whole run

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> "RunOptions":
        check_keys("key in [run]", options, [field.name for field in fields(cls)])
        for name, low in (("workers", 1), ("retries", 0)):
            check_count(name, options.get(name, low), low)
        durations = {name: _seconds(name, options[name]) for name in ("time_limit", "budget") if name in options}
        return cls(**{**options, **durations})


@dataclass(frozen=True)
class Job:
    """A checked job: its sections of data, its model settings, and how to run it."""

    text: str
    seed: int
    data: tuple[Section, ...]
    models: dict[str, Settings]  # by their label in the settings column
    run: RunOptions
    path: Path | None = None  # of the job file; None for tables that were given in Python

    def sources(self) -> Iterator[Source]:
        for count, source in enumerate(chain.from_iterable(self.data), 1):
            check_size(count * len(self.models))
            yield source


def load_job(path: str | Path, **run_options: Any) -> Job:
    """Read a job file. ``run_options`` override its [run] section."""
    path = Path(path)
    try:
        text = _decoded(path.read_bytes())
        document = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot read the job file {path}: {error.strerror}") from None
    except InputError:
        raise InputError(f"{path} is not a valid TOML job file: it is not text; save it as UTF-8") from None
    except ValueError as error:
        hint = "; write a Windows path with / or in 'single quotes'" if re.search(r'"[^"\n]*\\', text) else ""
        raise InputError(f"{path} is not a valid TOML job file: {error}{hint}") from None
    try:
        json.dumps(document)
    except TypeError:
        raise InputError(f"{path} holds a date or a time, which no setting takes; put it in quotes") from None
    check_keys("key in the job file", document, ("seed", "data", "simulation", "model", "run"))
    seed = document.get("seed", 0)
    check_count("seed", seed, 0, MAX_SEED)
    model_sections, types = take_variable_types(_sections(document, "model") or [{}])
    if types and "simulation" in document:
        raise InputError("variable_types is for files, so put it in [data]; [simulation] has n_discrete")
    models = read_models(model_sections)
    data: list[Section] = [FileSet(types | section, path.parent) for section in _sections(document, "data")]
    data += [SimulationGrid(section, seed, len(models)) for section in _sections(document, "simulation")]
    if not data:
        raise InputError(f"{path} names no data; add a [data] or a [simulation] section")
    run = {key: value for section in _sections(document, "run") for key, value in section.items()}
    return Job(
        text, seed, tuple(data), models, RunOptions.from_mapping(run | run_options), path.parent.resolve() / path.name
    )


def job_datasets(path: str | Path) -> Iterator[tuple[str, Dataset]]:
    """Load the data sets of a job file one by one, for running other tools on the same data.

    Parameters
    ----------
    path : path
        The job file.

    Yields
    ------
    name : str
        The data set's name in the ``dataset`` column of the result tables.
    dataset : Dataset
        Its ``values`` and ``columns``, and the ``truth`` if it is simulated.
    """
    for source in load_job(path).sources():
        yield source.name, source.loader(shared_disk=True)()


def _decoded(data: bytes) -> str:
    """Decode a job file. TOML is UTF-8, but Windows programs also save UTF-16 and code pages."""
    return io.TextIOWrapper(io.BytesIO(data), choose_encoding(data, None, [])).read().removeprefix("\ufeff")


def _sections(document: Mapping[str, Any], name: str) -> list[dict[str, Any]]:
    """Return the one [name] section, or all the [[name]] sections."""
    value = document.get(name, [])
    sections = value if isinstance(value, list) else [value]
    if not all(isinstance(section, dict) for section in sections):
        raise InputError(f"{name} must be a section, written [{name}], not {value!r}")
    return sections


def take_variable_types(sections: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Move ``variable_types`` out of the [model] sections into a key for [data], as it is about reading."""
    given = [section.get("variable_types") for section in sections]
    if any(each != given[0] for each in given):
        raise InputError("variable_types must be the same for every model; to compare types, give [[data]] twice")
    rest = [{key: value for key, value in section.items() if key != "variable_types"} for section in sections]
    return rest, {"variable_types": given[0]} if given[0] else {}


def read_models(sections: list[dict[str, Any]]) -> dict[str, Settings]:
    """Return the settings that the [model] sections describe, by label."""
    models: dict[str, Settings] = {}
    for section in sections:
        for key, home in (("random_state", "seed at the top of the job file"), ("n_jobs", "workers in [run]")):
            if key in section:
                raise InputError(f"{key} does not belong in [model]; set {home}")
        check_keys("key in [model]", section, [*(field.name for field in fields(Settings)), *_NOT_SETTINGS])
        fixed = {key: value for key, value in section.items() if key not in _NOT_SETTINGS}
        axes = section.get("grid", {})
        if not isinstance(axes, dict):
            raise InputError(f"grid must be a section of lists, written [model.grid], not {axes!r}")
        if both := sorted(fixed.keys() & axes.keys()):
            raise InputError(f"{both[0]} is in both [model] and [model.grid]")
        named = "name" in section or len(sections) == 1
        for cell in grids.expand(axes):
            settings = Settings.from_mapping(fixed | cell)
            label = grids.label(cell if named else fixed | cell, section.get("name"))
            if models.setdefault(label, settings) is not settings:
                raise InputError(f"the job has two models labelled {label!r}")
    return models


def _seconds(name: str, value: Any) -> float:
    """Parse a duration from a number of seconds, text such as ``90m`` or ``1h30m``, or ``HH:MM:SS``."""
    if isinstance(value, str):
        number = r"(\d+(?:\.\d+)?) ?"
        if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", value):
            value = "{}h{}m{}s".format(*clock.groups())
        if not re.fullmatch(f"(?:{number}[smhd] ?)+|{number}", value):
            raise InputError(f"{name} must be a duration such as 90s, 30m, 1h30m or 08:00:00, not {value!r}")
        value = sum(float(count) * _UNITS[unit or "s"] for count, unit in re.findall(f"{number}([smhd]?)", value))
    check_positive(name, value)
    return float(value)

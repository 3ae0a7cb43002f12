"""The data sets of a job's [simulation] sections."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any

from fastmix.errors import InputError, check_count, check_keys
from fastmix.model.simulation import Simulation
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs import grids
from fastmix.sweep.jobs.sources import Entry, Loader, Source, check_size
from fastmix.tables.analysis import Origin

_FIELDS = {field.name: field for field in fields(Simulation)}
_PRESENTATION = ("shuffle", "rescale")  # left out of the seed, so that they show the same draws differently
_FIRST_FIELDS = frozenset(  # the fields of the first release, which are in every stored key even at their defaults
    ("n_rows", "n_classes", "n_variables", "n_edges", "spread", "noise", "min_effect", "max_effect")
) | {"size_ratio", "noise_ratio", "curvature", "confounding", "shuffle", "rescale"}


@dataclass(frozen=True)
class _Simulated(Source):
    recipe: Simulation
    seed: int

    def loader(self, shared_disk: bool) -> Loader:
        return partial(self.recipe.draw, self.seed)


class SimulationGrid:
    """The data sets of one [simulation] section: ``replicates`` of each combination of its values."""

    def __init__(self, section: Mapping[str, Any], seed: int, n_models: int) -> None:
        check_keys("key in [simulation]", section, [*_FIELDS, "replicates", "name"])
        self._seed, self._replicates = seed, section.get("replicates", 1)
        check_count("replicates", self._replicates)
        cells = grids.expand({key: v if isinstance(v, list) else [v] for key, v in section.items() if key in _FIELDS})
        check_size(len(cells) * self._replicates * n_models)
        self._cells = [(_recipe(cell), grids.label(cell, section.get("name")) or "simulation") for cell in cells]

    def __iter__(self) -> Iterator[Source]:
        """Yield them replicate by replicate, so that an unfinished sweep is a fair sample of the whole."""
        cells = [(recipe, label, _identity(recipe), _draws(recipe)) for recipe, label in self._cells]
        for replicate in range(self._replicates):
            for recipe, label, identity, draws in cells:
                seed = int(digest(self._seed, draws, replicate), 16)
                origin = Origin(digest=digest(identity, seed), recipe=recipe, replicate=replicate)
                yield _Simulated(f"{label}#{replicate}", origin, recipe, seed, size=recipe.n_rows * recipe.n_variables)

    def expects(self, entry: Entry) -> bool:
        """Simulated data is never absent."""
        return False


def _recipe(cell: Mapping[str, Any]) -> Simulation:
    for key in _PRESENTATION:
        if not isinstance(cell.get(key, True), bool):
            raise InputError(f"{key} must be true or false, not {cell[key]!r}")
    Simulation(**cell)  # checks the values as written
    options: dict[str, Any] = {key: float(v) if _FIELDS[key].type is float else v for key, v in cell.items()}
    return Simulation(**options)


def _identity(recipe: Simulation) -> str:
    """Hash a simulation's options. A newer field counts only when it is set, so that adding one outdates no result."""
    return digest({k: v for k, v in asdict(recipe).items() if k in _FIRST_FIELDS or v != _FIELDS[k].default})


def _draws(recipe: Simulation) -> str:
    """Hash the options that seed the draws. Defaults are left out, so that a new field changes no seed."""
    return digest({k: v for k, v in asdict(recipe).items() if v != _FIELDS[k].default and k not in _PRESENTATION})

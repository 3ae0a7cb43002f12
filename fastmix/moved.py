"""The names of earlier releases. Programs import them and pickles name them, so they must go on working.

`install` adds an importer for the old modules in `RENAMED` and `MOVED`. An old module whose name is still in use is in
`REUSED`, and the ``__getattr__`` of today's module finds what it no longer has. A name that changed within a module
has a plain alias there.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def _into(old: str, new: str, names: str) -> dict[str, str]:
    """Return the entries of `RENAMED` for modules that went from one package to another."""
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


# Old module: the same module under its new name.
RENAMED = {
    **_into("sweep", "sweep.jobs", "excerpts files frames grids groups job plan shards simulations sources"),
    **_into("sweep", "sweep.running", "cluster driver estimate processes progress runners schedule setbacks work"),
    **_into("sweep", "sweep.storage", "admission checkpoints durable lock manifest merge parts results roster status"),
    **_into("sweep", "sweep.storage", "store survey"),
    **_into("results", "tables", "edge_rows rows schemas"),
    **_into("results", "diagnostics", "judging verdict"),
    **_into(
        "results.checks", "diagnostics", "battery curves dependence gaussianity levels margin order resampling rows"
    ),
    **_into("structure.search", "structure.proposals", "dags exploring fitting proposal restarts scores table"),
    **_into("model.mechanisms.curved", "model", "features scales splines"),
    "model.mechanisms.curved.fitted": "model.mechanisms.fitted",
    "results.tables": "tables.analysis",
}

_NOISE_FAMILIES = ["model.noise.kinds:Noise as NoiseFamily", "model.noise.kinds:NOISE_KINDS as NOISE_FAMILIES"]

# Old module: where its contents are. "module" brings every public name, and "module:New as Old" one under its old name.
MOVED = {
    "candidates": ["structure.candidates"],
    "checks": ["diagnostics"],
    "effects.curves": ["model.mechanisms.former"],
    "graphs": ["structure.graphs"],
    "ica": ["baselines.ica"],
    "knowledge": ["structure.knowledge"],
    "logweights": ["common.logweights"],
    "mixture": ["model.noise.density", "model.mechanisms.linear.fitted:LinearMixture as Mixture"],
    "model.mechanisms.curved.variables": ["model.mechanisms.former"],
    "model.noise.families": ["model.noise.kinds", *_NOISE_FAMILIES],
    "parallel": ["common.parallel"],
    "priors": ["model.priors"],
    "race": ["search.race"],
    "readers.checks": ["readers.validation"],
    "report.charts": ["report.marks", "report.scatter_charts", "report.evidence_chart", "report.graph_chart"],
    "result": ["results.result"],
    "results.checks": ["diagnostics"],
    "sampling": ["inference"],
    "selection": [],
    "selection.posterior": ["posterior.bayes", "posterior.widening"],
    "selection.race": ["search.race"],
    "selection.steps": ["search.steps", "search.linear.keys", "search.runner"],
    "simulation": ["model.simulation", "model.simulation:NOISE_MIXES as NOISES"],
    "steps": ["search.steps", "search.linear.keys", "search.runner"],
    "structure.search": ["structure.proposals"],
    "summary": ["results.estimates", "results.estimates:estimate_classes as summarize"],
    "ties": ["model.ties"],
    "verdict": ["diagnostics.verdict"],
}

# The same for old names that are those of packages or modules today.
REUSED = {
    "model.noise": _NOISE_FAMILIES,
    "posterior": ["posterior.bayes"],
    "report.slopes": ["report.classes:class_section as classes", "report.effects:effect_table as effects"],
    "search": ["structure.proposals", "structure.graph_prior"],
    "tables": ["tables.analysis"],
}

_PREFIX = "fastmix."


def _contents(homes: list[str]) -> dict[str, Any]:
    result = {}
    for entry in homes:
        home, _, renaming = entry.partition(":")
        contents = vars(import_module(_PREFIX + home))
        if renaming:
            new, old = renaming.split(" as ")
            result[old] = contents[new]
        else:
            result |= {name: value for name, value in contents.items() if not name.startswith("_")}
    return result


def former_names(module: str) -> Callable[[str], Any]:
    """Return the ``__getattr__`` of a package or module in `REUSED`."""

    def is_submodule(name: str) -> bool:
        return hasattr(sys.modules[module], "__path__") and find_spec(f"{module}.{name}") is not None

    def find(name: str) -> Any:
        may_be_former = not name.startswith("_") and not is_submodule(name)
        if may_be_former and name in (contents := _contents(REUSED[module.removeprefix(_PREFIX)])):
            return contents[name]
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class HasResponsibilities:
    """A base for pickled classes whose field ``resp`` was called ``shares``."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"resp" if name == "shares" else name: value for name, value in state.items()})


class _Importer:
    """The finder and loader of old modules, in the sense of `importlib`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith(_PREFIX) and ((old := name.removeprefix(_PREFIX)) in MOVED or old in RENAMED):
            return ModuleSpec(name, self, is_package=old in MOVED)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to create an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        if (old := module.__name__.removeprefix(_PREFIX)) in RENAMED:
            sys.modules[module.__name__] = import_module(_PREFIX + RENAMED[old])  # which is what the import returns
        else:
            vars(module).update(_contents(MOVED[old]))


def install() -> None:
    """Make the old modules importable.

    The importer goes first, or an empty folder that an upgrade left behind would pass for the old package.
    """
    sys.meta_path.insert(0, _Importer())

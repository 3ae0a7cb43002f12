"""Names from earlier releases. Programs import them and pickles name them, so they must go on working.

Importing an old module gives a new one that holds the public names of the modules where its contents are now.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old module: where its contents are. "module" brings every public name, and "module:New as Old" one under its old name.
MOVED = {
    "candidates": ["structure.candidates"],
    "checks": ["results.checks"],
    "graphs": ["structure.graphs"],
    "ica": ["baselines.ica"],
    "knowledge": ["structure.knowledge"],
    "logweights": ["common.logweights"],
    "mixture": ["model.noise.density", "model.mechanisms.linear.fitted:LinearMixture as Mixture"],
    "parallel": ["common.parallel"],
    "posterior": ["selection.posterior"],
    "priors": ["model.priors"],
    "race": ["selection.race"],
    "readers.checks": ["readers.validation"],
    "report.charts": ["report.marks", "report.scatter_charts", "report.evidence_chart", "report.graph_chart"],
    "result": ["results.result"],
    "sampling": ["inference"],
    "search": ["structure.search", "structure.graph_prior"],
    "simulation": ["model.simulation", "model.simulation:NOISE_MIXES as NOISES"],
    "steps": ["selection.steps"],
    "summary": ["results.estimates", "results.estimates:estimate_classes as summarize"],
    "tables": ["results.tables"],
    "ties": ["model.ties"],
    "verdict": ["results.verdict"],
}
_PREFIX = "fastmix."


class _Importer:
    """A finder and a loader, in the sense of `importlib`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for entry in MOVED[module.__name__.removeprefix(_PREFIX)]:
            home, _, renaming = entry.partition(":")
            contents = vars(import_module(_PREFIX + home))
            if renaming:
                new, old = renaming.split(" as ")
                setattr(module, old, contents[new])
            else:
                vars(module).update({name: value for name, value in contents.items() if not name.startswith("_")})


def install() -> None:
    """It goes first, or an empty folder that an upgrade left behind would pass for the old package."""
    sys.meta_path.insert(0, _Importer())

"""Bayesian causal discovery in data that mixes hidden groups.

Public names and modules load on first use, so that commands which compute nothing never import Numba.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from fastmix import moved
from fastmix.common import forks as _forks  # noqa: F401 (it records this process's id, to detect later forks)

__version__ = "0.2.0"

_MODULES = {
    "Effect": "effects.effect",
    "FastmixWarning": "errors",
    "InputError": "errors",
    "MixtureLiNGAM": "estimator",
    "PaperPrior": "model.priors",
    "PriorKnowledge": "structure.knowledge",
    "SweepResults": "sweep.storage.results",
    "UnitFreePrior": "model.priors",
    "log_evidence": "evidence",
    "read_results": "sweep.storage.results",
    "run_sweep": "sweep.api",
    "simulate": "model.simulation",
}
__all__ = sorted(_MODULES)

moved.install()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"fastmix.{_MODULES[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"fastmix.{name}"):
        return import_module(f"fastmix.{name}")
    raise AttributeError(f"module 'fastmix' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

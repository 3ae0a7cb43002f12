"""Bayesian causal discovery in data that mixes hidden groups.

Public names load on first use, so that commands which compute nothing never import Numba.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "FastmixWarning": "errors",
    "InputError": "errors",
    "MixtureLiNGAM": "estimator",
    "PaperPrior": "model.priors",
    "PriorKnowledge": "structure.knowledge",
    "UnitFreePrior": "model.priors",
    "log_evidence": "evidence",
    "simulate": "model.simulation",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastmix' has no attribute {name!r}")
    return getattr(import_module(f"fastmix.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""The keys of the linear family's steps. Sweeps save steps under them, so their form never changes."""

from functools import lru_cache
from typing import Any

from fastmix.model.mechanisms import MECHANISMS, Linear
from fastmix.search.steps import step_key
from fastmix.structure.candidates import Model

LONG_PREFIX = "long-"  # before the kind of a step that is taken as inference/long.py describes

_CODES = {mechanism: code for code, mechanism in MECHANISMS.items()}


def model_arguments(model: Model, mechanism: Linear) -> tuple[int, Model, Any]:
    """Return the arguments with which the key of any step about one model begins."""
    return len(model), model[:1] if len(set(model)) == 1 else model, _CODES[mechanism]


@lru_cache(4096, typed=True)  # the search asks again and again
def model_key(kind: str, model: Model, mechanism: Linear, *arguments: Any) -> str:
    """Return the key of a step about one model."""
    return step_key(kind, *model_arguments(model, mechanism), *arguments)


def search_key(n_classes: int, mechanism: Linear, *, shared: bool, kind: str = "search") -> str:
    """Return the key of the step that proposes graphs for so many classes."""
    return step_key(kind, n_classes, shared, _CODES[mechanism])

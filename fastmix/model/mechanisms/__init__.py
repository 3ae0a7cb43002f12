"""Mechanisms: how one variable depends on its parents. docs/contributing/adding-a-mechanism.md says how to add one.

base.py and conditional.py are the interface, predictors.py has the parts that mechanisms are built from, and
registry.py says which type of variable has which. hidden/ is the one model of two variables at once.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from fastmix.model.mechanisms.base import Mechanism
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.model.mechanisms.hidden.fitted import HiddenMixture
from fastmix.model.mechanisms.linear import Linear
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.mixture import FittedMixture
from fastmix.model.noise import SKEWED, SYMMETRIC

__all__ = ["LINEAR", "LINEAR_SKEWED", "MECHANISMS", "Linear", "Mechanism", "read_mixture"]

LINEAR, LINEAR_SKEWED = Linear(SYMMETRIC), Linear(SKEWED)

# By the code that stands for each in a step's key. Sweeps save their steps under those keys, so a code never changes.
MECHANISMS: dict[bool | str, Linear] = {False: LINEAR, True: LINEAR_SKEWED}


def read_mixture(rows: Sequence[Mapping[str, Any]]) -> FittedMixture:
    """The fitted mixture of one analysis, from its rows of the ``classes`` table."""
    if rows[0].get("sources"):
        return HiddenMixture.from_rows(rows)
    return (CurvedMixture if rows[0].get("curves") else LinearMixture).from_rows(rows)

"""Mechanisms: how one variable depends on its parents. docs/contributing/adding-a-mechanism.md says how to add one.

base.py and conditional.py are the interface, predictors.py has the parts that mechanisms are built from, and
registry.py says which type of variable has which.

    linear/                 the paper's mechanism: a line with generalized Gaussian noise
    curved/                 splines for the location and the scale of a continuous variable
    discrete/               logistic regressions for a variable with levels
    count.py, rounded.py    a count, as negative binomial or as a rounded continuous variable
    point_masses/           zero-inflated and censored variables
    given.py                a covariate, which has no density
    hidden/                 a pair of variables with a hidden cause, modelled together
    fitted.py, former.py    a fitted mixture of any of these but the last, and the classes that old pickles name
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
    """Rebuild the fitted mixture of one analysis from its rows of the ``classes`` table."""
    if rows[0].get("sources"):
        return HiddenMixture.from_rows(rows)
    return (CurvedMixture if rows[0].get("curves") else LinearMixture).from_rows(rows)

"""The priors on a mixture's parameters. docs/method/model.md gives the distributions and the reasons for them.

base.py says what a prior is asked. Each prior's module has its constants, its draws and its normalizer, and its
``_simd`` module has its density for the sampler. The search has a scalar form of the unit-free prior, in
unit_free_scoring.py. tests/model/test_priors.py ties the forms together.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from fastmix.errors import check_choice, check_keys
from fastmix.model.priors.base import Prior
from fastmix.model.priors.paper import PaperPrior
from fastmix.model.priors.unit_free import UnitFreePrior

__all__ = ["PaperPrior", "Prior", "UnitFreePrior", "resolve_prior"]

_PRIORS: dict[str, type[Prior]] = {prior.name: prior for prior in (UnitFreePrior, PaperPrior)}


def resolve_prior(prior: Any) -> Prior:
    """Return a `Prior` that is given as itself, by name, or as a job file's mapping of ``name`` and constants."""
    if isinstance(prior, Prior):
        return prior
    constants = dict(prior) if isinstance(prior, Mapping) else {"name": prior}
    name = constants.pop("name", UnitFreePrior.name)
    check_choice("prior", name, _PRIORS)
    check_keys(f"constant of the {name} prior", constants, [field.name for field in fields(_PRIORS[name])])
    return _PRIORS[name](**constants)

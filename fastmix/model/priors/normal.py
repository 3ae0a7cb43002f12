"""The prior of a parameter in a model that is fitted by optimizing."""

from typing import NamedTuple


class Normal(NamedTuple):
    """A normal prior, in standardized units. With an ``sd_range`` the sd is unknown, and ``sd`` is a first guess."""

    sd: float
    sd_range: tuple[float, float] | None = None
    mean: float = 0.0

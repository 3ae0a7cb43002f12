"""The prior of a parameter in a model that is fitted by optimizing."""

from typing import NamedTuple


class Normal(NamedTuple):
    """Of parameters in standardized units. If there is a range, the sd is unknown within it and ``sd`` is a guess."""

    sd: float
    sd_range: tuple[float, float] | None = None
    mean: float = 0.0

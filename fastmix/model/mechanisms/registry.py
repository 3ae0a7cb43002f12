"""The types that a column may be given, and the mechanism of each. A new type needs only its module and a line here."""

from functools import cache
from pkgutil import resolve_name

from fastmix.dataset import BINARY, CATEGORICAL, CENSORED, CONTINUOUS, COUNT, ORDINAL, ZERO_INFLATED
from fastmix.model.mechanisms.base import AdditiveMechanism

# By name, as a module may load Numba, which reading a table or writing a report otherwise never does.
VARIABLE_TYPES = {
    CONTINUOUS: "fastmix.model.mechanisms.curved:Continuous",
    BINARY: "fastmix.model.mechanisms.discrete:Discrete",
    ORDINAL: "fastmix.model.mechanisms.discrete:Discrete",
    CATEGORICAL: "fastmix.model.mechanisms.discrete:Discrete",
    COUNT: "fastmix.model.mechanisms.count:Count",
    ZERO_INFLATED: "fastmix.model.mechanisms.point_masses:ZeroInflated",
    CENSORED: "fastmix.model.mechanisms.point_masses:Censored",
}


@cache
def mechanism_of(variable_type: str) -> type[AdditiveMechanism]:
    """Import and return the class of the mechanisms for a type of variable."""
    return resolve_name(VARIABLE_TYPES[variable_type])

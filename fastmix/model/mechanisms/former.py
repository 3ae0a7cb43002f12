"""The classes that pickles of commit fbbba33 name. Each makes today's conditional from the fields that it had."""

from typing import Any, NamedTuple

import numpy as np

from fastmix.model.mechanisms.conditional import Link
from fastmix.model.mechanisms.curved.conditionals import LocationScale, LogSpline
from fastmix.model.mechanisms.discrete import Logit


class Root:
    def __new__(cls, *fields: Any) -> Any:
        return LogSpline((), *fields)


class Effect:
    def __new__(cls, scale: Any, level: float, width: float, links: tuple[Link, ...], shape: np.ndarray) -> Any:
        return LocationScale(links, scale, level, width, shape)


class Choice:
    def __new__(cls, levels: np.ndarray, intercepts: np.ndarray, sums: tuple[tuple[Link, ...], ...]) -> Any:
        return Logit(sums[0], levels, intercepts, sums)


class Addend:
    def __new__(cls, parent: int, knots: np.ndarray, slopes: np.ndarray, coefficients: np.ndarray) -> Any:
        return Link(parent, knots, slopes, coefficients, np.zeros(0))


class Sum(NamedTuple):
    constant: np.ndarray
    links: tuple[Link, ...]


class ContinuousDraws:
    def __new__(cls, parents: Any, scale: Any, median: Sum, log_spread: Sum, noise_nodes: np.ndarray) -> Any:
        by_parent = {link.parent: link.bends for link in log_spread.links}
        links = tuple(link._replace(flares=by_parent.get(link.parent, link.flares)) for link in median.links)
        result = LocationScale(links, scale, median.constant, log_spread.constant, np.full(3, np.nan))
        vars(result)["noise_nodes"] = noise_nodes[:, None]  # all that it kept of the noise's shape
        return result


class DiscreteDraws:
    def __new__(cls, parents: Any, levels: np.ndarray, intercepts: np.ndarray, sums: tuple[Sum, ...]) -> Any:
        return Choice(levels, intercepts, tuple(own.links for own in sums))

"""The mechanism of a count: negative binomial regression. With eta for what its parents add up to (predictors.py),

    mean = exp(level + eta),    variance = mean + mean^2 / size.

As the size grows it becomes Poisson regression. docs/contributing/adding-a-mechanism.md walks through this file.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.kernels.sums import CLASS, FIRST_SUM, RESPONSE, Chunk, Scratch, Sums, form_sum
from fastmix.model.features import Column, Features
from fastmix.model.mechanisms.base import AdditiveMechanism, Node, Part, Sum, Weights
from fastmix.model.mechanisms.conditional import Conditional, Values, randomized_scores
from fastmix.model.mechanisms.predictors import design_matrix, fit_ridge, links, location_parts
from fastmix.model.mechanisms.rounded import Rounded, as_counts
from fastmix.model.priors.normal import Normal

_LARGEST = 2**24  # count that float32 holds exactly
_LEVEL_SD = 2.0  # around the log of the column's mean
_LOG_SIZE = Part("log size", Normal(2.0, mean=1.5))  # from a size of 0.1 to nearly Poisson
_LOG_LIMIT = 30.0  # on a mean or a size, which keeps everything finite


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Conditional):
    """The negative binomial distribution of a count, given its parents."""

    origin: float  # a count is origin + unit * its standardized value
    unit: float
    level: Any
    log_size: Any

    def _moments(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the count's mean and variance."""
        log_mean = sum((link.location(values) for link in self.links), np.asarray(self.level))
        mean = np.exp(np.clip(log_mean, -_LOG_LIMIT, _LOG_LIMIT))
        return mean, mean + mean**2 / np.exp(self.log_size)

    def _distribution(self, values: Values) -> tuple[float, np.ndarray]:
        """Return the arguments of `scipy.stats.nbinom`."""
        size = np.exp(self.log_size)
        return size, size / (size + self._moments(values)[0])

    def _counts(self, x: np.ndarray) -> np.ndarray:
        return as_counts(self.origin + self.unit * x)

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        return stats.nbinom.logpmf(self._counts(x), *self._distribution(values))

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        counts, arguments = self._counts(x), self._distribution(values)
        return randomized_scores(stats.nbinom.cdf(counts - 1, *arguments), stats.nbinom.pmf(counts, *arguments))

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        return (rng.negative_binomial(*self._distribution(values), n) - self.origin) / self.unit

    def mean(self, values: Values) -> np.ndarray:
        return (self._moments(values)[0] - self.origin) / self.unit

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        """Keep the count as many sds from its mean as it was. That gives the right moments, if no whole number."""
        (old_mean, old_variance), (mean, variance) = self._moments(measured), self._moments(values)
        counts = mean + (self.origin + self.unit * x - old_mean) * np.sqrt(variance / old_variance)
        return (counts - self.origin) / self.unit


@dataclass(frozen=True)
class Count(AdditiveMechanism):
    """The mechanism of a count: negative binomial regression with a log link."""

    conditional_class = NegativeBinomial

    @classmethod
    def refusal(cls, values: np.ndarray) -> str | None:
        odd = values[(values < 0) | (values > _LARGEST) | (values % 1 != 0)]
        return f"it holds {odd[0]:.15g}, which is not a whole number from 0 to {_LARGEST:,}" if len(odd) else None

    @classmethod
    def options(cls, column: Column, families: Collection[str], has_parents: Sequence[bool]) -> list[AdditiveMechanism]:
        """Return the negative binomial options and, if curves are allowed, those of a rounded continuous variable."""
        rounded = (own for own in Rounded.options(column, families, has_parents) if own.curved)
        return [*super().options(column, families, has_parents), *rounded]

    def sums(self, node: Node) -> list[Sum]:
        level = Part("level", Normal(_LEVEL_SD, mean=math.log(node.column.mean)))
        return [[level, *location_parts(node, self.curved)], [_LOG_SIZE]]

    @staticmethod
    def kernel(blocks: np.ndarray, features: Features) -> "CountBlocks":
        return CountBlocks(blocks)

    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        """Start from least squares on the log counts, and then set the level to give the right total."""
        counts = node.features.read([self.response(node)])[:, 0]
        logs = np.log(counts + 0.5)
        theta[:-1] = fit_ridge(node, sums[0], logs - logs.mean(), resp)[0]
        means = np.exp(design_matrix(node, sums[0]) @ theta[:-1])
        theta[0] += np.log((resp @ counts + 0.5) / (resp @ means + 0.5))

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        column = node.column
        return NegativeBinomial(links(weights), column.origin, column.unit, *map(weights.number, ("level", "log size")))


@record
class CountBlocks(NamedTuple):
    """The compiled negative binomial density. Its terms cancel too much for float32, so it works row by row."""

    blocks: np.ndarray  # (B, 6)

    @method
    def n_work(self) -> int:
        return 1

    @method
    def prepare(self, sums: Sums, scratch: Scratch, theta: np.ndarray) -> None:
        """Do nothing, as the work that all rows share is quick enough to repeat for each chunk."""

    @method
    def add_densities(self, sums: Sums, scratch: Scratch, chunk: Chunk, for_curvature: bool) -> None:
        for b in range(len(self.blocks)):
            c, response, s = self.blocks[b, CLASS], self.blocks[b, RESPONSE], self.blocks[b, FIRST_SUM]
            form_sum(sums, scratch, chunk, s, scratch.work[0])
            log_size = min(max(np.float64(scratch.theta[sums.starts[s + 1]]), -_LOG_LIMIT), _LOG_LIMIT / 2)
            size = math.exp(log_size)
            log_gamma, digamma = math.lgamma(size), _digamma(size)
            for g in range(chunk.size):
                for lane in range(WIDTH):
                    count = np.float64(chunk.table[chunk.first + g, response, lane])
                    log_ratio = min(max(np.float64(scratch.work[0, g, lane]), -_LOG_LIMIT), _LOG_LIMIT) - log_size
                    ratio = math.exp(log_ratio)  # of the mean to the size
                    log_total = math.log1p(ratio)
                    ways = math.lgamma(count + size) - log_gamma - math.lgamma(count + 1)
                    scratch.joint[c, g, lane] += ways + count * log_ratio - (count + size) * log_total
                    by_mean = float((count - size * ratio) / (1 + ratio))
                    scratch.derivatives[s + 1, g, lane] = (
                        size * (_digamma(count + size) - digamma - log_total) - by_mean
                    )
                    if for_curvature:  # the root of Fisher's information, as a count at its mean has no gradient
                        by_mean = math.copysign(math.sqrt(size * ratio / (1 + ratio)), by_mean)
                    scratch.derivatives[s, g, lane] = by_mean


@helper
def _digamma(x: float) -> float:
    """Return the digamma function, by its recurrence up to 6 and then by its asymptotic series."""
    below = 0.0
    while x < 6:
        below, x = below + 1 / x, x + 1
    square = 1 / (x * x)
    return math.log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240))) - below

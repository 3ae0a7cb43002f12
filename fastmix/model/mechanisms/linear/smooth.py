"""A linear model as a `SmoothModel`, for long tables.

Its prior is a wide normal that only stands in for the real one. With many rows either has little say in where the peak
is, and the evidence is put right afterwards by their ratio.
"""

from itertools import pairwise
from math import log, pi

import numpy as np
from scipy.special import log_softmax

from fastmix.kernels.sums import ONE, SumLikelihood, fill_table, new_sums, new_table
from fastmix.model.mechanisms.linear.likelihood import LinearLikelihood
from fastmix.model.mechanisms.linear.slopes import LinearBlocks
from fastmix.model.noise.simd import SKEW
from fastmix.model.smooth import MOST_JOINT, SumModel

# The stand-in's means and sds, in standardized units.
_LINE, _WEIGHT = (0.0, 3.0), (0.0, 1.0)
_NOISE = (-1.0, 2.0), (log(2.5), 1.1), (0.0, 1.0)  # ln sd, ln shape, skew


def linear_table(x: np.ndarray) -> np.ndarray:
    """The features of the rows ``x`` (d, N): 1, and then each variable."""
    table = new_table(x.shape[1], 1 + len(x))
    fill_table(table, range(ONE, ONE + 1), np.ones((x.shape[1], 1), np.float32))
    fill_table(table, range(1, 1 + len(x)), x.T)
    return table


class SmoothLinear(SumModel):
    def __init__(self, particles: LinearLikelihood, table: np.ndarray, known: np.ndarray) -> None:
        """It has the graphs and the noise of ``particles``, and the rows of ``table``, whose classes are ``known``."""
        self.n_rows, self.n_classes, self.terms, self.log_constant = len(known), len(particles.start), [], 0.0
        self._width, n_noise = particles.parent.shape[1], particles.noise.n_parameters
        sums: list[tuple[int, list[tuple[int, int, tuple[float, float]]]]] = []  # class; each slot, feature and prior
        blocks = []
        for (c, block), i in np.ndenumerate(particles.variable):
            slot, end = particles.start[c, block : block + 2]
            slopes = [(own, 1 + particles.parent[c, own], _LINE) for own in range(slot + n_noise + 1, end)]
            blocks.append((c, 1 + i, len(sums)))
            sums.append((c, [(slot + n_noise, ONE, _LINE), *slopes]))
            sums += [(c, [(slot + place, ONE, _NOISE[place])]) for place in range(n_noise)]
        sums += [(c, [(0, ONE, _WEIGHT)]) for c in range(self.n_classes)]

        starts = np.cumsum([0, *(len(run) for _, run in sums)]).tolist()
        classes, slots, features, priors = zip(*((c, *each) for c, run in sums for each in run), strict=True)
        self._places = np.s_[..., np.array(classes), np.array(slots)]
        self.prior_means, self.prior_sds = np.transpose(priors).copy()
        bounds = [*starts[: -self.n_classes : 1 + n_noise], starts[-1]] if starts[-1] > MOST_JOINT else [0, starts[-1]]
        self.groups = [slice(*ends) for ends in pairwise(bounds)]
        self.likelihood = SumLikelihood(
            new_sums(table, known, self.n_classes, starts, [c for c, _ in sums], list(features)),
            LinearBlocks(np.array(blocks), n_noise > SKEW),
        )

    def from_particle(self, particle: np.ndarray) -> np.ndarray:
        """(P,) from (K, W)."""
        theta = particle[self._places]
        theta[-self.n_classes :] -= theta[-self.n_classes :].mean()
        return theta

    def to_particles(self, thetas: np.ndarray) -> np.ndarray:
        """(n, K, W) from (n, P). Their weights add up to 1."""
        particles = np.zeros((len(thetas), self.n_classes, self._width))
        particles[self._places] = thetas
        particles[..., 0] = log_softmax(particles[..., 0], axis=1)
        return particles

    def log_stand_in(self, thetas: np.ndarray) -> np.ndarray:
        """(n,) its density, with the weights' sum integrated out."""
        z, k = (thetas - self.prior_means) / self.prior_sds, self.n_classes
        z[:, -k:] -= z[:, -k:].mean(axis=1, keepdims=True)
        log_density = -(z**2).sum(axis=1) / 2 - np.log(self.prior_sds * (2 * pi) ** 0.5).sum()
        return log_density + log(_WEIGHT[1] * (2 * pi / k) ** 0.5)

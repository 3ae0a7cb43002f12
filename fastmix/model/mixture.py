"""One mixture of linear non-Gaussian models, with fixed parameters, in the user's units.

Noise is an asymmetric generalized Gaussian with mean 0, standard deviation s, shape l and skew g. At a distance t from
its mode, on the right (+) or the left (-), the density is

    exp(-(t / (a e^(+-g)))^l) / (2 a cosh(g) Gamma(1 + 1/l)),

where the width a and the mode follow from the mean and s. At g = 0 it is the generalized Gaussian.
"""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import expit, gammaln, logsumexp, softmax


def noise_geometry(sd: np.ndarray, shape: np.ndarray, skew: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(width, mode) of the noise."""
    first, second = (np.exp(gammaln((k + 1) / shape) - gammaln(1 / shape)) for k in (1, 2))
    lean = 2 * np.sinh(skew)
    width = sd / np.sqrt(second + lean**2 * (second - first**2))
    return width, -width * lean * first


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, d)
    coefficients: np.ndarray  # (K, d, d), [c, i, j] = effect of j on i
    scales: np.ndarray  # (K, d) standard deviations of the noise
    shapes: np.ndarray  # (K, d): 1 is Laplace, 2 Gaussian, large is uniform
    skews: np.ndarray  # (K, d): positive for a long right tail

    def take(self, classes: np.ndarray) -> "Mixture":
        """These classes, in this order, with their weights as they are."""
        return Mixture(*(array[classes] for array in astuple(self)))

    def residuals(self, values: np.ndarray, c: int) -> np.ndarray:
        """(N, d) noise values that the rows would have in class c."""
        centred = values - self.means[c]
        return centred - centred @ self.coefficients[c].T

    def _log_joint(self, values: np.ndarray) -> np.ndarray:
        """(N, K) log of class weight times class density."""
        widths, modes = noise_geometry(self.scales, self.shapes, self.skews)
        log_peaks = -np.log(2 * widths * np.cosh(self.skews)) - gammaln(1 + 1 / self.shapes)
        result = np.empty((len(values), len(self.weights)))
        for c in range(len(self.weights)):
            noise = self.residuals(values, c) - modes[c]
            distance = np.abs(noise) / (widths[c] * np.exp(self.skews[c] * np.sign(noise)))
            with np.errstate(over="ignore"):
                penalty = np.minimum(distance ** self.shapes[c], 1e300)
            result[:, c] = np.log(self.weights[c]) + (log_peaks[c] - penalty).sum(axis=1)
        return result

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """(N,) log density of each row."""
        return logsumexp(self._log_joint(values), axis=1)

    def memberships(self, values: np.ndarray) -> np.ndarray:
        """(N, K) probability of each class for each row."""
        return softmax(self._log_joint(values), axis=1)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """(n, d) new rows and (n,) their classes."""
        labels = rng.choice(len(self.weights), size=n, p=self.weights)
        shapes, skews = self.shapes[labels], self.skews[labels]
        side = np.where(rng.random(shapes.shape) < expit(2 * skews), 1.0, -1.0)
        size = rng.gamma(1 + 1 / shapes) ** (1 / shapes) * rng.random(shapes.shape)
        widths, modes = noise_geometry(self.scales, self.shapes, self.skews)
        noise = modes[labels] + side * size * widths[labels] * np.exp(side * skews)
        mixing = np.linalg.inv(np.eye(self.means.shape[1]) - self.coefficients)
        return self.means[labels] + np.einsum("nij,nj->ni", mixing[labels], noise), labels

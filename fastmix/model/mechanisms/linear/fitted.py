"""A mixture of linear non-Gaussian models with fixed parameters. Users know it as `fastmix.mixture.Mixture`."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fastmix.model.mixture import FittedMixture
from fastmix.model.noise.density import draw_noise, log_noise_density


@dataclass(frozen=True, eq=False)
class LinearMixture(FittedMixture):
    """A fitted mixture of linear models. In class c, with B its coefficients and mu its means,

        x - mu = B (x - mu) + noise,

    where the noises are independent generalized Gaussians (model/noise/).
    """

    scales: np.ndarray  # (K, d) standard deviations
    shapes: np.ndarray  # (K, d): 1 is Laplace, 2 Gaussian, large is uniform
    skews: np.ndarray  # (K, d): positive for a long right tail

    def log_conditionals(self, values: np.ndarray, c: int) -> np.ndarray:
        return log_noise_density(self.residuals(values, c), self.scales[c], self.shapes[c], self.skews[c])

    def residuals(self, values: np.ndarray, c: int, causes: np.ndarray | None = None) -> np.ndarray:
        centred = values - self.means[c]
        return centred - centred @ self.coefficients[c].T

    def standard_residuals(self, values: np.ndarray, c: int) -> np.ndarray:
        return self.residuals(values, c) / self.scales[c]

    def isolate(self, values: np.ndarray, c: int, edge: tuple[int, int], causes: np.ndarray) -> np.ndarray:
        cause, noise = self.residuals(values, c)[:, edge].T
        return np.column_stack([cause, self.coefficients[c, edge[1], edge[0]] * cause + noise])

    def draw_rows(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        noise = draw_noise(self.scales[labels], self.shapes[labels], self.skews[labels], rng)
        return self.means[labels] + np.einsum("nij,nj->ni", self._reach()[labels], noise)

    def draw_gaps(self, values: np.ndarray, c: int, rng: np.random.Generator) -> np.ndarray:
        labels, centred = np.full(len(values), c), values - self.means[c]
        noise = draw_noise(self.scales[labels], self.shapes[labels], self.skews[labels], rng)
        result = np.nan_to_num(centred)
        for _ in range(values.shape[1]):  # each round settles one more generation
            result = np.where(np.isnan(values), result @ self.coefficients[c].T + noise, centred)
        return self.means[c] + result

    def trend(self, c: int, members: np.ndarray, pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of the regression line of the pair's effect on its cause."""
        loadings = self._reach()[c] * self.scales[c]
        x, y = pair
        y_causes_x = abs(loadings[x, y]) > 1e-9 * self.scales[c, x]
        cause, effect = (y, x) if y_causes_x else (x, y)
        slope = loadings[effect] @ loadings[cause] / (loadings[cause] @ loadings[cause])
        ends = np.array([members[:, cause].min(), members[:, cause].max()])
        line = {cause: ends, effect: self.means[c, effect] + slope * (ends - self.means[c, cause])}
        return line[x], line[y]

    def summary_columns(self) -> dict[str, list[Any]]:
        """Return the columns of the ``classes`` table that a subclass has in common with a linear mixture."""
        return LinearMixture(*(getattr(self, field.name) for field in fields(LinearMixture))).to_columns()

    def _reach(self) -> np.ndarray:
        """Return the (K, d, d) total effects, in which [c, i, j] is how much of j's noise reaches i."""
        return np.linalg.inv(np.eye(self.means.shape[1]) - self.coefficients)

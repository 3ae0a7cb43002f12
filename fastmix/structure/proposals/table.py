"""The rows that EM works on, and the classes' responsibilities for them."""

import numpy as np

from fastmix.kernels.assignment import NEGLIGIBLE, ScoredClasses, assign
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.model.mixing import UNKNOWN, Mixing


class Table:
    """Standardized rows, with the classes that each may belong to. Responsibilities are (K, N) float32."""

    def __init__(self, values: np.ndarray, n_classes: int, labels: np.ndarray | None = None) -> None:
        self.columns = np.ascontiguousarray(values.T)
        self.labels = np.full(len(values), UNKNOWN) if labels is None else labels
        self.mixing = Mixing(self.labels, self.labels.max() + 1)
        self.barred = ~self.mixing.allowed(n_classes).T
        padded = np.zeros((len(self.columns), len(values) + -len(values) % WIDTH), np.float32)
        padded[:, : len(values)] = self.columns
        self._x = padded.reshape(len(padded), -1, WIDTH)

    def resp(self, memberships: np.ndarray) -> np.ndarray:
        """Turn (N, K) probabilities into responsibilities, with the known labels imposed. Rows of zeros stay so."""
        resp = self.mixing.impose(memberships).T
        resp = resp * (resp > NEGLIGIBLE * resp.max(axis=0))
        return np.ascontiguousarray(resp / np.maximum(resp.sum(axis=0), 1e-30), dtype=np.float32)

    def assign(self, classes: ScoredClasses) -> tuple[np.ndarray, float, float]:
        """Make EM's expectation step. Return the responsibilities, the log likelihood and their entropy."""
        resp, sums = assign(self._x, self.mixing.compiled(len(self.barred)), classes)
        n = len(self.labels)
        log_likelihood, entropy = sums.reshape(2, -1)[:, :n].sum(axis=1, dtype=float)
        return resp.reshape(len(resp), -1)[:, :n].copy(), log_likelihood, entropy

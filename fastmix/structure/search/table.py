"""The rows that EM works on, and their shares in the classes."""

import numpy as np

from fastmix.kernels.assignment import NEGLIGIBLE, ScoredClasses, assign
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.kernels.simd.maths import NEVER


class Table:
    """Standardized rows, with the classes that each may belong to. Shares are (K, N) float32."""

    def __init__(self, values: np.ndarray, n_classes: int, labels: np.ndarray | None = None) -> None:
        self.columns = np.ascontiguousarray(values.T)
        self.labels = np.full(len(values), -1) if labels is None else labels
        self.barred = (self.labels >= 0) & (self.labels != np.arange(n_classes)[:, None])
        self._x, self._log_allowed = _grouped(self.columns), _grouped(self.barred * NEVER)

    def shares(self, memberships: np.ndarray) -> np.ndarray:
        """From (N, K) probabilities, with the known labels imposed. A row of zeros stays in no class."""
        shares = np.where(self.labels >= 0, ~self.barred, memberships.T)
        shares *= shares > NEGLIGIBLE * shares.max(axis=0)
        return np.ascontiguousarray(shares / np.maximum(shares.sum(axis=0), 1e-30), dtype=np.float32)

    def assign(self, classes: ScoredClasses) -> tuple[np.ndarray, float, float]:
        """The shares, the log likelihood, and the shares' entropy."""
        shares, sums = assign(self._x, self._log_allowed, classes)
        n = len(self.labels)
        log_likelihood, entropy = sums.reshape(2, -1)[:, :n].sum(axis=1, dtype=float)
        return shares.reshape(len(shares), -1)[:, :n].copy(), log_likelihood, entropy


def _grouped(array: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(array), array.shape[1] + -array.shape[1] % WIDTH), np.float32)
    padded[:, : array.shape[1]] = array
    return padded.reshape(len(array), -1, WIDTH)

"""Whether a residual depends on its cause within classes."""

from collections import defaultdict

import numpy as np
from scipy.special import chdtrc

from fastmix.diagnostics.rows import ClassRows, Test, normal_scores
from fastmix.structure.graphs import Edge

# Degrees (in the cause, in the residual), less one. The first two show curvature and changing spread; the others are
# where a hidden common cause shows under symmetric noise. Terms linear in the cause and odd in the
# residual are left out: they measure the error of the fitted slope.
_TERMS = tuple(np.transpose([(1, 0), (0, 1), (2, 0), (1, 1)]))


def polynomials(column: np.ndarray) -> np.ndarray:
    """Return (n, 3) orthonormal polynomials of degree 1 to 3 in the normal scores, which stress the tails."""
    return np.linalg.qr(np.vander(normal_scores(column), 4, increasing=True))[0][:, 1:]


def dependence(samples: list[ClassRows]) -> list[Test]:
    """Test each edge by the squared correlations between `polynomials` of its cause and of its effect's residual.

    The p-values are Bonferroni-corrected.
    """
    sums: dict[Edge, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for _, graph, values, residuals, _ in samples:
        for cause, effect in graph:
            squares = (polynomials(values[:, cause]).T @ polynomials(residuals[:, effect]))[_TERMS] ** 2
            sums[cause, effect] += (len(values) - 1) * squares.sum(), squares.size
    return [Test(min(1.0, len(sums) * float(chdtrc(freedom, value))), edge) for edge, (value, freedom) in sums.items()]

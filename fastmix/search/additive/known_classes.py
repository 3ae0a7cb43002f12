"""The mode of a model in which every row's class is known.

Its evidence is then a product: of each block on its own rows, and of the classes' weights. So it is put together from
local fits, which the other graphs use too.
"""

import numpy as np
from scipy.special import log_softmax

from fastmix.common.cores import spread
from fastmix.common.logweights import log_mean
from fastmix.inference.smooth.modes import Mode
from fastmix.model.layout import AdditiveLayout, Block
from fastmix.search.additive.local_scores import LocalScores


def assembled_mode(layout: AdditiveLayout, scores: LocalScores) -> Mode:
    """``scores`` are of the same rows. The last term of the layout is that of the weights."""

    def fit(block: Block) -> tuple[Mode, float]:
        return scores.mode(block.node.variable, block.node.parents, block.mechanism, block.classes)

    modes, constants = zip(*spread(fit, layout.blocks), strict=True)
    counts, term = np.bincount(layout.mixing.known, layout.mixing.weights), layout.terms[-1]
    log_weights = np.log(counts) - np.log(counts).mean()
    by_sd = np.array([_log_evidence_of_weights(counts, log_weights, sd) for sd in term.sds])
    return Mode(
        np.concatenate([*(mode.theta[:-1] for mode in modes), log_weights]),
        np.concatenate([*(mode.sds for mode in modes), [term.sds[by_sd.argmax()]]]),
        float(
            sum(mode.log_evidence for mode in modes) - sum(constants) + log_mean(by_sd, axis=0) + layout.log_constant
        ),
    )


def _log_evidence_of_weights(counts: np.ndarray, log_weights: np.ndarray, sd: float) -> float:
    """Laplace's, around the most likely ``log_weights``, if their prior has this sd."""
    information = np.diag(counts) - np.outer(counts, counts) / counts.sum()
    widened = np.eye(len(counts)) + sd**2 * information
    distance = log_weights @ information @ np.linalg.solve(widened, log_weights)
    return float(counts @ log_softmax(log_weights) - (np.linalg.slogdet(widened)[1] + distance) / 2)

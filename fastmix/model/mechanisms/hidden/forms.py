"""The four accounts, or *forms*, of an arrow x -> y, and the loadings of the sources (e1, e2, h) on x and y in each.

The rows fix a pair's covariance sharply, but its division among the sources only loosely. So a class's parameters are
its means, sds and correlation, which every form has, and then up to two *variance shares*, which set that division. The
posterior is then nearly spherical, and the forms have the same prior on all that they have in common.
"""

import numpy as np

from fastmix.kernels.compile import helper

ALONE, BESIDE, INSTEAD, REVERSED = FORMS = range(4)  # no hidden cause; one beside x -> y, in its place, beside y -> x
RIVALS = FORMS[1:]

# Where a class's parameters start: means (2), log sds (2), atanh of the correlation, shares (2), tails (3), skews (3).
MEANS, LOG_SDS, CORRELATION, SHARES, TAILS, SKEWS, CLASS_SIZE = 0, 2, 4, 5, 7, 10, 13

_LEAST_LOG_SD, _MOST_CORRELATION, _MOST_SPLIT = -12.0, 9.0, 12.0  # about what float32 can resolve
_FLOOR = 1e-4  # under the squared correlation, which keeps its powers smooth at 0


@helper
def _angle(split: float) -> tuple[float, float]:
    """Return the cosine and sine of the angle whose tangent is exp(split)."""
    tangent = np.exp(min(max(split, -_MOST_SPLIT), _MOST_SPLIT))
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    return cosine, tangent * cosine


@helper
def fill_loadings(form: int, own: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (2, 3) with the loadings of a class that has this form and the parameters ``own`` (13,)."""
    z = min(max(own[CORRELATION], -_MOST_CORRELATION), _MOST_CORRELATION)
    r, rest = np.tanh(z), 1 / np.cosh(z)
    if form == ALONE:
        out[0, 0], out[0, 1], out[0, 2] = 1.0, 0.0, 0.0
        out[1, 0], out[1, 1], out[1, 2] = r, rest, 0.0
    elif form == INSTEAD:  # h's two loadings multiply to r, and the share divides ln |r| between them
        a = (_FLOOR + (1 - _FLOOR) * r * r) ** (_angle(own[SHARES])[1] ** 2 / 2)
        out[0, 0], out[0, 1], out[0, 2] = np.sqrt(max(1 - a * a, 0.0)), 0.0, a
        out[1, 0], out[1, 1], out[1, 2] = 0.0, np.sqrt(max(1 - (r / a) ** 2, 0.0)), r / a
    else:  # one share is h's part in what the regression leaves of the effect, and the other is its part in the cause
        cause, effect = (0, 1) if form == BESIDE else (1, 0)
        (clean, confounded), (noise, hidden) = _angle(own[SHARES]), _angle(own[SHARES + 1])
        out[cause, cause], out[cause, effect], out[cause, 2] = noise, 0.0, hidden
        out[effect, cause] = r * noise - rest * confounded * hidden
        out[effect, effect] = rest * clean
        out[effect, 2] = r * hidden + rest * confounded * noise
    for i in range(2):
        for s in range(3):
            out[i, s] *= np.exp(max(own[LOG_SDS + i], _LEAST_LOG_SD))

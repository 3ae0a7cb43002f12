"""A fitted mixture of a series or a panel: what it says of rows in their order, and how it would go on."""

from dataclasses import dataclass

import numpy as np
import scipy

from fastmix.model.design import LAG, UNIT_MEAN, Design
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.model.mixing import UNKNOWN, Mixing
from fastmix.row_order import RowOrder


def for_all_rows(memberships: np.ndarray, modelled: np.ndarray, order: RowOrder) -> np.ndarray:
    """Extend the memberships of the ``modelled`` rows to (N, K) for all rows.

    Another row gets those of the next modelled row in its unit, or else of the last. A unit with no modelled row gets
    the average memberships.
    """
    following = np.minimum(np.searchsorted(modelled, np.arange(len(order.units))), len(modelled) - 1)
    nearest = np.where(order.units[modelled[following]] == order.units, following, np.maximum(following - 1, 0))
    has_any = order.units[modelled[nearest]] == order.units
    return np.where(has_any[:, None], memberships[nearest], memberships.mean(axis=0))


@dataclass(frozen=True, eq=False)
class OrderedMixture:
    """A fitted mixture together with the covariates and the transition matrix of its series or panel."""

    mixture: CurvedMixture
    design: Design
    transitions: np.ndarray  # (K, K)

    def smooth(self, values: np.ndarray, order: RowOrder) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's term in the log density, and (N, K) its class probabilities, for rows in this order.

        The first is NaN unless the row is modelled, and both are if it is incomplete.
        """
        weights, complete = self.mixture.weights, np.flatnonzero(~np.isnan(values).any(axis=1))
        densities, memberships = np.full(len(values), np.nan), np.full((len(values), len(weights)), np.nan)
        memberships[complete], order = weights, order.take(complete)
        if not (len(complete) and len(rows := self.design.modelled_rows(order))):
            return densities, memberships
        log_joint = self.mixture.log_joint(self.design.table(values[complete], order)[rows])
        densities[complete[rows]] = scipy.special.logsumexp(log_joint, axis=1)
        if coupling := Mixing(np.full(len(rows), UNKNOWN), order=order.take(rows)).coupling(len(weights)):
            log_joint -= np.log(weights)
            smoothed = coupling.smooth(log_joint, coupling.parameters(weights, self.transitions))
            densities[complete[rows]], log_joint = smoothed.log_likelihoods, log_joint + smoothed.log_priors
        memberships[complete] = for_all_rows(scipy.special.softmax(log_joint, axis=1), rows, order)
        return densities, memberships

    def sample(
        self, n: int, values: np.ndarray, order: RowOrder, memberships: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Continue the last unit of the fitted ``values``. Return (n, d) further rows, and (n,) their classes."""
        design, last = self.design, self.design.modelled_rows(order)[-1]
        table, d = design.table(values, order), design.d
        longest = max((own.lag for own in design.lags.values()), default=0)
        rows = np.tile(table[last], (longest + 1 + n, 1))  # the past, the last modelled row, and then the new ones
        for lag in range(1, longest + 1):  # one that is missing is no covariate yet, and has the last row's values
            rows[longest - lag, :d] = table[earlier, :d] if (earlier := order.earlier(lag)[last]) >= 0 else rows[0, :d]
        for j, own in enumerate(design.covariates, d):
            if own.kind not in (LAG, UNIT_MEAN) and order.steps is not None:
                course = own.at(order.steps[last] + np.arange(n + 1))
                rows[longest:, j] += course - course[0]
        labels = [rng.choice(len(self.transitions), p=memberships[last])]
        for t in range(longest + 1, len(rows)):
            labels.append(rng.choice(len(self.transitions), p=self.transitions[labels[-1]]))
            rows[t, :d] = np.nan
            rows[t, [*design.lags]] = [rows[t - own.lag, own.variable] for own in design.lags.values()]
            rows[t] = self.mixture.draw_gaps(rows[t : t + 1], labels[-1], rng)[0]
        drawn = self.mixture.rounded(rows[longest + 1 :])[:, :d]
        return drawn + (values[last] - table[last, :d]), np.array(labels[1:])

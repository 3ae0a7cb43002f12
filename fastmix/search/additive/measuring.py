"""The evidence of a fit by sampling: as a whole, or only in the variables where it differs from another."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.logweights import log_total, normalize
from fastmix.inference.smooth.bridge import measure
from fastmix.inference.smooth.modes import Mode
from fastmix.model.layout import AdditiveLayout, mechanism_options
from fastmix.model.mechanisms.base import AdditiveMechanism
from fastmix.model.sharing import Groups
from fastmix.model.smooth import MOST_JOINT
from fastmix.search.additive.data import Optimum
from fastmix.search.additive.local_scores import LocalScores, local_layout
from fastmix.structure.graphs import parents

_MOST_WORK = 5e9  # rows times parameters squared, up to which a model is measured whole: some seconds
_ASSIGNED_SE = 1.0  # nats, for each variable in each class of a model that is not measured whole
_FEW_ROWS = 60  # in a class: about as many as a curved pair has parameters
_COARSE_ERROR = 20.0  # nats: a mechanism that trails by less with coarse curves may lead with all their shapes


class Measurement(NamedTuple):
    """A Monte Carlo estimate of a log evidence, or of the difference between two."""

    log_evidence: float  # in the user's units, and summed over the mechanisms
    se: float
    own_se: float  # leaving out the error that the fits which are measured against this one share


class _Local(NamedTuple):
    """One variable of a fit: its parents, its mechanism, and the groups of classes that share that."""

    child: int
    causes: tuple[int, ...]
    mechanism: AdditiveMechanism
    groups: Groups  # of the base's classes


class _Estimate(NamedTuple):
    log_evidence: float
    variance: float


def _has_few_rows(layout: AdditiveLayout) -> bool:
    """Whether the rows are too few for Laplace's approximation, in a model that is small enough to work harder on."""
    return layout.n_rows < _FEW_ROWS * layout.n_classes and len(layout.prior_means) <= MOST_JOINT


def _product(estimates: Iterable[_Estimate]) -> _Estimate:
    """Return the estimate of a product of independent evidences."""
    return _Estimate(*sum(map(np.array, estimates), np.zeros(2)).tolist())


class Measurer:
    """Bridge-sampling estimates for one fit, the *base*, and for other graphs with as many classes."""

    def __init__(
        self, base: Optimum, scores: LocalScores, precision: float | None, rng: Callable[..., np.random.Generator]
    ) -> None:
        """``scores`` are on the classes of ``base``, and ``rng`` makes a generator from an identity."""
        self.base, self.scores, self.precision, self.rng = base, scores, precision, rng
        self._modes, self._measured = cache(self._find_modes), cache(self._measure)
        # With no classes and no gaps, each variable's evidence is independent of the others'.
        self._factorizes = len(base.model) == 1 and not base.layout.mixing.completions

    def _locals(self, fit: Optimum) -> list[_Local]:
        """Return a fit's variables, grouped on the base's classes, as the fit may number its own differently."""
        result = []
        for i, mechanism in enumerate(fit.mechanisms[: self.scores.candidates.n_variables]):
            causes = parents(fit.model[0], i)
            groups = (
                self.base.sharing[i]
                if causes == parents(self.base.model[0], i)
                else self.scores.quick_groups(i, causes)
            )
            result.append(_Local(i, tuple(causes), mechanism, groups))
        return result

    def whole(self) -> Measurement:
        """Measure the log evidence of the base."""
        base, (k, d), own = self.base, (len(self.base.model), len(self.base.mechanisms)), self._locals(self.base)
        shared, work = len(set(base.model)) == 1, len(base.layout.features) * len(base.mode.theta) ** 2
        if self._factorizes and (d > 2 or _has_few_rows(base.layout)):
            value, variance = _product(map(self._summed, own))
            value += base.data.data.log_jacobian
        elif shared and d > 2 and work > _MOST_WORK and not self.precision:
            # With the rows assigned to classes. That leaves out the doubt about those, so the error is wider.
            value, variance = _product(spread(self._summed, own))
            value, variance = value + self._unexplained(base, own), variance + _ASSIGNED_SE**2 * k * len(own)
        else:
            rng = self.rng("measure", base.model)
            value, se = measure(base.layout, base.mode, self.precision, rng, thorough=_has_few_rows(base.layout))
            others, variance = _product(map(self._other_mechanisms, own if shared else ()))
            value, variance = value + base.data.data.log_jacobian + others, variance + se**2
        return Measurement(value, variance**0.5, 0.0 if shared and d > 2 else variance**0.5)

    def difference(self, fit: Optimum) -> Measurement:
        """Measure the log evidence of another graph with as many classes, less that of the base.

        A variable with the same parents in both adds nothing, whichever mechanisms the two fits gave it.
        """
        pairs = [(own, usual) for own, usual in zip(*map(self._locals, (fit, self.base)), strict=True) if own != usual]
        gained = _product(self._summed(own) for own, usual in pairs if own.causes != usual.causes)
        lost = _product(self._summed(usual) for own, usual in pairs if own.causes != usual.causes)
        value, se = gained.log_evidence - lost.log_evidence, (gained.variance + lost.variance) ** 0.5
        if not self._factorizes:
            value += self._unexplained(fit, (own for own, _ in pairs))
            value -= self._unexplained(self.base, (usual for _, usual in pairs))
        return Measurement(value, se, se)

    def _unexplained(self, fit: Optimum, parts: Iterable[_Local]) -> float:
        """Return a fit's Laplace log evidence, less that of these variables with the rows assigned to classes."""
        return fit.log_evidence - sum(map(self._laplace, parts))

    def _summed(self, local: _Local) -> _Estimate:
        """Return a variable's evidence summed over its mechanisms, whichever of them ``local`` has.

        The best is measured. With few rows Laplace's approximation may rank them wrongly by several nats, so all are.
        """
        options = [local._replace(mechanism=own) for own in self._options(local)]
        if _has_few_rows(self.base.layout):
            values, variances = np.transpose([*map(self._measured, options)])
            return _Estimate(log_total(values), float(normalize(values) ** 2 @ variances))
        best = max(options, key=self._laplace)
        value, variance = self._measured(best)
        return _Estimate(value + log_total(map(self._laplace, options)) - self._laplace(best), variance)

    def _options(self, local: _Local) -> list[AdditiveMechanism]:
        """Return the variable's mechanisms whose evidence could matter."""
        options = mechanism_options(self.base.data.features, local.child, [bool(local.causes)])
        if len(options) == 1:
            return options
        scores = self.scores.by_mechanism(local.child, local.causes, local.groups)
        return [own for own in options if scores[own] > max(scores.values()) - _COARSE_ERROR]

    def _other_mechanisms(self, local: _Local) -> _Estimate:
        """Return what the sum over a variable's mechanisms adds to the log evidence of this one."""
        if self._options(local) == [local.mechanism]:
            return _Estimate(0.0, 0.0)
        if not _has_few_rows(self.base.layout):
            return _Estimate(self.scores.log_other_mechanisms(*local), 0.0)
        total, own = self._summed(local), self._measured(local)
        others = total.log_evidence - own.log_evidence
        return _Estimate(others, (total.variance + own.variance) * (1 - np.exp(-max(others, 0))) ** 2)

    def _find_modes(self, local: _Local) -> dict[int, tuple[AdditiveLayout, Mode]]:
        """Return the layout and the mode of each group that has enough rows, keyed by the group's first class."""
        (child, _, mechanism, groups), scores, result = local, self.scores, {}
        for classes, cut_off in groups:
            if scores.has_enough_rows(classes):
                causes = () if cut_off else local.causes
                layout = local_layout(
                    scores.rows(child, causes, classes),
                    child,
                    causes,
                    mechanism,
                    scores.data.symmetric,
                    scores.data.shapes,
                )
                result[classes[0]] = layout, scores.mode(child, causes, mechanism, classes)[0]
        return result

    def _laplace(self, local: _Local) -> float:
        return sum(mode.log_evidence for _, mode in self._modes(local).values())

    def _measure(self, local: _Local) -> _Estimate:
        precision, estimates = self.precision and self.precision / len(self.base.mechanisms) ** 0.5, []
        for c, (layout, mode) in self._modes(local).items():
            rng = self.rng("measure", len(self.base.model), c, local.child, local.causes, local.mechanism.name)
            value, se = measure(layout, mode, precision, rng, thorough=_has_few_rows(layout))
            estimates.append(_Estimate(value, se**2))
        return _product(estimates)

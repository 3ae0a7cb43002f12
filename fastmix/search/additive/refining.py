"""The choice of the additive fits that are measured by sampling, and of the fits they are measured against."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import hypot

from fastmix.common.samples import LONG
from fastmix.inference.smooth.modes import LAPLACE_SE
from fastmix.posterior.bayes import RIVAL
from fastmix.posterior.scores import Score
from fastmix.search.additive.scores import Measured
from fastmix.search.family import Fit, Fits
from fastmix.search.steps import Step, Work, need
from fastmix.settings import Settings
from fastmix.structure.candidates import Model

_MOST_WORK = 3e8  # rows times parameters squared, up to which a model is measured only for its class count


@dataclass(frozen=True)
class Refiner:
    """The plan that measures a family's fits, and adds the results to ``measured``."""

    fits: Fits  # the best of all searches, on all the rows
    searches: Sequence[Fits]
    scores: Mapping[Model, Score]  # as they stand
    measured: dict[str, Measured]  # by the step of a fit. It is added to
    settings: Settings
    step: Callable[..., Step]  # from a kind, its sources and its arguments

    def refine(self, models: Sequence[Model], *, with_rivals: bool) -> Work[None]:
        """Measure these models, where that is worth its cost.

        One run of the bridge does unless a precision was asked for. In a long table even that is costly. It is then
        made only if graphs are close, and not for a search in known classes, whose probabilities do not rest on it.
        """
        settings, candidates = self.settings, self.fits.candidates
        is_costly = candidates.n_rows > LONG and not (settings.precision or settings.exhaustive)
        is_assembled = candidates.searched and candidates.knows_classes(candidates.n_labels)
        if is_costly and (is_assembled or len({model[0] for model in models}) == 1):
            return
        if not with_rivals:  # so only the class count is left to get right
            models = [fit.model for k in sorted({*map(len, models)}) for fit in self.fits.leaders(k)]
            if any(map(self._is_costly, models)):
                return
        yield from self._measure(fit for model in models for fit in self._with_fewer_classes(model))
        if settings.precision and candidates.d == 2:
            yield from self._check_narrow_modes(models)

    def _is_costly(self, model: Model) -> bool:
        """Whether a model is too costly to measure. With so many parameters, search error dwarfs Laplace's anyway."""
        n_parameters = len(self.fits.best[model].value["theta"])
        return len(model) > 1 and self.fits.candidates.n_rows * n_parameters**2 > _MOST_WORK

    def _check_narrow_modes(self, models: Iterable[Model]) -> Work[None]:
        """Check the modes that only one search found, by measuring the next best too.

        Laplace's approximation can put a narrow mode above one of more mass. The measured gap between the two takes the
        place of Laplace's.
        """
        doubted = {}
        for best in (self.fits.best[model] for model in models):
            found = (own.best[best.model] for own in self.searches if best.model in own.best)
            others = (fit for fit in found if fit.step != best.step and fit.value["level"] == best.value["level"])
            second = max(others, key=lambda fit: fit.log_posterior, default=None)
            if second and second.log_posterior < best.log_posterior - LAPLACE_SE:
                doubted[best] = second
        yield from self._measure(doubted.values())
        for best, second in doubted.items():
            gap = self.measured[best.step].log_evidence - self.measured[second.step].log_evidence
            corrected = replace(best, log_posterior=second.log_posterior + gap)
            for own in (own for own in self.searches if own.best.get(best.model) is best):
                own.best[best.model] = corrected
            self.fits.best[best.model] = corrected if gap > 0 else second

    def _measure(self, wanted: Iterable[Fit]) -> Work[None]:
        settings, fits = self.settings, [fit for fit in wanted if fit.step not in self.measured]
        bases = {fit: self._base(fit) for fit in fits}
        bases = {base: None for base in bases.values() if base} | bases
        precision = settings.precision and float(settings.precision)
        values = dict(
            zip(bases, (yield from need(self.step("measure", pair, precision) for pair in bases.items())), strict=True)
        )
        for fit, base in bases.items():
            value, shared = values[fit], values[base] if base else {"log_evidence": 0.0, "se": 0.0}
            log_evidence, se = value["log_evidence"] + shared["log_evidence"], hypot(value["se"], shared["se"])
            self.measured[fit.step] = Measured(log_evidence, se, value["own_se"], value["seconds"])

    def _with_fewer_classes(self, model: Model) -> list[Fit]:
        """Return the model's fit, and those with fewer classes that may beat it once an empty class is added."""
        fit, fewer = self.fits.best[model], self.fits.best.get(model[1:]) if len(set(model)) == 1 else None
        if fewer is None or fewer.model not in self.scores:
            return [fit]
        with_spare = self.scores[fewer.model].log_evidence + fewer.value["log_spare_class"]
        if fit.value["has_empty_class"] or with_spare > fit.value["log_evidence"] - RIVAL:
            return [fit, *self._with_fewer_classes(fewer.model)]
        return [fit]

    def _base(self, fit: Fit) -> Fit | None:
        """Return the fit that this one is measured against, or None if it is measured whole.

        Graphs of three or more variables have most of their blocks in common. So only the best fit of each class count
        is measured whole, and the others where they differ from it. They then share most of their error too.
        """
        if self.fits.candidates.d == 2 or len(set(fit.model)) > 1:
            return None
        (best,) = self.fits.leaders(len(fit.model))
        return None if best is fit else best

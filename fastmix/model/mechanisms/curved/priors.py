"""The prior of each part of a curved model. docs/curves.md and docs/discrete.md give the reasons."""

from typing import NamedTuple

from fastmix.model.smooth import sd_grid


class PartPrior(NamedTuple):
    """Normal, in standardized units. If there is a range, the sd is unknown within it and ``sd`` is a first guess."""

    sd: float
    sd_range: tuple[float, float] | None = None
    mean: float = 0.0


PRIORS = {
    "pull": PartPrior(3.0, (0.3, 100)),  # a root's log density is pull * x - precision * x^2 / 2 + ripples
    "precision": PartPrior(3.0, (0.3, 100), mean=1.0),
    "ripples": PartPrior(3.0, (0.1, 100)),
    "level": PartPrior(2.0),  # an effect's median is level + the sum over its parents of slope * x + bends
    "slope": PartPrior(1.5),
    "bends": PartPrior(1.0, (0.01, 20)),
    "width": PartPrior(1.5, mean=-1.0),  # the log of its spread is width + the sum over its parents of flares
    "flares": PartPrior(0.5, (0.02, 40)),
    "right": PartPrior(0.4),  # the log powers of its noise's tails
    "left": PartPrior(0.4),
    # The logit of its flatness. The first sd is small, or the climb would bend a few rows' residuals into a box.
    "flatness": PartPrior(0.5, (0.3, 4), mean=-4.0),
    "contrasts": PartPrior(1.0, (0.3, 5)),  # in place of a slope: what each level of a categorical parent adds
    # A discrete variable's log odds. Their sds reach high, so that a perfect separation costs little.
    "intercepts": PartPrior(2.0, (1.5, 30)),
    "odds": PartPrior(2.0, (1, 30)),  # its slopes and contrasts
    "weight": PartPrior(1.0, (0.1, 3)),  # the classes' log weights, up to a constant
}
SDS = {kind: sd_grid(*prior.sd_range) for kind, prior in PRIORS.items() if prior.sd_range}

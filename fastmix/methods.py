"""The values of ``method``, and what each means for the rest of the package."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    name: str
    has_evidence: bool = True  # if not, it is a point estimate by ICA (baselines/)
    one_class: bool = False
    # The paper's estimator. It has no cheaper form to screen with and no better one to refine with, so it scores every
    # model once, and neither chooses the kind of noise nor tries a class more than allowed.
    averages_prior_draws: bool = False
    always_tempers: bool = False  # whether every run of a linear model starts from the prior
    extensible: bool = False  # whether it takes curves and hidden causes; the others stand for published methods


METHODS = {
    method.name: method
    for method in (
        Method("auto", extensible=True),
        Method("smc", always_tempers=True, extensible=True),
        Method("prior-mc", averages_prior_draws=True),
        Method("bayes-lingam", one_class=True),
        Method("ica-lingam", has_evidence=False, one_class=True),
        Method("ica-mixture", has_evidence=False),
    )
}

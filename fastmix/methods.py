"""The values that the ``method`` setting can take, and what each implies for the rest of the package."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """The properties of one ``method`` that other modules branch on."""

    name: str
    has_evidence: bool = True  # if not, it is a point estimate by ICA (baselines/)
    one_class: bool = False
    # Whether the evidence is the mean likelihood of draws from the prior, as in Tanaka et al. (2014). That has no
    # rough and precise forms, so it scores every model once, and tries no other kind of noise and no extra class.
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

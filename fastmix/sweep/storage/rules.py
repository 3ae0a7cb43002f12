"""By which release's rules a store's tasks were concluded, and what to tell the user if they are not today's."""

from collections import Counter
from collections.abc import Iterable, Mapping

from fastmix.settings import RULES_VERSION
from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.storage.survey import Survey

_UNRECORDED = "unrecorded"


def count_rules(survey: Survey, tasks: Iterable[Name]) -> dict[str, int]:
    """How many of the tasks were concluded by each version."""
    return dict(Counter(str(survey.rules.get(name, _UNRECORDED)) for name in tasks))


def rules_notice(counts: Mapping[str, int]) -> str | None:
    """If any task was concluded by other rules than this release's."""
    if not (n_other := sum(counts.values()) - counts.get(str(RULES_VERSION), 0)):
        return None
    return (
        f"results that were concluded by another release's rules: {n_other:,} of {sum(counts.values()):,}. To conclude "
        "them again from their data and saved steps, run the sweep again; their old rows move to _superseded"
    )


def mixture_notice(counts: Mapping[str, int]) -> str | None:
    """The same, but only if the tasks were not all concluded alike, and so cannot be compared."""
    return rules_notice(counts) if len(counts) > 1 else None

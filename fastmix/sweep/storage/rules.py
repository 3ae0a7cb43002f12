"""Telling the user when stored results follow another release's decision rules.

The rules turn saved steps into probabilities, verdicts and estimates. `RULES_VERSION` numbers them, and changes
independently of the package's version.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from fastmix.settings import RULES_VERSION
from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.storage.survey import Inventory

_UNRECORDED = "unrecorded"


def count_rules(inventory: Inventory, tasks: Iterable[Name]) -> dict[str, int]:
    """Count the tasks under each version of the rules."""
    return dict(Counter(str(inventory.rules.get(name, _UNRECORDED)) for name in tasks))


def rules_notice(counts: Mapping[str, int]) -> str | None:
    """Return a notice if any task follows other rules than this release's."""
    if not (n_other := sum(counts.values()) - counts.get(str(RULES_VERSION), 0)):
        return None
    return (
        f"results whose verdicts follow another release's rules: {n_other:,} of {sum(counts.values()):,}. To update "
        "them from their data and saved steps, run the sweep again; their old rows move to _superseded"
    )


def mixture_notice(counts: Mapping[str, int]) -> str | None:
    """Return that notice only if the tasks follow different rules, and so cannot be compared."""
    return rules_notice(counts) if len(counts) > 1 else None

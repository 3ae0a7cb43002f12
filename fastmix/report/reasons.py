"""What each reason code means, and what to do about it. docs/guides/undecided.md says the same at length."""

from collections import defaultdict
from typing import NamedTuple

from fastmix.report.findings import Findings, Record, arrow


class Explanation(NamedTuple):
    meaning: str
    advice: str


EXPLANATIONS = {
    "split": Explanation(
        "other graphs fit almost as well as the best one",
        "Collect more rows, or rule out what cannot be with prior_knowledge (--exogenous, --outcomes, --tier)",
    ),
    "monte-carlo": Explanation(
        "the error of the computation could overturn the lead", "Set a precision, or lower max_classes"
    ),
    "resampling": Explanation(
        "the best graph would often lose its lead on another sample of rows",
        "Collect more rows, or rule out what cannot be with prior_knowledge",
    ),
    "rival": Explanation(
        "straight and curved mechanisms fit about as well, and favour different graphs",
        "Compare the plots under mechanism='linear' and 'curved', and keep the one that makes sense",
    ),
    "slight": Explanation(
        "the shapes favour one direction, but by no more than a flaw in the model could",
        "Measure the cause more exactly, or use prior_knowledge",
    ),
    "hidden": Explanation(
        "something unmeasured may act on both ends of the arrow", "Add likely common causes as columns"
    ),
    "unidentified": Explanation(
        "both ends are discrete, and their counts fit either direction",
        "Use prior_knowledge, or add a column that affects only one of them",
    ),
    "gaussian": Explanation(
        "the noise looks Gaussian, which leaves the direction open",
        "Say which comes first with prior_knowledge, or add a column that affects only one end",
    ),
    "dependence": Explanation(
        "the noise of an effect still depends on its cause", "Look at the residual plot, and for a common cause"
    ),
    "curved": Explanation("the classes may be pieces of one curve", "Try mechanism='curved'"),
    "levels": Explanation("the classes copy the levels of a column", "Try n_classes=1, or give that column as labels"),
    "order": Explanation(
        "the rows depend on their order, as in a time series", "Give time or units; with time, try more lags"
    ),
    "class-cap": Explanation("more classes than were allowed would fit better", "Raise max_classes"),
    "point-mass": Explanation(
        "much of a continuous column is one value",
        "If it stands for a missing value, name it in na_values; if it is a zero or a bound, say so in variable_types",
    ),
    "no-posterior": Explanation("the method cannot say how sure it is", "Use method='auto'"),
}

_QUOTE_GRAPHS = {"split", "resampling", "rival"}  # their messages name one rival graph, which says all only of a pair
_LACK_ADVICE = {
    "split",
    "gaussian",
    "dependence",
    "point-mass",
    "no-posterior",
}  # the other messages end with their own


def next_steps(findings: Findings) -> list[str]:
    """For each reason that stands against the graph or one of its edges: what is wrong, and what to try."""
    messages, edges = dict[str, str](), defaultdict[str, list[Record]](list)
    selected = [edge for edge in findings.all_selected_edges if edge["cause"] != edge["effect"]]
    for row in (findings.selection, *selected):
        for code, message in zip(row["reasons"], row["reason_messages"], strict=True):
            messages.setdefault(code, message)
    for edge in selected:
        for code in dict.fromkeys(edge["reasons"]):
            edges[code].append(edge)

    steps, is_pair = [], findings.is_pair
    for code, message in messages.items():
        known = EXPLANATIONS.get(code)  # a store may be from a later release
        in_general = code in _QUOTE_GRAPHS and not is_pair
        sentences = [known.meaning if known and in_general else message.removeprefix("the posterior is split: ")]
        is_futile = edges[code] and all("unidentified" in edge["reasons"] for edge in edges[code])
        if known and (in_general or code in _LACK_ADVICE) and not (code == "split" and is_futile):
            sentences.append(known.advice)
        steps.append(f"{code}{'' if is_pair else _where(edges[code], in_general)}: {'. '.join(sentences)}.")
    return steps


def _where(edges: list[Record], in_general: bool) -> str:
    if len(edges) > 1:
        return f" ({len(edges)} edges)"
    return f" ({arrow(edges[0])})" if edges and in_general else ""

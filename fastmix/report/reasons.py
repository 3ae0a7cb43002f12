"""What each reason code means, and what to do about it. docs/guides/undecided.md says the same at length."""

from collections import defaultdict
from typing import NamedTuple

from fastmix.report.findings import Findings, Record, arrow


class Explanation(NamedTuple):
    meaning: str
    advice: str

    @property
    def text(self) -> str:
        return f"{self.meaning[0].upper()}{self.meaning[1:]}. {self.advice}."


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

# The messages of these name one rival graph, which says all only of a pair.
_QUOTE_GRAPHS = {"split", "resampling", "rival"}
# The messages of the others end with their own advice.
_LACK_ADVICE = {"split", "gaussian", "dependence", "point-mass", "no-posterior"}
# These say only that the data leaves a choice open. The others point to something to mend, and so come first.
_LAST = ("slight", "unidentified", "gaussian", "resampling", "split")
_MOST_STEPS = 2  # in the short summary, which shows one more rather than name it alone
_MOST_NAMED = 2  # edges before a step


def next_steps(findings: Findings, detail: bool = True) -> list[str]:
    """Say what is wrong and what to try, for each reason that stands against the graph or one of its edges."""
    messages, edges = dict[str, str](), defaultdict[str, list[Record]](list)
    selected = [edge for edge in findings.all_selected_edges if edge["cause"] != edge["effect"]]
    for row in (findings.selection, *selected):
        for code, message in zip(row["reasons"], row["reason_messages"], strict=True):
            messages.setdefault(code, message)
    for edge in selected:
        for code in dict.fromkeys(edge["reasons"]):
            edges[code].append(edge)

    codes = sorted(messages, key=lambda code: _LAST.index(code) if code in _LAST else -1)
    shown = codes if detail or len(codes) <= _MOST_STEPS + 1 else codes[:_MOST_STEPS]
    steps = []
    for code in shown:
        known = EXPLANATIONS.get(code)  # a store may be from a later release
        in_general = code in _QUOTE_GRAPHS and not findings.is_pair
        sentences = [known.meaning if known and in_general else messages[code].removeprefix("the posterior is split: ")]
        if known and (in_general or code in _LACK_ADVICE) and not (code == "split" and _is_split_explained(edges)):
            sentences.append(known.advice)
        steps.append(f"{code}{'' if findings.is_pair else _where(edges[code], in_general)}: {'. '.join(sentences)}.")
    if rest := codes[len(shown) :]:
        steps.append(f"The detail has the other reasons: {', '.join(rest)}.")
    return steps


def _is_split_explained(edges: defaultdict[str, list[Record]]) -> bool:
    """Whether another reason accounts for a split posterior, so that more rows are not the thing to try."""
    if edges["split"]:
        return all("unidentified" in edge["reasons"] for edge in edges["split"])
    return bool(edges["hidden"])


def _where(edges: list[Record], in_general: bool) -> str:
    if len(edges) > _MOST_NAMED:
        return f" ({len(edges)} edges)"
    return f" ({', '.join(map(arrow, edges))})" if len(edges) > 1 or (edges and in_general) else ""

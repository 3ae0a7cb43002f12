"""The part of a summary that describes the classes: their sizes, what sets each apart, and their slopes."""

import math
from collections.abc import Iterator, Sequence

from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.curved.conditionals import LocationScale
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.model.mechanisms.point_masses.conditionals import Tobit
from fastmix.report.blocks import Block, Indented, Section
from fastmix.report.changes import sets_apart, shared_by_all
from fastmix.report.findings import Findings, Record, arrow
from fastmix.report.levels import level_changes, slope_meaning
from fastmix.report.numbers import counted, estimate_text, with_probability
from fastmix.report.slopes import shared_slope, slope_word

# What the short summary has room for.
_MOST_CLASSES = 6
_MOST_LEVEL_LINES = 12
_MOST_SHARED = 8  # variables, by name


def class_section(findings: Findings, detail: bool = True) -> Section:
    """Describe each class. The slopes of a pair are here too, and so are effects that go level by level."""
    k, blocks, shared = len(findings.classes), list[Block](), shared_by_all(findings)
    selected = [effect for effect in (*findings.effects, *findings.lagged_effects) if effect["selected"]]
    own = [effect for effect in selected if effect["effect"] not in shared]
    common = [effect for effect in selected if effect["effect"] in shared and effect["class_id"] == 0]
    n_level_lines = sum(_n_level_lines(findings, effect) for effect in (*own, *common))
    with_levels = detail or n_level_lines <= _MOST_LEVEL_LINES

    def lines(effect: Record, slope: str) -> list[Indented]:
        ends = findings.ends(effect)
        if with_levels and (changes := level_changes(findings, effect["class_id"], *ends)):
            return [Indented(f"{arrow(effect)}:"), *(Indented(change, 2) for change in changes)]
        if findings.is_pair and not findings.is_by_level(effect):
            return [Indented(f"{arrow(effect)}: {slope_word(findings)} {slope}{slope_meaning(findings, *ends)}")]
        return []

    shown = findings.classes if detail else findings.classes[:_MOST_CLASSES]
    for c, row in enumerate(shown):
        if k > 1:
            size = f"{counted(row['n_members'], 'row')}, weight {estimate_text(row, 'weight', 2)}"
            blocks += [f"{findings.class_name(c)}: {size}", *sets_apart(findings, c, detail)]
        for effect in (effect for effect in own if effect["class_id"] == c):
            blocks += lines(effect, estimate_text(effect, "coefficient"))
    if len(shown) < k:
        blocks.append(f"The detail has {counted(k - len(shown), 'more class')}.")
    if shared:
        names = ", ".join(shared) if detail or len(shared) <= _MOST_SHARED else f"{len(shared)} variables"
        blocks.append(f"All classes share the mechanism{'s' * (len(shared) > 1)} of {names}.")
        for effect in common:
            blocks += lines(effect, shared_slope(findings, effect))
    if not with_levels:
        blocks.append("The detail has the effects that go level by level.")
    blocks += _remarks(findings, selected, detail)
    if k == 1:
        blocks.insert(0, f"One model describes all {counted(findings.classes[0]['n_members'], 'row')}.")
    has_limits = math.isfinite(findings.classes[0]["weight_low"]) and (k > 1 or (findings.is_pair and bool(selected)))
    heading = counted(k, "class") + with_probability(findings.class_count_probability)
    return Section(heading + ", with 95% intervals given this graph" * has_limits, blocks)


def _n_level_lines(findings: Findings, effect: Record) -> int:
    if not findings.is_by_level(effect):
        return 0
    levels = findings.levels.get(findings.ends(effect)[0])
    return len(levels.values) if levels else 2


def _remarks(findings: Findings, selected: list[Record], detail: bool) -> Iterator[str]:
    """Say what a reader must know to understand the slopes of the ``selected`` edges."""
    is_plain_pair = findings.is_pair and findings.is_shared and not findings.not_continuous
    if selected and is_plain_pair and len(findings.classes) > 1:
        pooled = findings.pooled_slope(*findings.ends(selected[0]))
        opposite = all(effect["coefficient"] * pooled < 0 for effect in selected)
        yield f"With the classes ignored the slope is {pooled:.3g}{', the opposite sign' * opposite}."
    if selected and findings.is_curved:
        yield "The mechanisms are curved, so a slope may hide much: look at the plot."
        if (detail or findings.is_small) and (names := _log_scaled(findings)):
            yield f"The causes of {', '.join(names)} act on a log-like scale."
    if names := _latent(findings):
        yield f"Slopes and effects on {', '.join(names)} are about the value before it was censored."
    if names := _jumping(findings):
        yield f"Slopes in {', '.join(names)} leave out the rows at a bound or at 0, where the effect may jump."


def _log_scaled(findings: Findings) -> list[str]:
    pairs = zip(findings.columns, _conditionals(findings, 0), strict=True)
    return [name for name, own in pairs if isinstance(own, LocationScale) and own.links and own.scale.bend]


def _conditionals(findings: Findings, c: int) -> Sequence[object]:
    mixture, d = findings.mixture, len(findings.columns)
    return [*mixture.mechanisms[c, :d]] if isinstance(mixture, CurvedMixture) else [None] * d


def _jumping(findings: Findings) -> list[str]:
    """Name the causes that have a point mass."""
    links = (link for own in _conditionals(findings, 0) if isinstance(own, Conditional) for link in own.links)
    return [findings.names[j] for j in sorted({link.parent for link in links if link.jumps})]


def _latent(findings: Findings) -> list[str]:
    """Name the censored columns that have causes."""
    pairs = zip(findings.columns, _conditionals(findings, 0), strict=True)
    return [name for name, own in pairs if isinstance(own, Tobit) and own.links]

"""Sentences, lists and tables, and how they are set as plain text or as HTML."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

_WIDTH = 100
_NO_BREAK = "\N{NO-BREAK SPACE}"
_ARROW = re.compile(r" ?-&gt; ?")  # in escaped text
_UNBROKEN = re.compile(r"(?<![\w-])--[a-z][a-z-]*|\[t-\d+\]")  # a flag or a lag, which browsers break at a hyphen


class Headline(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class Indented(NamedTuple):
    """A line that belongs to the one above."""

    text: str
    depth: int = 1


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = (0,)  # the columns that are set to the left. The others hold numbers


Block = str | Headline | Bullets | Indented | Table


class Section(NamedTuple):
    heading: str
    blocks: Sequence[Block]


def as_text(sections: Iterable[Section]) -> str:
    def lines(section: Section) -> Iterator[str]:
        if section.heading:
            yield f"{section.heading}:"
        for block in section.blocks:
            yield from _block_lines(block, "  " if section.heading else "")

    return "\n\n".join("\n".join(lines(section)) for section in sections if section.blocks)


def _block_lines(block: Block, margin: str) -> list[str]:
    match block:
        case Headline(text):
            return [text]
        case Bullets(items):
            return [line for item in items for line in _wrapped(item, margin + "- ", margin + "  ")]
        case Indented(text, depth):
            return _wrapped(text, margin + "  " * depth, margin + "  " * (depth + 1))
        case Table(headings, rows, words):
            columns = [
                [(str.ljust if i in words else str.rjust)(cell, max(map(len, cells))) for cell in cells]
                for i, cells in enumerate(zip(headings, *rows, strict=True))
            ]
            return [margin + "  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
        case _:
            return _wrapped(block, margin, margin)


def _wrapped(text: str, first: str, later: str) -> list[str]:
    """Break a text into lines, but never within a name or a flag, or beside an arrow."""
    wrapper = textwrap.TextWrapper(_WIDTH, first, later, break_long_words=False, break_on_hyphens=False)
    joined = f"{_NO_BREAK}->{_NO_BREAK}"
    return [line.replace(joined, " -> ") for line in wrapper.wrap(text.replace(" -> ", joined))]


def as_html(sections: Iterable[Section]) -> str:
    """Set the sections as HTML, with all text escaped. templates/summary.css has the styles."""
    parts = []
    for heading, blocks in sections:
        if heading and blocks:
            parts.append(f"<h3>{escape(heading)}</h3>")
        parts += map(_block_html, blocks)
    # The last two classes keep a notebook from reading dollar signs as TeX.
    return f'<div class="fastmix tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _block_html(block: Block) -> str:
    match block:
        case Headline(text):
            return f'<p class="headline">{inline_html(text)}</p>'
        case Bullets(items):
            return f"<ul>{''.join(f'<li>{inline_html(item)}</li>' for item in items)}</ul>"
        case Indented(text, depth):
            return f'<p class="depth-{depth}">{inline_html(text)}</p>'
        case Table():
            return _table_html(block)
        case _:
            return f"<p>{inline_html(block)}</p>"


def _table_html(table: Table) -> str:
    """Each cell carries its heading, because on a narrow screen the cells of a row are stacked."""
    kinds = ["words" if i in table.words else "number" for i in range(len(table.headings))]
    columns = [*zip(kinds, map(escape, table.headings), strict=True)]

    def row(cells: Sequence[str]) -> str:
        pairs = zip(columns, map(inline_html, cells), strict=True)
        return "".join(f'<td class="{kind}" data-heading="{heading}">{cell}</td>' for (kind, heading), cell in pairs)

    head = "".join(f'<th class="{kind}">{heading}</th>' for kind, heading in columns)
    body = "".join(f"<tr>{row(cells)}</tr>" for cells in table.rows)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def inline_html(text: str) -> str:
    """Escape a text, and keep each arrow on one line with its ends."""
    escaped = _ARROW.sub(f"{_NO_BREAK}→{_NO_BREAK}", escape(text))
    return _UNBROKEN.sub(r'<span class="unbroken">\g<0></span>', escaped)

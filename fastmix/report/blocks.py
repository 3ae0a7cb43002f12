"""Sentences, lists and tables, and how they are set as plain text or as HTML."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

_WIDTH = 100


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
    """Names and flags are never cut."""
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_long_words=False, break_on_hyphens=False
    )


def as_html(sections: Iterable[Section]) -> str:
    """All text is escaped. templates/summary.css has the styles."""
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
            return f'<p class="headline">{escape(text)}</p>'
        case Bullets(items):
            return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
        case Indented(text, depth):
            return f'<p class="depth-{depth}">{escape(text)}</p>'
        case Table(headings, rows, words):

            def row(cells: Sequence[str], tag: str) -> str:
                kinds = ("words" if i in words else "number" for i in range(len(cells)))
                own = (f'<{tag} class="{kind}">{escape(cell)}</{tag}>' for kind, cell in zip(kinds, cells, strict=True))
                return f"<tr>{''.join(own)}</tr>"

            head, body = row(headings, "th"), "".join(row(cells, "td") for cells in rows)
            return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
        case _:
            return f"<p>{escape(block)}</p>"

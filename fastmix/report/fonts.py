"""Fonts for names in scripts that matplotlib's own font lacks."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text

from fastmix.errors import FastmixWarning

_PLACEHOLDERS = ("lastresort", ".lastresort")  # fonts that have a box for every character


def make_legible(texts: Sequence[Text]) -> None:
    """Add installed fonts for the characters that a text's own lacks. Those in none become codes, with a warning."""
    illegible = []
    for text in texts:
        words, families = text.get_text(), text.get_fontfamily()
        lacking = frozenset(character for character in words if not character.isascii())
        for family in families if lacking else ():
            lacking -= _among(lacking, family)
        if not lacking:
            continue
        fallbacks, lacking = _fallbacks(lacking)
        text.set_fontfamily([*families, *fallbacks])
        if lacking:
            text.set_text("".join(ascii(sign)[1:-1] if sign in lacking else sign for sign in words))
            illegible += [sign for sign in words if sign in lacking]
    if illegible:
        signs = "".join(dict.fromkeys(illegible))
        warnings.warn(
            f"no installed font has {signs[:20]!r}, so the plot shows codes such as {ascii(signs[0])[1:-1]}; "
            "install a font that has them, such as one of the Noto family, or use the HTML report",
            FastmixWarning,
            stacklevel=3,
        )


def _among(characters: frozenset[str], family: str) -> frozenset[str]:
    """Find those of the characters that a font family has."""
    try:
        font = font_manager.get_font(font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False))
    except (ValueError, OSError, RuntimeError):  # not installed, or damaged
        return frozenset()
    return frozenset(character for character in characters if font.get_char_index(ord(character)))


@cache
def _fallbacks(lacking: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Find font families that have some of the characters, and the characters that none has."""
    families = []
    for family in _installed_families():
        if found := _among(lacking, family):
            families.append(family)
            if not (lacking := lacking - found):
                break
    return tuple(families), lacking


def _installed_families() -> Iterator[str]:
    """List the font families, sans-serif first. matplotlib's saved list misses fonts that were installed later."""
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of bitmaps
            fontManager.addfont(path)
    names = {font.name for font in fontManager.ttflist if font.style == "normal" and font.weight in (400, "normal")}
    for name in sorted(names, key=lambda name: ("Sans" not in name, name)):
        if not name.replace(" ", "").lower().startswith(_PLACEHOLDERS):
            yield name

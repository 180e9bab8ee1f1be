"""Arrays' and tags' names as labels that fit, in fonts that have their letters."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from caim.errors import warn
from caim.plots.canvas import as_label
from caim.tables import display_width

LINE_WIDTH = 18


def name_labels(names: Sequence[str | None], lines: int = 2) -> tuple[list[str], dict[str, Any]]:
    """A distinct label of at most so many lines for each name, and the text style that draws them.

    A label starts with the array's number, from 1, where the name alone would not tell it apart.
    """
    texts = [" ".join((name or str(index)).split()) for index, name in enumerate(names)]
    families, lacking = _fonts_for(frozenset("".join(texts)))
    if lacking:
        lost = next(text for text in texts if lacking & set(text))
        warn(
            f"no installed font has every letter of {lost!r}, so the figure numbers such names "
            "in their order, from 1; install a font for that script, such as Noto Sans"
        )
    drawn = ["".join(letter for letter in text if letter not in lacking) for text in texts]
    labels = [_fitted(text, lines) for text in drawn]
    return [
        as_label(label if own == text and labels.count(label) == 1 else f"#{n} {label}".strip())
        for n, (label, own, text) in enumerate(zip(labels, drawn, texts, strict=True), 1)
    ], {"fontfamily": list(families)}


def _fitted(text: str, lines: int) -> str:
    """Names tend to differ at their ends, so the middle gives way."""
    width = max(1, LINE_WIDTH * len(text) // max(1, display_width(text)))
    wrapped = textwrap.wrap(text, width)
    if len(wrapped) <= lines:
        return "\n".join(wrapped)
    if lines == 1:
        return f"{text[: width // 2]}\u2026{text[-(width // 2) :]}"
    return "\n".join([*wrapped[: lines - 1], f"\u2026{text[1 - width :].lstrip()}"])


@cache
def _fonts_for(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The default families and those that fill their gaps, and the letters that none has."""
    from matplotlib import font_manager, rcParams

    def lacking_in(path: str) -> frozenset[str]:
        known = font_manager.get_font(path).get_charmap()
        return frozenset(letter for letter in lacking if ord(letter) not in known)

    families, lacking = list(rcParams["font.family"]), letters
    lacking = lacking_in(font_manager.findfont(font_manager.FontProperties()))
    for font in font_manager.fontManager.ttflist:
        # Last Resort has every letter, as a box.
        is_plain = (font.style, font.weight) == ("normal", 400)
        if lacking and is_plain and "lastresort" not in font.fname.lower():
            with suppress(OSError, RuntimeError):
                if (rest := lacking_in(font.fname)) != lacking:
                    families, lacking = [*families, font.name], rest
    return tuple(families), lacking

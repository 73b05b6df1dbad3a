"""Words made to fit the room that they have."""

import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.ft2font import FT2Font, LoadFlags

LEAST_SIZE = 6.0  # points; the smallest type that journals accept
LINE = 1.25  # the height of a line, in sizes of its type


@cache
def _advance(letter: str) -> float:
    font = get_font(findfont(FontProperties()))
    font.set_size(100, 72)
    if not font.get_char_index(ord(letter)):
        return 1.2
    return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100


@cache
def family_with(letter: str) -> str | None:
    """The usual font if it has the letter, or else an installed one that has."""
    usual = get_font(findfont(FontProperties()))
    if letter.isspace() or not letter.isprintable() or usual.get_char_index(ord(letter)):
        return usual.family_name
    upright = (
        font for font in fontManager.ttflist if font.style == "normal" and "Last Resort" not in font.name
    )
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        with suppress(OSError, RuntimeError):  # a font may have been removed since it was listed
            if FT2Font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None


def text_width(text: str, size: float) -> float:
    """In inches, erring on the wide side. Asking a renderer would take longer than drawing."""
    return max(sum(map(_advance, line)) for line in text.split("\n")) * size * 1.02 / 72


def fill(text: str, inches: float, size: float) -> str:
    """The whole text, on as many lines as it takes."""
    if text_width(text, size) <= inches:
        return text
    by_line = "\n".join(_filled(line, inches, size) for line in text.split("\n"))
    return min(by_line, _filled(text, inches, size), key=lambda lines: lines.count("\n"))


def _words(text: str) -> list[str]:
    """A no-break space joins two words into one."""
    return re.findall(r"[^ \t\n]+", text)


def _filled(text: str, inches: float, size: float) -> str:
    lines = [""]
    for word in _words(text):
        if text_width(longer := f"{lines[-1]} {word}".lstrip(), size) <= inches:
            lines[-1] = longer
            continue
        lines += [""] * bool(lines[-1])
        for letter in word:
            lines += [""] * bool(lines[-1] and text_width(lines[-1] + letter, size) > inches)
            lines[-1] += letter
    return "\n".join(lines)


def whole_names(names: Sequence[str], inches: float, size: float, lines: int) -> list[str] | None:
    """The names with no word broken or left out, if they fit."""
    if any(text_width(word, size) > inches for name in names for word in _words(name)):
        return None
    shown = [fill(name, inches, size) for name in names]
    return shown if all(name.count("\n") < lines for name in shown) else None


def names_within(names: Sequence[str], inches: float, size: float, lines: int) -> list[str]:
    """The names whole if they fit, and else shortened."""
    if shown := whole_names(names, inches, size, lines):
        return shown
    letters = max(int(inches * 72 / size / 0.5), 4)
    while True:
        shown = short_names(names, letters, lines)
        if letters == 4 or all(text_width(name, size) <= inches for name in shown):
            return shown
        letters -= 1


def wrap(name: object, width: int = 14, lines: int = 3) -> str:
    """A long name on a few lines, cut short if need be."""
    longest_word = max(map(len, str(name).split()), default=0)
    wrapped = textwrap.wrap(str(name), max(width, min(longest_word, width + 4)))
    if len(wrapped) > lines:
        rest = re.sub(r"(?<=\w-) ", "", " ".join(wrapped[lines - 1 :]))
        # Names often differ only at their ends, so the middle goes.
        short = rest if len(rest) <= width else f"{rest[: width // 2]}…{rest[-(width // 2 - 1) :]}"
        wrapped = [*wrapped[: lines - 1], short]
    return "\n".join(wrapped)


def short_names(names: Sequence[str], width: int, lines: int) -> list[str]:
    """Names that are shown together, wrapped so that they can still be told apart."""
    shown = [wrap(name, width, lines) for name in names]
    if len(names) < 2 or not any("…" in name for name in shown):
        return shown
    # The words that all share at either end go first, but for one to give the sense.
    words = [name.split() for name in names]
    head, tail = (
        max(next((k for k, column in enumerate(zip(*own, strict=False)) if len(set(column)) > 1), 0) - 1, 0)
        for own in (words, [own[::-1] for own in words])
    )
    cores = ["…" * bool(head) + " ".join(own[head : len(own) - tail]) + "…" * bool(tail) for own in words]
    shown = [wrap(core, width, lines) for core in cores]
    if len(set(shown)) < len(set(names)):
        return [wrap(f"{k + 1}. {core}", width, lines) for k, core in enumerate(cores)]
    return shown

"""Users' names as text in figures, in whatever script they are written.

Figures are set in DejaVu Sans, which has Latin, Greek, Cyrillic, Arabic and Hebrew. Other letters
are borrowed from installed fonts, and those are searched only when a name needs it.
"""

import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.font_manager import FontEntry
from matplotlib.ft2font import FT2Font, LoadFlags
from matplotlib.text import Text

from app.output.formats.terminal import printable

_LEFT_TO_RIGHT = "\N{LEFT-TO-RIGHT MARK}"
_replaced: ContextVar[list[str]] = ContextVar("names that no font can write")


def literal(text: str, most: int = 40, instead: str = "(unnamed)") -> str:
    """Return a user's text, safe from being set as mathematics, and at most `most` letters wide.

    If no installed font has its letters, return `instead`, which should say what is meant.
    """
    text = printable(text)
    if not all(map(_font_with, _foreign_letters(text))):
        _replaced.get([]).append(text)
        return instead
    if _columns(text) > most:
        text = text[-most:]
        while _columns(text) >= most:
            text = text[1:]
        text = f"…{text}"
    if any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text):
        text = f"{_LEFT_TO_RIGHT}{text}{_LEFT_TO_RIGHT}"  # or "3 m" after it would become "m 3"
    return text.replace("$", r"\$")


def literal_name(names: Sequence[str], index: int, noun: str, most: int = 18) -> str:
    """Return one of a list's names as `literal` does, or else its number, as in "sensor 3"."""
    return literal(names[index], most, instead=f"{noun} {index + 1}")


@contextmanager
def font_warnings() -> Iterator[list[str]]:
    """Yield a list that afterwards holds one warning, if `literal` had to replace any names."""
    names: list[str] = []
    warnings: list[str] = []
    token = _replaced.set(names)
    try:
        yield warnings
    finally:
        _replaced.reset(token)
    if names:
        warnings.append(
            f"no installed font has the letters of {names[0]}, so the figures show such names as "
            "numbers, in the order of their file; install a font that has them (for Chinese, "
            "Japanese and Korean, Debian's fonts-wqy-microhei or conda-forge's font-ttf-noto-cjk)"
        )


def borrow_fonts(text: Text) -> list[FontEntry]:
    """Let a text fall back on installed fonts for letters that ours lacks, and return those."""
    fonts = [font for font in map(_font_with, _foreign_letters(text.get_text())) if font]
    if fonts:
        families = [*text.get_fontfamily(), *(font.name for font in fonts)]
        text.set_fontfamily(list(dict.fromkeys(families)))
    return fonts


def borrow_fonts_throughout(figure: Artist) -> None:
    """Call `borrow_fonts` for each text of a figure, if any name has yet needed another font."""
    if _installed_fonts.cache_info().currsize:
        for text in figure.findobj(Text):
            borrow_fonts(text)


@cache
def letter_width(letter: str) -> float:
    """Return how far a letter advances the text, as a share of the type's size."""
    borrowed = _font_with(letter) if _foreign_letters(letter) else None
    font = font_manager.get_font(borrowed.fname) if borrowed else _usual_font()
    font.set_size(1, 72)
    return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65536


def _usual_font() -> FT2Font:
    return font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))


def _columns(text: str) -> int:
    """Count a text's letters, and East Asian ones twice."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def _foreign_letters(text: str) -> list[str]:
    """Return the letters of a text that the figures' font lacks."""
    if text.isascii():
        return []
    font = _usual_font()
    return [letter for letter in text if letter != "\n" and not font.get_char_index(ord(letter))]


@cache
def _font_with(letter: str) -> FontEntry | None:
    """Return the first installed font that has this letter, if any has."""
    for font in _installed_fonts():
        with suppress(OSError, RuntimeError):  # the file has gone, or is damaged
            if font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font
    return None


@cache
def _installed_fonts() -> list[FontEntry]:
    """Return the upright fonts, with those of usual weight and without serifs first."""
    manager = font_manager.fontManager
    # matplotlib lists the fonts only once, and does not look where conda puts them.
    conda_fonts = font_manager.findSystemFonts([str(Path(sys.prefix) / "fonts")])
    files = {*font_manager.findSystemFonts(), *conda_fonts}
    for file in sorted(files - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of coloured bitmaps
            manager.addfont(file)
    fonts = [
        font
        for font in manager.ttflist
        if font.style == "normal"
        and not font.name.startswith("Last Resort")  # which has only placeholders
    ]
    return sorted(fonts, key=_preference)


def _preference(font: FontEntry) -> tuple[bool, bool, str, str]:
    return font.weight not in (400, 500), "Sans" not in font.name, font.name, font.fname

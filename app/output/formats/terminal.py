"""Text for a terminal: safe characters, plain tables, and streams that may have closed."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO


def write(stream: TextIO | None, text: str) -> None:
    """Write to a stream, unless it is closed or its reader, such as `head`, has gone."""
    try:
        if stream:
            stream.write(text)
            stream.flush()
    except BrokenPipeError:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno() if stream else -1)


def printable(text: str, lines: bool = False) -> str:
    """Return `text` with control characters escaped, so that a name cannot steer the terminal.

    Line breaks stay if `lines` is set.
    """
    characters = []
    for character in text:
        is_safe = character.isprintable() or (lines and character == "\n")
        characters.append(character if is_safe else character.encode("unicode_escape").decode())
    return "".join(characters)


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int]) -> str:
    """Return aligned columns: those whose indices are in `left` flush left, the others right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(display_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["─" * width for width in widths])
    lines = []
    for row in cells:
        padded = []
        for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
            padding = " " * (width - display_width(cell))
            padded.append(cell + padding if column in left else padding + cell)
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def display_width(text: str) -> int:
    """Count a terminal's columns: two for an East Asian character, and none for an accent."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    combining = sum(unicodedata.combining(character) > 0 for character in text)
    return len(text) + wide - combining

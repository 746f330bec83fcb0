"""Text for a terminal: safe characters, plain tables, and streams that may have closed."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO


def write(stream: TextIO | None, text: str) -> None:
    """The stream may be closed, or its reader, such as `head`, gone. The run goes on without it."""
    try:
        if stream:
            stream.write(text)
            stream.flush()
    except BrokenPipeError:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno() if stream else -1)


def printable(text: str, lines: bool = False) -> str:
    """`text` with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(
        c if c.isprintable() or (lines and c == "\n") else c.encode("unicode_escape").decode()
        for c in text
    )


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int]) -> str:
    """Aligned columns: those in `left` flush left, the others flush right."""

    def width(text: str) -> int:
        wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
        return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)

    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["─" * w for w in widths])
    lines = []
    for row in cells:
        gaps = [" " * (w - width(cell)) for cell, w in zip(row, widths, strict=True)]
        padded = [
            c + g if k in left else g + c for k, (c, g) in enumerate(zip(row, gaps, strict=True))
        ]
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)

"""A page's tables. One that is too wide for the screen or the paper shows each row as a card."""

import html
from collections.abc import Sequence
from math import ceil

from app.output.formats.terminal import display_width, printable

# Widths are in the CSS unit ch, which is that of a digit.
_PADDING = 1.2  # of a cell, as in report.css
_BOLD = 1.15  # the factor by which a heading is wider than plain text
_BROAD_LETTERS = "mwMW%@&+=#"
_NARROW_LETTERS = ".,:;-/()[]fijlrtI"
_LONGEST_LINE = 24  # that a cell of many words asks for


def escape(text: str) -> str:
    """Return any text as HTML that shows just that text."""
    return html.escape(printable(text))


def least_width(header: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """Return the width in ch below which a table no longer reads well in columns.

    No word is then broken, and a short cell takes about two lines. The font is the reader's, so
    the estimate is generous.
    """
    width = 0.0
    for heading, *cells in zip(header, *rows, strict=True):
        needs = [_BOLD * _longest_word(heading)]
        for cell in set(cells):
            needs += [_longest_word(cell), min(0.45 * len(cell), _LONGEST_LINE)]
        width += max(needs) + _PADDING
    return ceil(width)


def table_html(
    header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int], width: int
) -> str:
    """Return a table whose rows cards.css turns into cards where there is less room than `width`.

    The columns whose indices are in `left` hold text, and the rest numbers.
    """
    kinds = ["text" if column in left else "number" for column in range(len(header))]
    labels = [escape(heading) for heading in header]
    head = "".join(
        f'<th scope="col" class="{kind}">{label}</th>'
        for kind, label in zip(kinds, labels, strict=True)
    )
    lines = [f'<div class="table"><table class="needs-{width}">']
    lines.append(f"<thead><tr>{head}</tr></thead>\n<tbody>")
    for row in rows:
        cells = "".join(map(_cell_html, row, kinds, labels))
        lines.append(f"<tr>{cells}</tr>")
    lines.append("</tbody></table></div>")
    return "\n".join(lines)


def _cell_html(text: str, kind: str, label: str) -> str:
    if " " not in text:  # a browser would break 2025-01-01 or 4e-09 at a hyphen
        kind += " word"
    return f'<td class="{kind}" data-label="{label}">{escape(text)}</td>'


def _longest_word(text: str) -> float:
    return max(map(_word_width, printable(text).split()), default=0)


def _word_width(word: str) -> float:
    capitals = sum(letter.isupper() for letter in word)
    broad_letters = sum(letter in _BROAD_LETTERS for letter in word)
    narrow_letters = sum(letter in _NARROW_LETTERS for letter in word)
    return display_width(word) + 0.25 * capitals + 0.55 * broad_letters - 0.3 * narrow_letters

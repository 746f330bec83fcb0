"""Progress and warnings on standard error, and plain tables for standard output."""

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

Advance = Callable[[float], None]  # takes the fraction that is done


def printable(text: str, lines: bool = False) -> str:
    """`text` with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(
        c if c.isprintable() or (lines and c == "\n") else c.encode("unicode_escape").decode()
        for c in text
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


class Console:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            print(f"warning: {printable(text)}", file=sys.stderr)

    def say(self, text: str) -> None:
        if not self.quiet:
            print(printable(text), file=sys.stderr)

    @contextmanager
    def task(self, title: str) -> Iterator[Advance]:
        """A bar on a terminal, and one line elsewhere."""
        if self.quiet or not sys.stderr.isatty():
            self.say(title)
            yield lambda fraction: None
            return
        import rich.console
        from rich import progress

        label = progress.TextColumn("{task.description}", markup=False)
        columns = label, progress.BarColumn(), progress.TimeElapsedColumn()
        console = rich.console.Console(stderr=True)
        with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
            console.show_cursor()  # Ctrl-C ends the process with no chance to restore it
            task = bar.add_task(printable(title), total=None)
            yield lambda fraction: bar.update(task, total=1, completed=fraction)
            bar.update(task, total=1, completed=1)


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

"""Progress and warnings on standard error, and plain tables for standard output."""

import os
import sys
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from app.runtime import progress

_FIRST_ESTIMATE = 15.0  # seconds into a task
_LONGEST_SILENCE = 600.0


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


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


class Console:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            write(sys.stderr, f"warning: {printable(text)}\n")

    def say(self, text: str) -> None:
        if not self.quiet:
            write(sys.stderr, f"{printable(text)}\n")

    @contextmanager
    def task(self, title: str) -> Iterator[None]:
        """A bar on a terminal. Elsewhere one line, and more with the time left if it takes long."""
        if self.quiet or not (sys.stderr and sys.stderr.isatty()):
            self.say(title)
            with progress.watched(self._estimates()):
                yield
            return
        import rich.console
        import rich.progress as bars

        label = bars.TextColumn("{task.description}", markup=False)
        columns = label, bars.BarColumn(), bars.TimeRemainingColumn(elapsed_when_finished=True)
        console = rich.console.Console(stderr=True)
        with bars.Progress(*columns, console=console, redirect_stdout=False) as bar:
            console.show_cursor()  # Ctrl-C ends the process with no chance to restore it
            task = bar.add_task(printable(title), total=None)
            with progress.watched(lambda done: bar.update(task, total=1, completed=done)):
                yield
            bar.update(task, total=1, completed=1)

    def _estimates(self) -> Callable[[float], None]:
        start, due = time.monotonic(), _FIRST_ESTIMATE

        def show(done: float) -> None:
            nonlocal due
            if (spent := time.monotonic() - start) >= due and 0 < done < 0.99:
                due = min(2 * spent, spent + _LONGEST_SILENCE)
                self.say(f"  {done:.0%} done, about {duration(spent / done - spent)} left")

        return show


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

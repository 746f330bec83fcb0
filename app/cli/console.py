"""Progress and warnings on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app.output.formats.terminal import printable, write
from app.runtime import progress

_FIRST_ESTIMATE = 15.0  # seconds into a task
_LONGEST_SILENCE = 600.0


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
    def task(self, title: str, seconds: float = 0) -> Iterator[None]:
        """A bar on a terminal. Elsewhere one line, and more with the time left if it takes long."""
        title += f": about {duration(seconds)}, unless cached" * (seconds > 30)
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

"""Progress and warnings on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app.output.formats.terminal import printable, write
from app.runtime import progress

_FIRST_ESTIMATE = 15.0  # seconds into a task
_LONGEST_SILENCE = 600.0  # seconds between two estimates
_LONG_TASK = 30.0  # seconds, above which a task's title says how long it will take


def duration(seconds: float) -> str:
    """Return a rough time in words: to 5 s below 90 s, in minutes below 90, and then in hours."""
    if seconds < 90:
        return f"{max(5, 5 * round(seconds / 5))} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"


class Console:
    """Follows a study on standard error, and keeps its warnings. If `quiet`, only those show."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        """Show a warning, unless it was shown before."""
        if text not in self.warnings:
            self.warnings.append(text)
            write(sys.stderr, f"warning: {printable(text)}\n")

    def say(self, text: str) -> None:
        """Show a line on the progress."""
        if not self.quiet:
            write(sys.stderr, f"{printable(text)}\n")

    @contextmanager
    def task(self, title: str, seconds: float = 0) -> Iterator[None]:
        """Show the progress of a task that is expected to take about so many `seconds`.

        A terminal gets a bar. Elsewhere there is one line, and later ones with the time left.
        """
        if seconds > _LONG_TASK:
            title += f": about {duration(seconds)}, unless cached"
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
        """Return a function that takes the share done, and ever more seldom says the time left."""
        start = time.monotonic()
        due = _FIRST_ESTIMATE

        def show(done: float) -> None:
            """Print the share done and the time left, at intervals that double up to a limit."""
            nonlocal due
            spent = time.monotonic() - start
            if spent >= due and 0 < done < 0.99:
                due = min(2 * spent, spent + _LONGEST_SILENCE)
                self.say(f"  {done:.0%} done, about {duration(spent / done - spent)} left")

        return show

"""What every study runs in: its ranks, its listener, its warnings and its clock."""

import time
from contextlib import AbstractContextManager
from typing import Protocol

from app.errors import shorten_message
from app.runtime.cache import Cache
from app.runtime.team import Team
from app.settings.common import RunSettings


class Listener(Protocol):
    """Whoever follows a study: the terminal, or a caller in Python."""

    def warn(self, text: str) -> None:
        """Take a doubt that does not end the run."""

    def say(self, text: str) -> None:
        """Take a line about what was made of the user's input."""

    def task(self, title: str, seconds: float = 0) -> AbstractContextManager[None]:
        """Follow a long step. `seconds` is a guess at how long it takes, if there is one."""


class Context:
    """The surroundings of one model, through any number of studies."""

    def __init__(self, team: Team, run: RunSettings, listener: Listener, started: float) -> None:
        """`started` is the reading of `time.perf_counter` from which the set-up counts."""
        self.team = team
        self.run = run
        self.listener = listener
        self.warnings: list[str] = []  # of the present study
        self._lasting_warnings: list[str] = []  # those of the site and the model
        self._started = started
        self._set_up = started

    def begin(self, run: RunSettings) -> None:
        """Start another study. The warnings of the set-up hold for it too."""
        self.run = run
        self.warnings = list(self._lasting_warnings)
        self._started = self._set_up = time.perf_counter()

    def warn(self, text: str) -> None:
        """Pass a doubt on to the listener, once, and keep it for the result."""
        text = shorten_message(text)
        if text not in self.warnings:
            self.warnings.append(text)
            self.listener.warn(text)

    def task(self, title: str, seconds: float = 0) -> AbstractContextManager[None]:
        """Tell the listener of a long step, for the length of the block."""
        return self.listener.task(title, seconds)

    def cache(self, kind: str) -> Cache:
        """The disk cache for entries of one kind, which `--no-cache` turns off."""
        return Cache(kind, not self.run.no_cache)

    def end_setup(self) -> None:
        """Mark the model as built. The time and the warnings so far belong to the set-up."""
        self._lasting_warnings = list(self.warnings)
        self._set_up = time.perf_counter()

    def seconds(self) -> tuple[float, float]:
        """The time that the set-up took, and the time since."""
        return self._set_up - self._started, time.perf_counter() - self._set_up

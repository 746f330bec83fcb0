"""What every study runs in: its ranks, its listener, its warnings and its clock."""

import time
from contextlib import AbstractContextManager
from typing import Protocol

from app.errors import brief
from app.runtime.cache import Cache
from app.runtime.libraries import versions
from app.runtime.team import Team
from app.settings.common import RunSettings
from app.settings.declaration import Settings, input_files, recorded
from app.studies.results import Provenance


class Listener(Protocol):
    """Whoever follows a study."""

    def warn(self, text: str) -> None: ...

    def describe(self, scene: object) -> None: ...

    def task(self, title: str, seconds: float = 0) -> AbstractContextManager[None]:
        """`seconds` is a guess at how long it takes, where progress cannot be measured."""


class Context:
    def __init__(self, team: Team, run: RunSettings, listener: Listener, started: float) -> None:
        self.team, self.run, self.listener = team, run, listener
        self._started = self._built = started
        self._warnings: list[str] = []
        self._lasting: list[str] = []  # the warnings of the site and the model

    def begin(self, run: RunSettings) -> None:
        """Start another study of the same model."""
        self.run, self._warnings = run, list(self._lasting)
        self._started = self._built = time.perf_counter()

    def warn(self, text: str) -> None:
        if (text := brief(text)) not in self._warnings:
            self._warnings.append(text)
            self.listener.warn(text)

    def cache(self, kind: str) -> Cache:
        return Cache(kind, not self.run.no_cache)

    def set_up(self) -> None:
        """The model is built."""
        self._lasting, self._built = list(self._warnings), time.perf_counter()

    def ended[S](
        self,
        command: str,
        scene: S,
        derived: dict[str, object],
        options: tuple[Settings, ...],
        backend: str,
        ranks_per_solve: int = 1,
    ) -> Provenance[S]:
        """Only output follows. `derived` are settings with the site's defaults filled in."""
        return Provenance(
            command=command,
            scene=scene,
            settings=recorded(*options, self.run) | derived,
            inputs=input_files(*options),
            versions=versions(),
            backend=backend,
            ranks=self.team.size,
            ranks_per_solve=ranks_per_solve,
            setup=self._built - self._started,
            estimate=time.perf_counter() - self._built,
            warnings=tuple(self._warnings),
        )

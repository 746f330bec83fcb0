"""The settings of a user's own PDE."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.settings import parsers
from app.settings.declaration import Settings, setting
from app.values.in_memory import InMemory

MAX_SCENARIOS = 1000


@dataclass(frozen=True)
class ProblemSettings(Settings):
    """The user's own PDE"""

    problem: Path | None = setting(
        None,
        parsers.path,
        "a Python file whose variable `problem` is a plumetrace.Problem; the file is run",
        "FILE.py",
        usual="a Python file that defines `problem`",
        only="command line",
    )
    times: tuple[float, ...] | None = setting(
        None, parsers.times, "when the sensors are read (default: the problem's)", "T1,T2,..."
    )
    noise: float | None = setting(
        None,
        parsers.positive,
        "standard deviation of a reading's error (default: the problem's)",
        "SIGMA",
    )


@dataclass(frozen=True)
class LinearisationSettings(Settings):
    """Where a user's PDE is linearised"""

    prior_draws: int | None = setting(
        None,
        parsers.integer(1, MAX_SCENARIOS),
        "average the criterion over N draws from the prior (default: linearise at its mean)",
        "N",
        excludes=("at",),
    )
    at: InMemory | None = setting(None, parsers.in_memory, "the parameters", only="Python")

    @property
    def parameters(self) -> list[np.ndarray]:
        """The vectors that `at` holds."""
        return self.at.table if self.at and isinstance(self.at.table, list) else []


@dataclass(frozen=True)
class MapPointSettings(Settings):
    """The search for the MAP point"""

    max_iterations: int = setting(
        50, parsers.integer(0, 10_000), "stop after N Gauss–Newton steps, and say so", "N"
    )

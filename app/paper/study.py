"""What an experiment is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.paper.findings import Panel
from app.runtime.team import Team
from estimators import trace_logdet

CRITERIA = ("trace", "logdet")
FLOOR = 1e-16  # relative errors are drawn no lower than this


@dataclass(frozen=True)
class Study:
    """The ranks and the seed of an experiment. `quick` asks for fewer random draws."""

    team: Team
    seed: int
    quick: bool

    def rng(self, *key: int) -> np.random.Generator:
        """Return a new generator, whose stream depends on the seed and `key` alone."""
        return np.random.default_rng([self.seed, *key])

    def repeat(self, batch: Callable[..., np.ndarray], batches: int, *args: Any) -> np.ndarray:
        """Stack `batch(rng, *args)` over independent streams, dealt out between the ranks."""
        return np.concatenate(self.team.deal(batch, [(self.rng(k), *args) for k in range(batches)]))


def relative_errors(
    A: Any,
    spectrum: np.ndarray,
    columns: Any,
    rng: np.random.Generator,
    runs: int = 1,
    **options: Any,
) -> np.ndarray:
    """Return the relative errors of `trace_logdet` on A, by criterion and sketch size.

    `spectrum` holds A's true eigenvalues, and `columns` the sketch sizes. Each error is the mean
    of so many `runs`, and at least `FLOOR`. The `options` go to `trace_logdet`.
    """
    truth = np.array([spectrum.sum(), np.log1p(spectrum).sum()])
    errors = np.empty((runs, len(columns), 2))
    for run, k in np.ndindex(runs, len(columns)):
        result = trace_logdet(A, int(columns[k]), 0, rng=rng, **options)
        errors[run, k] = np.abs(1 - np.array([result.trace, result.logdet]) / truth)
    return np.asarray(np.maximum(errors.mean(axis=0).T, FLOOR))


def error_panels(
    columns: Any, errors: dict[str, np.ndarray], xlabel: str = "sample size ℓ"
) -> list[Panel]:
    """Return a panel for each criterion, with a curve for each entry of `errors`."""
    return [
        Panel(name, xlabel, "relative error", {k: (columns, e[c]) for k, e in errors.items()})
        for c, name in enumerate(CRITERIA)
    ]

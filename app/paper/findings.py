"""What the experiments give back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from app.studies.results.base import Result
from oed.design import Design


@dataclass(frozen=True)
class Claim:
    """A statement of the paper in our words, with the test that we put it to."""

    claim: str
    measured: str
    held: bool


@dataclass(frozen=True)
class Panel:
    """One plot: named curves (x, y)."""

    title: str
    xlabel: str
    ylabel: str
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]]
    log: bool = True


@dataclass
class Findings:
    """The claims that one experiment tested, and the panels of its figure."""

    claims: list[Claim] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    columns: int = 2  # of panels in the figure

    def check(self, claim: str, measured: str, held: bool | np.bool_) -> None:
        """Record a claim of the paper, what was measured, and whether the claim held."""
        self.claims.append(Claim(claim, measured, bool(held)))


@dataclass(frozen=True)
class Replication(Result):
    """The result of repeating the paper's experiments."""

    findings: dict[str, Findings]  # by experiment
    design: Design | None  # of the application, if that was run

"""The result of `optimize`."""

from dataclasses import dataclass

import numpy as np

from app.models.base import Scenario
from app.models.scene import Detection
from app.studies.results.base import Result
from mesh.shapes import Shape
from oed.bank import Bank
from oed.constraints import Constraints
from oed.design import Design


@dataclass(frozen=True)
class RatedDesign:
    """A design with the value of one criterion."""

    design: Design  # the kept sensors come first
    value: float
    losses: list[float]  # of the value, if each sensor fails
    by_scenario: tuple[tuple[Scenario, float], ...] = ()


@dataclass(frozen=True)
class Search:
    """The choice among the candidates."""

    candidates: Design  # the kept sensors come first
    limits: Constraints
    chosen: list[int]
    value: float
    bound: float | None  # that no allowed choice exceeds, if one was proven
    by_count: dict[int, float]  # the value that a quick search reaches with so many sensors
    random_values: list[float]  # of random choices that meet the limits
    banks: list[
        tuple[float, Bank]
    ]  # with each scenario's probability, if the explorer can use them


@dataclass(frozen=True)
class FewestSensors:
    """The smallest design found that detects a share of the leaks."""

    target: float  # that share
    sensors: int | None  # None if no design was found
    chosen: list[int]
    proven: bool  # that no smaller design does
    ceiling: float  # the detection of all candidates together


@dataclass(frozen=True)
class CoverageReport:
    """What a placement detects, and what other choices of the candidates would."""

    detection: Detection
    fewest: FewestSensors
    detects: np.ndarray  # booleans, by group of leaks and candidate
    probabilities: np.ndarray  # of those groups


@dataclass(frozen=True)
class PlacedDesign(Result):
    """The result of `optimize`."""

    criterion: str
    search: Search
    best: RatedDesign  # after any refinement
    value_on_candidates: float  # before it
    value_on_finer_mesh: float | None  # of a refined design, with every cell cut up
    bound: float | None
    risk: str | None  # over the scenarios, unless it is the mean
    forbidden: Shape | None
    region: Shape | None
    forecast_variance: float | None  # without any sensor
    coverage: CoverageReport | None  # for a model that has leaks to detect

    @property
    def kept(self) -> int:
        """How many of the sensors were already installed."""
        return len(self.search.limits.keep)

    @property
    def gap(self) -> float | None:
        """How much better the best choice of candidates can be, relative to this one."""
        if self.bound is None or self.bound > self.value_on_candidates == 0:  # it would be infinite
            return None
        return self.bound / self.value_on_candidates - 1 if self.value_on_candidates > 0 else 0.0

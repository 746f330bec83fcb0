"""The result of `eval`."""

from dataclasses import dataclass

import numpy as np

from app.models.base import Scenario
from app.models.gridded import Resolution
from app.models.jacobian import Modes
from app.models.scene import Detection
from app.studies.results.base import Result
from estimators import Estimate
from oed.design import Design

MAX_COLUMNS = 6000  # of a sketch, and observations of the exact method: the dense algebra is cubic


@dataclass(frozen=True)
class Gradient:
    """A criterion's derivatives for each sensor."""

    weight: np.ndarray
    position: np.ndarray  # with a column for each of the site's local axes


@dataclass(frozen=True)
class Score:
    """One design's criteria. With several scenarios they are expectations."""

    design: Design
    observations: int
    method: str
    estimate: Estimate
    variance_removed: float | None  # known from the exact method
    solves: int  # for one column in one pass
    by_scenario: tuple[tuple[Scenario, "Score"], ...] = ()  # if there are several
    finer: "Score | None" = None  # the same on a finer mesh
    detection: Detection | None = None
    merit: float | None = None  # to rank by, in place of logdet
    value: float | None = None  # of the criterion, with the risk over scenarios
    gradient: Gradient | None = None  # of that value

    @property
    def worst(self) -> tuple[Scenario, "Score"]:
        """The scenario with the least logdet, and the score in it."""
        return min(self.by_scenario, key=lambda pair: pair[1].estimate.logdet)

    @property
    def logdet_change(self) -> float:
        """The relative change of logdet from this mesh to the finer one."""
        assert self.finer
        return _relative_change(self.estimate.logdet, self.finer.estimate.logdet)

    @property
    def trace_change(self) -> float:
        """The relative change of the trace from this mesh to the finer one."""
        assert self.finer
        return _relative_change(self.estimate.trace, self.finer.estimate.trace)

    @property
    def value_change(self) -> float:
        """The relative change of the criterion's value from this mesh to the finer one."""
        assert self.finer and self.value is not None and self.finer.value is not None
        return _relative_change(self.value, self.finer.value)

    @property
    def detection_change(self) -> float:
        """The share of leaks that is detected on the finer mesh, less that on this one."""
        assert self.detection and self.finer and self.finer.detection
        return self.finer.detection.share - self.detection.share


def _relative_change(before: float, after: float) -> float:
    return float(after / before - 1) if before else 0.0


def best_first(scores: list[Score]) -> list[Score]:
    """The scores by falling merit, and by falling logdet where that is equal or absent."""
    return sorted(scores, key=lambda score: (-(score.merit or 0), -score.estimate.logdet))


@dataclass(frozen=True)
class Ranking(Result):
    """The result of `eval`."""

    scores: list[Score]  # in the order given
    modes: list[Modes]  # of each design in the usual scenario, if they were asked for
    criterion: str | None  # of the designs' values, if those were asked for
    risk: str | None  # over the scenarios, unless it is the mean
    finer_resolution: Resolution | None = None  # of the check, for a model on a grid
    by_detection: bool = False  # whether that ranks the designs, and no criterion of H₀

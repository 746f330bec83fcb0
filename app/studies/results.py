"""What the studies return. A result is plain data: it holds no model, and can go to any rank."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.models.puff.air import Wind
from app.models.puff.inference import Inference, Modes
from app.models.puff.loading import Scene
from app.models.puff.release import Release
from app.readers.loggers.readings import Readings
from app.site.site import Site
from app.site.zones import Area
from estimators import Estimate
from mesh.shapes import Shape
from oed.bank import Bank
from oed.constraints import Constraints
from oed.design import Design


@dataclass(frozen=True)
class Provenance[S]:
    """How a result came about."""

    command: str
    scene: S
    settings: dict[str, object]  # all that repeats the run
    inputs: list[Path]
    versions: dict[str, str]
    backend: str
    ranks: int
    ranks_per_solve: int
    setup: float  # seconds
    estimate: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Result[S]:
    run: Provenance[S]


@dataclass(frozen=True)
class PuffResult(Result[Scene]):
    @property
    def site(self) -> Site:
        return self.run.scene.site


@dataclass(frozen=True)
class Catch:
    """The leaks that a design detects."""

    detection: float
    times: np.ndarray  # the share of the time by source and sector of the wind; a row adds up to 1
    caught: np.ndarray  # the part of that in which the source's leak is detected
    smallest: float | None  # the rate in kg/h that is nearly always caught


@dataclass(frozen=True)
class Score:
    design: Design
    observations: int
    method: str
    estimate: Estimate
    variance_removed: float | None
    solves: int  # per column and sweep
    winds: tuple[tuple[str, float, "Score"], ...] = ()  # of a rose: label, weight, own score
    refined: "Score | None" = None  # the same on a finer mesh
    catch: Catch | None = None
    merit: float | None = None  # to rank by, in place of logdet

    @property
    def worst(self) -> tuple[str, float, "Score"]:
        return min(self.winds, key=lambda wind: wind[2].estimate.logdet)

    def mesh_change(self, criterion: str) -> float:
        """Relative, from this mesh to the finer one."""
        assert self.refined
        own, finer = (getattr(score.estimate, criterion) for score in (self, self.refined))
        return float(finer / own - 1) if own else 0.0


@dataclass(frozen=True)
class Ranking(PuffResult):
    scores: list[Score]  # in the order given
    wind: Wind  # the likeliest
    modes: list[Modes]  # of each design in that wind, if asked for


@dataclass(frozen=True)
class Search:
    """The choice among the candidates."""

    pool: Design  # the kept sensors come first
    limits: Constraints
    forbidden: Shape | None
    banks: list[tuple[float, Bank]]  # with each wind's weight
    chosen: list[int]
    by_count: dict[int, float]
    random: list[float]


@dataclass(frozen=True)
class Worth:
    """A design's criterion, computed with no bank in between."""

    design: Design  # the kept sensors come first
    value: float
    losses: list[float]  # if each sensor fails
    winds: list[tuple[str, float, float]]  # label, weight, value


@dataclass(frozen=True)
class Outcome(PuffResult):
    criterion: str
    search: Search
    best: Worth
    on_candidates: float  # the value before any refinement
    on_finer_mesh: float | None  # a refined design's value when every cell is cut up
    bound: float
    region: Area | None
    before: float | None  # a forecast's variance without any sensor
    wind: Wind

    @property
    def kept(self) -> int:
        return len(self.search.limits.keep)

    @property
    def gap(self) -> float:
        return self.bound / self.on_candidates - 1 if self.on_candidates > 0 else 0.0


@dataclass(frozen=True)
class Reconstruction(PuffResult):
    design: Design
    readings: Readings
    found: Inference
    release: Release | None  # the truth, if simulated
    region: Area | None
    frames: np.ndarray  # times
    plume: np.ndarray  # the mean concentration, a column for each frame
    forecast: np.ndarray  # some of the frames
    wind: Wind

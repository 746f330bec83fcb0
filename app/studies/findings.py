"""What the leak's studies return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from app.site.built import BuiltSite
from app.studies.results import Catch, Result, Score, Worth

if TYPE_CHECKING:  # the puff's output reads this file too
    from app.models.leak.inventory.fit import Fit
    from app.readers.weather.record import Weather
    from app.settings.leak import AirSettings, MonitoringSettings
    from app.site.sources import Sources
    from mesh.shapes import Shape
    from oed.constraints import Constraints
    from oed.design import Design

Fields = dict[str, np.ndarray]


@dataclass(frozen=True)
class Gridded:
    town: BuiltSite
    cell: float
    cells: int  # in one wind


@dataclass(frozen=True)
class Watched(Gridded):
    sources: "Sources"
    weather: "Weather"
    stability: str  # how it was found
    watch: "MonitoringSettings"
    outdoors: "AirSettings"  # with the defaults filled in
    rate: float  # kg/h
    ppm: float  # 10⁶ times that in m³/s


@dataclass(frozen=True)
class Picture:
    """Values by row and column in a plane, with NaN in buildings."""

    extent: tuple[float, float, float, float]  # left, right, bottom and top
    level: float  # a map's height; NaN for the section
    values: Fields


@dataclass(frozen=True)
class Airflow(Result[Gridded]):
    direction: float
    steps: int
    converged: bool
    balance: float | None
    source: np.ndarray  # one row or none. Like the probes', in local metres.
    names: tuple[str, ...]
    probes: np.ndarray
    stated: np.ndarray  # the probes' places in the site's own coordinates
    values: Fields  # at the probes
    pictures: list[Picture]  # a map, and a section along the wind
    corners: np.ndarray  # of the cells
    fields: Fields  # in them


@dataclass(frozen=True)
class Standings(Result[Watched]):
    scores: list[Score]  # in the order given


@dataclass(frozen=True)
class Fewest:
    """The smallest design found that reaches a detection."""

    target: float
    sensors: int | None
    chosen: list[int]
    proven: bool  # that no smaller one does
    ceiling: float  # the detection of all candidates together


@dataclass(frozen=True)
class Deployment(Result[Watched]):
    criterion: str
    pool: "Design"  # the kept sensors come first
    limits: "Constraints"
    forbidden: "Shape | None"
    chosen: list[int]
    best: Worth
    bound: float
    by_count: dict[int, float]
    fewest: Fewest
    catch: Catch
    detects: np.ndarray  # by group of scenarios and candidate
    weights: np.ndarray  # of those groups

    @property
    def kept(self) -> int:
        return len(self.limits.keep)

    @property
    def gap(self) -> float:
        return self.bound / self.best.value - 1 if self.best.value > 0 else 0.0


@dataclass(frozen=True)
class Event:
    start: float  # seconds since 1970
    end: float
    fit: "Fit"

    @property
    def hours(self) -> float:
        return (self.end - self.start) / 3600

    @property
    def explained(self) -> bool:
        return bool(self.fit.probabilities.sum() >= 0.5)


@dataclass(frozen=True)
class Leak:
    point: np.ndarray  # in local metres
    rate: float
    start: float
    end: float


@dataclass(frozen=True)
class Timeline(Result[Watched]):
    design: "Design"  # the sensors that have readings
    events: list[Event]
    seconds: np.ndarray  # the middle of each period
    length: float  # of a period
    zoned: bool
    excess: np.ndarray  # ppm above the background, by period and sensor
    noise: np.ndarray
    offset: float  # degrees that were added to the wind's direction
    unseen: np.ndarray  # for each source
    truth: Leak | None  # if simulated
    made: np.ndarray | None  # then, rows of a time and the readings

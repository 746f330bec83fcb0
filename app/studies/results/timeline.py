"""The result of `invert` for the leak."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from app.studies.results.base import Result
from oed.design import Design

if TYPE_CHECKING:  # every command loads this file, and only this result needs these
    from app.models.leak.inventory.fit import EventFit
    from app.site.sources import Sources


@dataclass(frozen=True)
class Event:
    """A span of time in which something leaked."""

    start: float  # seconds since 1970
    end: float
    fit: "EventFit"

    @property
    def hours(self) -> float:
        """How long it lasted."""
        return (self.end - self.start) / 3600

    @property
    def explained(self) -> bool:
        """Whether one of the listed sources is likelier than none of them."""
        return bool(self.fit.probabilities.sum() >= 0.5)


@dataclass(frozen=True)
class SimulatedLeak:
    """The leak whose readings `--simulate` made."""

    point: np.ndarray  # in local metres
    rate: float  # kg/h
    start: float  # seconds since 1970
    end: float


@dataclass(frozen=True)
class Timeline(Result):
    """The leaks that were found in a record."""

    design: Design  # the sensors that have readings
    events: list[Event]
    seconds: np.ndarray  # the middle of each period, since 1970
    length: float  # of a period, in seconds
    zoned: bool  # whether the times are known in UTC
    excess: np.ndarray  # ppm above the background, by period and sensor
    noise: np.ndarray  # of each sensor, in ppm
    offset: float  # degrees that were added to the wind's direction
    unseen: np.ndarray  # for each source, whether the wind never brought its gas to a sensor
    truth: SimulatedLeak | None
    made: np.ndarray | None  # the simulated readings, as rows of a time and each sensor's ppm

    @property
    def sources(self) -> "Sources":
        """The sources among which the leaks were sought."""
        assert self.scene.leaks
        return self.scene.leaks.sources

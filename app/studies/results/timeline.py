"""The result of `invert` for the leak."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from app.studies.results.base import Result
from oed.design import Design

if TYPE_CHECKING:  # every command loads this file, and only this result needs these
    from app.models.leak.inventory.faults import Fault
    from app.models.leak.inventory.findings import Inventory
    from app.site.sources import Sources
    from app.studies.ledger_calendar import Calendar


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
    inventory: "Inventory"
    faults: "list[Fault]"  # whose readings were left out
    seconds: np.ndarray  # the middle of each period, since 1970. Gaps have empty periods.
    length: float  # of a period, in seconds
    zoned: bool  # whether the times are known in UTC
    offset: float  # all degrees that were added to the wind's direction
    calendar: "Calendar | None"  # of the ledger, with --by
    truth: SimulatedLeak | None
    made: np.ndarray | None  # the simulated readings, as rows of a time and each sensor's ppm

    @property
    def sources(self) -> "Sources":
        """The sources among which the leaks were sought."""
        assert self.scene.leaks
        return self.scene.leaks.sources

    @property
    def periods_read(self) -> int:
        """The number of periods in which some sensor has a sound reading."""
        return int(np.isfinite(self.inventory.excess).any(axis=1).sum())

    @property
    def unseen(self) -> np.ndarray:
        """For each source, whether a leak of --rate would not have shown in any period."""
        return np.asarray(self.inventory.totals.seen == 0)

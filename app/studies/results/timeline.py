"""The result of `invert` for the leak."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from app.studies.results.base import Result
from oed.design import Design

if TYPE_CHECKING:  # every command loads this file, and only this result needs these
    from app.models.leak.inventory.faults import Fault
    from app.models.leak.inventory.findings import Event, Inventory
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

    design: Design  # the sensors that have sound readings
    logged: tuple[str, ...]  # the names of all that have readings. `faults` and `made` count these.
    inventory: "Inventory"
    faults: "list[Fault]"  # whose readings were left out
    seconds: np.ndarray  # the middle of each period, since 1970. Gaps have empty periods.
    length: float  # of a period, in seconds
    zoned: bool  # whether the times are known in UTC
    offset: float  # all degrees that were added to the wind's direction
    fits_offset: bool  # whether the user left the offset to be fitted
    fits_meander: bool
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
    def leaking(self) -> list[int]:
        """The sources that have an event, with the largest mass first."""
        sources = {event.source for event in self.inventory.events if event.explained}
        return sorted(sources, key=lambda source: (-self.inventory.totals.mass[source], source))

    @property
    def by_mass(self) -> list[int]:
        """The sources to show, with the largest mass first. Of an area, only those that leaked."""
        if self.sources.area:
            return self.leaking
        return list(np.argsort(-self.inventory.totals.mass, kind="stable").tolist())

    @property
    def unseen(self) -> np.ndarray:
        """For each source, whether it has no event and a leak of --rate would never have shown."""
        is_unseen = np.asarray(self.inventory.totals.seen == 0)
        is_unseen[self.leaking] = False
        return is_unseen

    def unseen_during(self, event: "Event") -> np.ndarray:
        """For each source, whether it could not be seen in an event. One that leaked then was."""
        is_unseen = event.unseen.copy()
        if is_unseen.any():
            for other in self.inventory.events:
                if other.explained and other.start < event.end and event.start < other.end:
                    is_unseen[other.source] = False
        return is_unseen

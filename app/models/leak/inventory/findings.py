"""What the inventory finds in a record. Rates are in kg/h, masses in kg, and intervals hold 90%."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Event:
    """A span of time in which one place released gas. Events may overlap."""

    start: float  # seconds since 1970
    end: float
    rows: slice  # its periods
    probabilities: np.ndarray  # of each listed source. The rest is that of none of them.
    source: int  # the likeliest listed source
    rate: float  # the mean, at that source if the event is explained, and else at `place`
    interval: tuple[float, float]  # of the rate
    modelled: np.ndarray  # its ppm by period and sensor
    unseen: np.ndarray  # the sources whose gas the wind brought to no sensor meanwhile
    has_gas: bool = True  # whether the readings show a release. In a span of --events they may not.
    # Only for an event that no listed source explains:
    place: np.ndarray | None = None  # the likeliest (east, north, up), if it is on the site
    bearing: float | None = None  # compass degrees from which the gas came to `sensor`
    sensor: int | None = None  # the one with the largest excess

    @property
    def hours(self) -> float:
        """How long it lasted."""
        return (self.end - self.start) / 3600

    @property
    def mass(self) -> float:
        """The kg that it released."""
        return self.rate * self.hours

    @property
    def explained(self) -> bool:
        """Whether one of the listed sources is likelier than none of them."""
        return bool(self.probabilities.sum() >= 0.5)


@dataclass(frozen=True)
class Account:
    """What each listed source released in one span of time. The arrays have an entry for each."""

    start: float  # seconds since 1970
    end: float
    mass: np.ndarray  # of its events
    low: np.ndarray  # the interval allows for the hours in which the source could not be seen
    high: np.ndarray
    seen: np.ndarray  # the share of the time in which a leak of --rate would have shown
    site_interval: tuple[float, float]  # of the sum of `mass`


@dataclass(frozen=True)
class RateHistory:
    """Each listed source's rate in each period. The arrays have the axes (period, source)."""

    rate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    probability: np.ndarray  # that it was leaking
    unseen: np.ndarray  # whether a leak of --rate would not have shown


@dataclass(frozen=True)
class Inventory:
    """All that was released during a record."""

    events: list[Event]  # by their start
    totals: Account  # of the whole record
    ledger: list[Account]  # of each day, week or month, if those were asked for
    history: RateHistory
    # For each source, the least steady rate that would have given an event, or infinity.
    smallest_leak: np.ndarray
    # For each source, whether its plume stayed on the sensors, so that a leak of --rate that was
    # on throughout would be taken for their background.
    looks_like_background: np.ndarray
    excess: np.ndarray  # ppm above the background, by period and sensor, or NaN
    modelled: np.ndarray  # the same from all events together
    noise: np.ndarray  # each sensor's usual scatter, in ppm
    meander: float  # degrees by which the plumes were widened
    offset: float  # degrees that were added to the wind's direction, beyond --wind-offset

    @property
    def unexplained_mass(self) -> float:
        """The kg of the events that no listed source explains. It is rough: their place is."""
        return sum((event.mass for event in self.events if not event.explained), 0.0)

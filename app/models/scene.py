"""What a result keeps of its model. It is all plain data, and can go to any rank."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from app.site.site import Site

if TYPE_CHECKING:  # a run that needs none of these does not load them
    from scipy.sparse import csr_array

    from app.readers.weather.record import Weather
    from app.site.sources import Sources


@dataclass(frozen=True)
class Leaks:
    """The leaks that sensors are meant to detect."""

    sources: "Sources"
    rate: float  # kg/h
    stability: str  # how the weather's classes of stability were found, in words


@dataclass(frozen=True)
class Scene:
    """A model's site and size, and whatever else maps and records can show of it."""

    site: Site
    unknowns: int  # in one solve
    noise: float | None = None  # of sensors that state none
    unknowns_are: str = "unknowns"  # the word for them
    backend: str = "dense"  # the solver's name
    ranks_per_solve: int = 1
    caveat: str = ""  # about the discretisation, for the last line of the output
    # The settings whose defaults the model filled in. None removes one from the record.
    settings: dict[str, object] = field(default_factory=dict)
    velocity: np.ndarray | None = None  # of the usual wind, at the mesh's nodes
    weather: "Weather | None" = None  # for the rose on a map
    leaks: Leaks | None = None
    fields: dict[str, np.ndarray] = field(default_factory=dict)  # of the unknown, to be shown
    to_nodes: "csr_array | None" = None  # from the unknowns to the mesh's nodes, if those differ

    def at_nodes(self, values: np.ndarray) -> np.ndarray:
        """A field's values at the nodes of the site's mesh, from those of the unknowns."""
        return values if self.to_nodes is None else np.asarray(self.to_nodes @ values)

    def showing(self, *points: np.ndarray) -> "Scene":
        """The same scene, with room on its maps for these points and for the sources."""
        sources = [self.leaks.sources.points] if self.leaks else []
        return replace(self, site=self.site.showing(*points, *sources))


@dataclass(frozen=True)
class HoursToDetect:
    """The hours within which half of the leaks are caught, and 90% of them. None is never."""

    median: float | None
    ninety: float | None


@dataclass(frozen=True)
class Waiting:
    """How long leaks go unnoticed, on the sequence of a weather record."""

    site: HoursToDetect  # of all leaks
    by_source: tuple[HoursToDetect, ...]
    record_hours: float  # the record's length without its gaps


@dataclass(frozen=True)
class Detection:
    """The leaks that a design detects."""

    share: float  # of all leaks
    times: np.ndarray  # the share of the time by source and sector of the wind; a row adds up to 1
    caught: np.ndarray  # the part of that in which the source's leak is detected
    smallest_leak: float | None  # the rate in kg/h that is nearly always caught, if there is one
    losses: np.ndarray  # by sensor and source, the share of its leaks that no other sensor detects
    waiting: Waiting | None = None  # if the weather is a record with times
    # The seconds within which a leak must be caught. The wind above is then that at its start.
    within: float | None = None

    @property
    def by_source(self) -> np.ndarray:
        """The share of each source's leaks that is detected."""
        return np.asarray(self.caught.sum(axis=1).clip(0, 1))

    def by_wind(self, source_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sector's share of the time, and the share of the leaks detected in it, or NaN."""
        times = source_weights @ self.times
        caught = source_weights @ self.caught
        return times, np.divide(caught, times, np.full(len(times), np.nan), where=times > 0)

"""Winds with their weights, from a record or a rose, and their shares by direction."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.readers.tables.times.timestamps import Stamps
from app.readers.weather.breeze import Breeze

SECTORS = 12  # of a rose that is shown, or solved for the puff
# What messages call the fields of `Weather` that measure turbulence.
TURBULENCE_LABELS = {"obukhov": "the Obukhov length", "sigma_theta": "sigma-theta"}
_ROUNDING_STEPS = (45, 30, 22.5, 20, 15, 11.25, 10, 5)  # degrees, to which directions are rounded
_FEWEST_SECTORS = 8  # directions of a rose that stand for sectors
_SHARE_ON_STEP = 0.9  # of the directions, for a step to be that of their rounding
_COMPASS_STEP = 22.5  # degrees between 16 points
_AIRPORT_STEP = 10  # degrees
_SHARE_OF_POINTS = 0.15  # that shows a record to be partly in compass points
_HAIR = 1e-6  # degrees: the width of an exact direction


@dataclass(frozen=True)
class Weather:
    """The winds of a record or a rose. Each array has an entry for each valid row.

    `obukhov` and `sigma_theta` are NaN where they are unknown, and None if the files have none.
    The length is negative in unstable air, and the deviation is that within one record.
    """

    format: str  # its name, for the user
    direction: np.ndarray  # degrees that it comes from; NaN if it is calm, variable or not known
    speed: np.ndarray  # m/s
    weight: np.ndarray  # adds up to 1; in a record, the share of the time
    height: float | None = None  # of the anemometer, in metres
    times: Stamps | None = None
    stability: np.ndarray | None = None  # Pasquill's A to F as 0 to 5, or -1
    cloud: np.ndarray | None = None  # the share of the sky, or NaN
    place: tuple[float, float] | None = None  # longitude and latitude
    read: str = ""  # which columns, in which unit
    left_out: dict[str, int] = field(default_factory=dict)  # by reason
    record: bool = False  # whether each entry was measured, and not counted into a class
    rows: np.ndarray | None = None  # of the file, from 0, if some may have been left out
    missing_times: np.ndarray | None = None  # the seconds of the records that were left out
    stated_width: float = 0.0  # of the sectors, in degrees, if the format gives it
    obukhov: np.ndarray | None = None  # the Obukhov length in m, infinite if the air is neutral
    sigma_theta: np.ndarray | None = None  # the standard deviation of the direction, in degrees
    turbulence_headings: dict[str, str] = field(default_factory=dict)  # of those two, by field
    turbulence_warnings: tuple[str, ...] = ()  # on those two, which the puff does not issue

    @property
    def row_numbers(self) -> np.ndarray:
        """Each entry's row in the file, from 0. Rows that were left out keep their number."""
        return np.arange(len(self.speed)) if self.rows is None else self.rows

    @property
    def row_count(self) -> int:
        """The number of rows in the file, with those that were left out."""
        return len(self.speed) + sum(self.left_out.values())

    @property
    def calm(self) -> float:
        """The share of the time without wind."""
        return float(self.weight[self.speed == 0].sum())

    @property
    def variable(self) -> float:
        """The share of the time with a speed but no direction."""
        return float(self.weight[np.isnan(self.direction) & (self.speed > 0)].sum())

    @property
    def mean_speed(self) -> float:
        """The weighted mean of the speeds in m/s, calms included."""
        return float(self.weight @ self.speed)

    @cached_property
    def width(self) -> float:
        """The sector that a direction stands for, in degrees, or 0 if directions are exact.

        It is the step to which the directions are rounded. A rose with few directions is exact.
        A record with few shows its step only if two of them are one step apart.
        """
        if self.stated_width:
            return self.stated_width
        known = self.direction >= 0
        distinct, codes = np.unique(self.direction[known], return_inverse=True)
        are_few = len(distinct) < _FEWEST_SECTORS
        if len(distinct) < 2 or (are_few and not self.record):
            return 0.0
        shares = np.bincount(codes, self.weight[known] if self.record else None)
        gaps = np.diff(distinct, append=distinct[0] + 360)
        offsets = distinct - distinct[shares.argmax()]  # sectors need not start at north
        for step in _ROUNDING_STEPS:
            slack = 1.01 if step % 1 else 0.01  # 22.5 may be written 22 or 23
            on_step = np.abs((offsets + step / 2) % step - step / 2) < slack
            most_are_on_step = shares @ on_step >= _SHARE_ON_STEP * shares.sum()
            has_neighbours = (np.abs(gaps - step) < slack).any()
            if most_are_on_step and (has_neighbours or not are_few):
                return step
        evenly_spaced = np.ptp(gaps) < 1.1  # but for the rounding to whole degrees
        return float(gaps.mean()) if evenly_spaced and not are_few else 0.0

    def by_sector(self, count: int, categories: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Sum `weight` into an array of `count` sectors by categories.

        `categories` numbers each entry's column from 0, such as its class of speed. The first
        sector is centred on north. An entry is spread evenly over its `width`, so that rounding
        makes no peaks. Entries without a direction are left out.
        """
        known = self.direction >= 0
        angles, codes = np.unique(self.direction[known].round(1), return_inverse=True)
        by_angle = np.zeros((len(angles), categories.max() + 1))
        np.add.at(by_angle, (codes, categories[known]), weight[known])

        widths = np.full(len(angles), max(self.width, _HAIR))
        if self.record and not self.width and count > SECTORS:
            # Some years of a record may be in compass points, and others in tens of degrees.
            on_point = np.abs(angles - _COMPASS_STEP * np.round(angles / _COMPASS_STEP)) < 0.6
            only_on_point = on_point & (angles % _AIRPORT_STEP > 0)
            if by_angle[only_on_point].sum() > _SHARE_OF_POINTS * by_angle.sum():
                widths[:] = np.where(on_point, _COMPASS_STEP, _AIRPORT_STEP)
        return np.asarray(_shares_in_sectors(angles, widths, count) @ by_angle)

    def rose(self, edges: tuple[float, ...] = ()) -> np.ndarray:
        """Return the shares of the winds that have a direction, by sector and by class of speed.

        `edges` are the speeds in m/s that part the classes.
        """
        speed_classes = np.searchsorted(edges, self.speed, "right")
        sums = self.by_sector(SECTORS, speed_classes, self.weight)
        empty_classes = len(edges) + 1 - sums.shape[1]
        return np.pad(sums, [(0, 0), (0, empty_classes)]) / (sums.sum() or 1)

    def binned(self) -> list[Breeze]:
        """Return one wind for each sector, at its mean speed, and the calm if there is any.

        The time of variable winds is shared among the sectors in proportion.
        """
        one_category = np.zeros(len(self.speed), int)
        shares = self.by_sector(SECTORS, one_category, self.weight)[:, 0]
        speed_sums = self.by_sector(SECTORS, one_category, self.weight * self.speed)[:, 0]
        scale = (1 - self.calm) / shares.sum()
        breezes = []
        for sector in np.flatnonzero(shares > 1e-9).tolist():
            mean_speed = float(speed_sums[sector] / shares[sector])
            weight = float(shares[sector] * scale)
            breezes.append(Breeze(sector * 360 / SECTORS, mean_speed, weight))
        if self.calm:
            breezes.append(Breeze(0.0, 0.0, self.calm))
        return breezes


def _shares_in_sectors(angles: np.ndarray, widths: np.ndarray, count: int) -> np.ndarray:
    """Return the share of each arc that lies in each of `count` sectors, as sectors by arcs.

    The arcs are centred on `angles` and have these `widths`, in degrees.
    """
    sector_width = 360 / count
    centres = np.arange(count)[:, None] * sector_width
    nudge = np.where(widths < 1, _HAIR, 0)  # an exact direction on an edge goes to the next sector
    to_centre = (centres - angles - nudge + 180) % 360 - 180
    start = np.clip(to_centre - sector_width / 2, -widths / 2, widths / 2)
    end = np.clip(to_centre + sector_width / 2, -widths / 2, widths / 2)
    return np.asarray((end - start) / widths)


def weather_from_breezes(breezes: list[Breeze], name: str, height: float | None = None) -> Weather:
    """Return the rose of these winds. `name` is that of its format, and `height` is in metres."""
    winds = [(breeze.direction, breeze.speed, breeze.weight) for breeze in breezes]
    direction, speed, weight = np.array(winds).T
    classes = np.array([breeze.stability for breeze in breezes])
    direction = np.where(speed > 0, direction, np.nan)
    return Weather(name, direction, speed, weight / weight.sum(), height, stability=classes)

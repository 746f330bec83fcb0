"""Winds with their weights, from a record or a rose, and their shares by direction."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.readers.tables.timestamps import Stamps
from app.readers.weather.breeze import Breeze

SECTORS = 12  # of a rose that is shown, or solved for the puff
_STEPS = (45, 30, 22.5, 20, 15, 11.25, 10, 5)  # to which directions are rounded
_FEWEST = 8  # directions of a rose that stand for sectors


@dataclass(frozen=True)
class Weather:
    """Arrays have an entry for each valid record."""

    format: str
    direction: np.ndarray  # that the wind comes from; NaN if it is calm, variable or not known
    speed: np.ndarray  # m/s
    weight: np.ndarray  # adds up to 1; in a record, the share of the time
    height: float | None = None  # of the anemometer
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
        return float(self.weight[self.speed == 0].sum())

    @property
    def variable(self) -> float:
        return float(self.weight[np.isnan(self.direction) & (self.speed > 0)].sum())

    @property
    def mean_speed(self) -> float:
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
        distinct, which = np.unique(self.direction[known], return_inverse=True)
        few = len(distinct) < _FEWEST
        if len(distinct) < 2 or (few and not self.record):
            return 0.0
        shares = np.bincount(which, self.weight[known] if self.record else None)
        gaps = np.diff(distinct, append=distinct[0] + 360)
        offsets = distinct - distinct[shares.argmax()]  # sectors need not start at north
        for step in _STEPS:
            slack = 1.01 if step % 1 else 0.01  # 22.5 may be written 22 or 23
            on_step = np.abs((offsets + step / 2) % step - step / 2) < slack
            has_neighbours = (np.abs(gaps - step) < slack).any()
            if shares @ on_step >= 0.9 * shares.sum() and (has_neighbours or not few):
                return step
        evenly_spaced = np.ptp(gaps) < 1.1
        return float(gaps.mean()) if evenly_spaced and not few else 0.0

    def by_sector(self, count: int, kinds: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The sums of `weight` by sector and by each entry's kind. The first sector is centred on
        north. An entry is spread evenly over its `width`, so that rounding makes no peaks."""
        known = self.direction >= 0
        angles, codes = np.unique(self.direction[known].round(1), return_inverse=True)
        sums = np.zeros((len(angles), kinds.max() + 1))
        np.add.at(sums, (codes, kinds[known]), weight[known])
        size, width = 360 / count, np.full(len(angles), max(self.width, 1e-6))
        if self.record and not self.width and count > SECTORS:  # years may differ in their steps
            points = np.abs(angles - 22.5 * np.round(angles / 22.5)) < 0.6
            mixed = sums[points & (angles % 10 > 0)].sum() > 0.15 * sums.sum()
            width[:] = np.where(points, 22.5, 10) if mixed else width
        apart = (np.arange(count)[:, None] * size - angles - 1e-6 * (width < 1) + 180) % 360 - 180
        edges = (np.clip(apart + side * size / 2, -width / 2, width / 2) for side in (-1, 1))
        return np.asarray(np.abs(np.subtract(*edges)) / width @ sums)

    def rose(self, edges: tuple[float, ...] = ()) -> np.ndarray:
        """The shares of the winds with a direction, by sector and by speeds between the edges."""
        classes = np.searchsorted(edges, self.speed, "right")
        sums = self.by_sector(SECTORS, classes, self.weight)
        return np.pad(sums, [(0, 0), (0, len(edges) + 1 - sums.shape[1])]) / (sums.sum() or 1)

    def binned(self) -> list[Breeze]:
        """One wind for each sector, at its mean speed, and the calm."""
        one = np.zeros(len(self.speed), int)
        share, run = (
            self.by_sector(SECTORS, one, w)[:, 0] for w in (self.weight, self.weight * self.speed)
        )
        scale = (1 - self.calm) / share.sum()
        breezes = [
            Breeze(k * 360 / SECTORS, float(run[k] / share[k]), float(share[k] * scale))
            for k in np.flatnonzero(share > 1e-9).tolist()
        ]
        return breezes + [Breeze(0.0, 0.0, self.calm)] * bool(self.calm)


def of_breezes(breezes: list[Breeze], name: str, height: float | None = None) -> Weather:
    """Return the rose of these winds. `name` is that of its format, and `height` is in metres."""
    direction, speed, weight = np.array([(b.direction, b.speed, b.weight) for b in breezes]).T
    classes = np.array([breeze.stability for breeze in breezes])
    direction = np.where(speed > 0, direction, np.nan)
    return Weather(name, direction, speed, weight / weight.sum(), height, stability=classes)

"""The points at which a plume is sampled for some sensors: one for a point, many for a beam."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_STEPS_PER_CELL = 2


@dataclass(frozen=True)
class Receptors:
    """The sample points of some sensors. Those of one sensor follow each other."""

    points: np.ndarray  # rows of (east, north, up), in metres
    counts: np.ndarray | None = None  # of each sensor's points, or None if each has one

    @classmethod
    def along(cls, paths: np.ndarray, cell: float) -> Self:
        """Sample paths by the midpoint rule, in equal steps of at most half a `cell`.

        `paths` has the axes (sensor, end, coordinate). A point sensor's two ends are the same.
        """
        starts = paths[:, 0]
        spans = paths[:, 1] - starts
        if not spans.any():
            return cls(np.ascontiguousarray(starts))
        steps = np.linalg.norm(spans, axis=1) * _STEPS_PER_CELL / cell
        # The rounding keeps the count from hanging on the last digit of a length.
        counts = np.ceil(steps.round(6)).astype(int).clip(min=1)
        sensor = np.repeat(np.arange(len(paths)), counts)
        fractions = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        return cls(starts[sensor] + fractions[:, None] * spans[sensor], counts)

    def __len__(self) -> int:
        """The number of sensors."""
        return len(self.points if self.counts is None else self.counts)

    def points_of(self, sensors: np.ndarray) -> np.ndarray:
        """Return the indices of the sample points of the sensors with these indices."""
        if self.counts is None:
            return sensors
        by_sensor = np.split(np.arange(len(self.points)), np.cumsum(self.counts)[:-1])
        return np.concatenate([by_sensor[sensor] for sensor in sensors])

    def by_sensor(self, values: np.ndarray) -> np.ndarray:
        """Return each sensor's mean of `values`, whose last axis is that of the sample points."""
        if self.counts is None:
            return values
        first_points = np.cumsum(self.counts) - self.counts
        sums = np.add.reduceat(values, first_points, axis=-1)
        return np.asarray(sums / self.counts.astype(values.dtype))

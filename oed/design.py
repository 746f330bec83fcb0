"""A set of sensors."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Design:
    """Named points, each with the standard deviation of its noise and its cost."""

    name: str
    names: tuple[str, ...]
    points: np.ndarray
    noise: np.ndarray
    cost: np.ndarray  # NaN where unknown
    stated: np.ndarray  # the points in the user's coordinates
    _: KW_ONLY
    times: np.ndarray | None = None  # a schedule: the one time at which each row is read
    weights: np.ndarray | None = None  # each divides a noise variance; see `weighted`
    indices: np.ndarray | None = None  # each sensor's number in a covariance matrix of the noise
    # For sensors that read the mean along a beam from their point: its far end. NaN for the others.
    ends: np.ndarray | None = None
    thresholds: np.ndarray | None = None  # the rise that each sensor detects, in a model of leaks

    def __len__(self) -> int:
        return len(self.names)

    def scale(self, times: int) -> np.ndarray:
        """Return 1 / noise by sensor and time, when every sensor is read so many `times`."""
        return np.outer(1 / self.noise, np.ones(times))

    def subset(self, indices: list[int] | np.ndarray) -> "Design":
        """Return the design of the sensors with these indices, in that order."""
        return Design(
            name=self.name,
            names=tuple(self.names[index] for index in indices),
            points=self.points[indices],
            noise=self.noise[indices],
            cost=self.cost[indices],
            stated=self.stated[indices],
            times=None if self.times is None else self.times[indices],
            weights=None if self.weights is None else self.weights[indices],
            indices=None if self.indices is None else self.indices[indices],
            ends=None if self.ends is None else self.ends[indices],
            thresholds=None if self.thresholds is None else self.thresholds[indices],
        )

    def weighted(self) -> "Design":
        """Return the design with its weights taken into the noise, less the sensors of weight 0."""
        if self.weights is None:
            return self
        present = self.subset(np.flatnonzero(self.weights))
        noise = present.noise / np.sqrt(self.weights[self.weights > 0])
        return replace(present, noise=noise, weights=None)

    def coincident(self) -> list[list[str]]:
        """Return the names in each group of sensors that share a position or beam, and any time."""
        groups: dict[tuple[float, ...], list[str]] = {}
        places = self.points if self.times is None else np.column_stack([self.points, self.times])
        if self.ends is not None:
            places = np.column_stack([places, np.nan_to_num(self.ends, nan=np.inf)])
        for name, point in zip(self.names, places.tolist(), strict=True):
            groups.setdefault(tuple(point), []).append(name)
        return [names for names in groups.values() if len(names) > 1]

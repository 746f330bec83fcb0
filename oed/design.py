"""A set of sensors."""

from dataclasses import dataclass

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

    def __len__(self) -> int:
        return len(self.names)

    def scale(self, times: int) -> np.ndarray:
        """Each reading's weight by sensor and time, when every sensor is read at all times."""
        return np.outer(1 / self.noise, np.ones(times))

    def subset(self, indices: list[int] | np.ndarray) -> "Design":
        arrays = (a[indices] for a in (self.points, self.noise, self.cost, self.stated))
        return Design(self.name, tuple(self.names[k] for k in indices), *arrays)

    def coincident(self) -> list[list[str]]:
        """The groups of sensors that share a position."""
        groups: dict[tuple[float, ...], list[str]] = {}
        for name, point in zip(self.names, self.points.tolist(), strict=True):
            groups.setdefault(tuple(point), []).append(name)
        return [names for names in groups.values() if len(names) > 1]

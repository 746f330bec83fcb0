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
    cost: np.ndarray

    def __len__(self) -> int:
        return len(self.names)

    def coincident(self) -> list[list[str]]:
        """The groups of sensors that share a position."""
        groups: dict[tuple[float, ...], list[str]] = {}
        for name, point in zip(self.names, self.points.tolist(), strict=True):
            groups.setdefault(tuple(point), []).append(name)
        return [names for names in groups.values() if len(names) > 1]

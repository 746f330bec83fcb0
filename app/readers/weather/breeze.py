"""One wind of a rose."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Breeze:
    """The wind far from the buildings."""

    direction: float  # that it comes from, in degrees clockwise from north
    speed: float  # m/s
    weight: float = 1.0  # its share of the time
    stability: int = -1  # Pasquill's class from 0, if a rose states it
    # The rows of a file that it stands for, from 0. A wind that was binned has none.
    rows: tuple[int, ...] = field(default=(), compare=False, repr=False)

    @property
    def heading(self) -> np.ndarray:
        """The unit vector that it blows along, east and north."""
        angle = np.radians(self.direction)
        return -np.array([np.sin(angle), np.cos(angle)])

    @property
    def label(self) -> str:
        """The wind in words, such as "3 m/s from 270°"."""
        return f"{self.speed:.3g} m/s from {self.direction:g}°" if self.speed else "calm"

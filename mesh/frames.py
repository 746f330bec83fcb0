"""The link between a site's own coordinates and the local ones in which it is meshed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Frame:
    """Users' coordinates are the mesh's own."""

    @property
    def columns(self) -> tuple[str, str]:
        return "x", "y"

    def format(self, point: np.ndarray) -> list[str]:
        return [f"{value:.6g}" for value in point]

    def to_local(self, points: np.ndarray) -> np.ndarray:
        return points

    def to_user(self, points: np.ndarray) -> np.ndarray:
        return points

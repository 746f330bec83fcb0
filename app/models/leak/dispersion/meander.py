"""Turn a plume about its source, and average it over a normal distribution of directions."""

from collections.abc import Iterator

import numpy as np

from app.models.leak.dispersion.directions import DIRECTIONS
from app.models.leak.dispersion.interpolation import containing_cells
from app.models.leak.flow.grid import Grid
from app.models.leak.flow.porosity import Porosity

CUTOFF = 3.5  # deviations, beyond which the distribution is left out
_ANGLE_STEP = 1.5  # degrees
_LEAST_ANGLES = 8


def turned_points(
    grid: Grid, air: Porosity, source: np.ndarray, points: np.ndarray, angles: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield where to read a plume, to see it at `points` as if turned clockwise by each angle.

    `angles` are in degrees, and run away from 0 in small steps. A point whose way would cross a
    building stays where it is. The plume turns about `source`: one point, or one for each.
    """
    arm = (points - source)[:, :2] @ [1, 1j]  # east + i north
    blocked = np.zeros(len(points), bool)
    for angle in angles:
        shift = arm * (np.exp(1j * np.radians(angle)) - 1)
        moved = points + np.column_stack([shift.real, shift.imag, np.zeros(len(arm))])
        blocked |= air.cells.ravel()[containing_cells(grid, moved)] < 0.5
        yield np.where(blocked[:, None], points, moved)


def half_normal_angles(deviation: float) -> tuple[np.ndarray, np.ndarray]:
    """Return angles from 0 upwards and their weights, for one side of a normal distribution.

    The angles and the deviation are in degrees. The weights add up to a half.
    """
    if not deviation:
        return np.zeros(1), np.full(1, 0.5)
    widest = CUTOFF * deviation
    angles = np.linspace(0, widest, max(_LEAST_ANGLES, int(widest / _ANGLE_STEP)))
    weights = np.exp(-0.5 * (angles / deviation) ** 2)
    weights[0] /= 2  # the two sides share it
    return angles, weights / weights.sum() / 2


def meander_matrix(deviation: float) -> np.ndarray:
    """Return the matrix that averages values at `DIRECTIONS` over this deviation, in degrees."""
    degrees_apart = np.abs((DIRECTIONS - DIRECTIONS[:, None] + 180) % 360 - 180)
    deviations_apart = degrees_apart / (deviation or 1e-9)
    is_near = deviations_apart <= CUTOFF
    weights = np.zeros(is_near.shape)
    weights[is_near] = np.exp(-0.5 * deviations_apart[is_near] ** 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)

"""Move sensors off the candidates, along the criterion's gradient in position."""

from collections.abc import Callable

import numpy as np

# points -> the criterion, and its gradient with a row for each point
Slope = Callable[[np.ndarray], tuple[float, np.ndarray]]
# (points, i, wish) -> the allowed position for sensor i that is nearest to the wish, or None
Admit = Callable[[np.ndarray, int, np.ndarray], np.ndarray | None]


def refine(
    points: np.ndarray,
    movable: np.ndarray,
    slope: Slope,
    admit: Admit,
    step: float,
    rounds: int = 25,
) -> np.ndarray:
    """Return the best positions met on an ascent from `points`, never worse than the start.

    Only the sensors in the mask `movable` move, at first by `step` along each axis. `slope` gives
    the criterion and its gradient, and `admit` the allowed position nearest to a wish, or None.

    The method is a heuristic after Rprop (Riedmiller and Braun 1993). Each coordinate has its own
    step, which grows while the sign of its derivative lasts and halves when it flips. That copes
    with the kinks at walls and cell edges.
    """
    steps = np.where(movable[:, None], step, 0.0) * np.ones_like(points)
    best_points = points
    best_value = -np.inf
    previous_gradient = np.zeros_like(points)
    for _ in range(rounds):
        value, gradient = slope(points)
        if value > best_value:
            best_points = points
            best_value = value
        agreement = gradient * previous_gradient
        steps[agreement < 0] *= 0.5
        steps[agreement > 0] *= 1.2
        previous_gradient = gradient
        points = points.copy()
        for sensor in np.flatnonzero(movable):
            move = steps[sensor] * np.sign(gradient[sensor])
            position = _admitted_position(points, int(sensor), move, admit)
            if position is None:
                steps[sensor] /= 2
            else:
                points[sensor] = position
        if steps.max() < 1e-2 * step:
            break
    return best_points


def _admitted_position(
    points: np.ndarray, sensor: int, move: np.ndarray, admit: Admit
) -> np.ndarray | None:
    """Return where the move takes the sensor. If blocked it slides along one axis, or else None."""
    for attempt in (move, *np.diag(move)):
        position = admit(points, sensor, points[sensor] + attempt)
        if position is not None:
            return position
    return None

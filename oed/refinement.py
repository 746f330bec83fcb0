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
    """The best positions met, which are never worse than the start.

    Heuristic, after Rprop: each coordinate has its own step, which grows while the sign of its
    derivative lasts and halves when it flips. That copes with the kinks at walls and cell edges.
    """
    steps = np.where(movable[:, None], step, 0.0) * np.ones_like(points)
    best, record, before = points, -np.inf, np.zeros_like(points)
    for _ in range(rounds):
        value, gradient = slope(points)
        if value > record:
            best, record = points, value
        steps *= np.where(gradient * before < 0, 0.5, np.where(gradient * before > 0, 1.2, 1))
        points, before = points.copy(), gradient
        for i in np.flatnonzero(movable):
            move = steps[i] * np.sign(gradient[i])
            for part in (move, *np.diag(move)):  # if blocked, slide along one axis
                if (place := admit(points, int(i), points[i] + part)) is not None:
                    points[i] = place
                    break
            else:
                steps[i] /= 2
        if steps.max() < 1e-2 * step:
            break
    return best

"""The compass directions at which plumes are tabulated."""

import numpy as np

DIRECTION_STEP = 2.5  # degrees
DIRECTIONS = np.arange(0, 360, DIRECTION_STEP)


def are_exact(directions: np.ndarray) -> bool:
    """Whether these are a rose's few directions, each solved as it is, and not `DIRECTIONS`."""
    return len(directions) < len(DIRECTIONS)


def nearest_index(directions: np.ndarray) -> np.ndarray:
    """Return the index in `DIRECTIONS` that is nearest to each of these, in degrees."""
    return np.asarray(np.rint(directions / DIRECTION_STEP).astype(int) % len(DIRECTIONS))


def bracket(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the indices in `DIRECTIONS` before and after each of these, and a fraction.

    The fraction is how far the direction lies from the first towards the second.
    """
    whole_steps, fraction = np.divmod(directions / DIRECTION_STEP, 1)
    before = whole_steps.astype(int) % len(DIRECTIONS)
    after = (before + 1) % len(DIRECTIONS)
    return before, after, fraction

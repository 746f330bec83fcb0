"""Which rows of a design stand at one place, as when several instruments are offered for it."""

import numpy as np
from scipy.spatial import KDTree

from app.values.beams import midpoints, paths_of
from oed.design import Design


def place_numbers(design: Design, tolerance: float) -> np.ndarray:
    """Return a number for each row, which it shares with the rows at the same place.

    Two rows are at one place if both their ends are within `tolerance` of each other, either way
    round. So beams from one point to different reflectors are at different places, and so is a
    point sensor at a beam's end. In a schedule, the rows' times must be equal too.
    """
    paths = paths_of(design)
    pairs = KDTree(midpoints(design)).query_pairs(tolerance, output_type="ndarray")
    first, second = pairs.T
    forwards = np.linalg.norm(paths[first] - paths[second], axis=2).max(axis=1)
    backwards = np.linalg.norm(paths[first] - paths[second, ::-1], axis=2).max(axis=1)
    is_same = np.minimum(forwards, backwards) <= tolerance
    if design.times is not None:
        is_same &= design.times[first] == design.times[second]
    numbers = np.arange(len(design))
    np.minimum.at(numbers, second[is_same], first[is_same])  # the first row at each place
    return numbers

"""Merge the points of a wind field that coincide, as rounding makes them in a boundary layer."""

from pathlib import Path

import numpy as np

from app.errors import InputError, Warn

PARAVIEW_DIGITS = 5  # the significant digits that ParaView writes by default
_SAME_WIND = 0.05  # of the largest component: winds that differ by less agree


def merge_coincident(
    path: Path, user_points: np.ndarray, points: np.ndarray, vectors: np.ndarray, warn: Warn
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct `points`, and one wind for each.

    Winds that disagree at a point are averaged if rounding explains it, and refused otherwise.
    `user_points` are the same points in the file's coordinates, whose digits show the rounding.
    """
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    group = group.ravel()  # for each point, the index of the distinct one
    merged = vectors[first]
    differs = np.abs(vectors - merged[group]).max(axis=1) > _SAME_WIND * np.abs(vectors).max()
    disagrees = np.bincount(group, differs) > 0  # for each distinct point

    step = _rounding_step(user_points) if len(first) < len(points) else 0
    is_coarse = step > np.ptp(user_points, axis=0) / 100
    if is_coarse.any():
        problem = (
            f"{path}: points coincide, as if rounded to {np.max(step):g}; export more digits "
            "(Precision in ParaView)"
        )
        if disagrees.any():
            raise InputError(problem)
        warn(problem)

    if disagrees.any():
        if not np.any(step) or disagrees.mean() > 0.5:
            raise InputError(
                f"{path}: a point has several different winds; export one height and time"
            )
        warn(
            f"{path}: averaged the winds at {disagrees.sum():,} point(s) "
            "that rounding made coincide"
        )
        sums = np.column_stack([np.bincount(group, component) for component in vectors.T])
        means = sums / np.bincount(group)[:, None]
        merged[disagrees] = means[disagrees]
    return points[first], merged


def _rounding_step(coordinates: np.ndarray) -> np.ndarray:
    """Return the worth of the last digit on each axis, if they have five or six digits; else 0.

    Coordinates with fewer digits are taken to be round by design, and those with more to be exact.
    """
    exponents = np.floor(np.log10(np.maximum(np.abs(coordinates), 1e-100)))

    def is_rounded_to(digits: int) -> bool:
        scaled = coordinates / 10.0 ** (exponents - digits + 1)
        return bool((np.abs(scaled - scaled.round()) < 1e-6).all())

    if not is_rounded_to(PARAVIEW_DIGITS - 1):
        for digits in (PARAVIEW_DIGITS, PARAVIEW_DIGITS + 1):
            if is_rounded_to(digits):
                return np.asarray(10.0 ** (exponents.max(axis=0) - digits + 1))
    return np.zeros(coordinates.shape[1])

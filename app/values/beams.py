"""The geometry of open-path sensors, each of which reads the mean along a straight beam.

A beam runs from a row of `points` to the same row of `ends`. A point sensor's end is NaN, and
`ends` is None if there is no beam at all. Lengths are in metres.
"""

from typing import Protocol

import numpy as np


class Sensors(Protocol):
    """Named points and beams, such as a design or the probes of a plume."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def points(self) -> np.ndarray: ...

    @property
    def ends(self) -> np.ndarray | None: ...


def is_beam(sensors: Sensors) -> np.ndarray:
    """Return for each sensor whether it is a beam."""
    if sensors.ends is None:
        return np.zeros(len(sensors.points), bool)
    return np.asarray(~np.isnan(sensors.ends[:, 0]))


def paths_of(sensors: Sensors) -> np.ndarray:
    """Return the two ends of each sensor, by sensor, end and axis. A point is both of its ends."""
    far_ends = sensors.points
    if sensors.ends is not None:
        far_ends = np.where(np.isnan(sensors.ends), sensors.points, sensors.ends)
    return np.stack([sensors.points, far_ends], axis=1)


def path_lengths(sensors: Sensors) -> np.ndarray:
    """Return each beam's length in three dimensions, and 0 for a point sensor."""
    paths = paths_of(sensors)
    return np.asarray(np.linalg.norm(paths[:, 1] - paths[:, 0], axis=1))


def points_and_ends(sensors: Sensors) -> np.ndarray:
    """Return the sensors' points, followed by the far ends of the beams."""
    if sensors.ends is None:
        return sensors.points
    return np.vstack([sensors.points, sensors.ends[is_beam(sensors)]])


def midpoints(sensors: Sensors) -> np.ndarray:
    """Return the middle of each beam, and the place of each point sensor."""
    return np.asarray(paths_of(sensors).mean(axis=1))


def joined_ends(*groups: Sensors) -> np.ndarray | None:
    """Return the `ends` of several groups of sensors that follow each other."""
    if all(group.ends is None for group in groups):
        return None
    return np.vstack(
        [group.points * np.nan if group.ends is None else group.ends for group in groups]
    )


def distances_to_paths(paths: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the least distance by path and point. `paths` are as `paths_of` gives them."""
    along = (paths[:, 1] - paths[:, 0])[:, None]
    offsets = points - paths[:, :1]
    squared_lengths = (along**2).sum(axis=2)
    fractions = (offsets * along).sum(axis=2) / np.where(squared_lengths > 0, squared_lengths, 1)
    return np.asarray(np.linalg.norm(offsets - fractions.clip(0, 1)[..., None] * along, axis=2))

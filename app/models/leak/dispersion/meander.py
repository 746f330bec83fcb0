"""Turn a plume about its source, and average it over a normal distribution of directions."""

from math import ceil

import numpy as np

from app.site.built import BuiltSite
from mesh.shapes import shapely

CUTOFF = 3.5  # deviations, beyond which the distribution is left out
FINE_STEP = 1.25  # degrees between the turns of a plume in one wind
_PAIRS_AT_ONCE = 2_000_000  # of a point and a wall


def turn_angles(deviation: float, step: float) -> np.ndarray:
    """Return the rising multiples of `step` that cover a normal distribution, all in degrees."""
    count = min(ceil(CUTOFF * deviation / step), ceil(180 / step) - 1)
    return step * np.arange(-count, count + 1)


def turn_weights(angles: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Return the weights of these evenly spaced angles in normal distributions about 0.

    All are in degrees. The axes are that of the angles, and then those of the deviations.
    """
    ratios = np.divide.outer(angles, np.maximum(deviations, 1e-6)).astype(np.float32)
    # The curve is lowered to 0 at the cutoff, so that no weight jumps as a deviation grows.
    at_cutoff = np.float32(np.exp(-0.5 * CUTOFF**2))
    weights = np.maximum(np.exp(-0.5 * np.minimum(np.abs(ratios), CUTOFF) ** 2) - at_cutoff, 0)
    weights[np.abs(ratios) >= CUTOFF] = 0
    return np.asarray(weights / weights.sum(axis=0))


class Turntable:
    """Where to read a source's plume, to see it at some points as if the wind had turned.

    A point moves on a circle about the source. One whose way would cross a wall stays where it is.
    """

    def __init__(self, site: BuiltSite, source: np.ndarray, points: np.ndarray) -> None:
        """`source` and the rows of `points` are (east, north, up), in metres."""
        self._points = points
        self._arms = (points - source)[:, :2] @ [1, 1j]  # east + i north
        self._free_turns = _free_turns(site, source, self._arms, points[:, 2])

    @property
    def distances(self) -> np.ndarray:
        """Each point's distance from the source in plan, in metres."""
        return np.asarray(np.abs(self._arms))

    def turned(self, angles: np.ndarray) -> np.ndarray:
        """Return the places for winds that are turned clockwise by these angles, in degrees.

        The axes are the angle, the point and the coordinate.
        """
        radians = np.radians(angles)[:, None]
        lowest, highest = self._free_turns
        is_free = (lowest < radians) & (radians < highest)
        shift = np.where(is_free, self._arms * (np.exp(1j * radians) - 1), 0)
        return self._points + np.stack([shift.real, shift.imag, np.zeros(shift.shape)], axis=-1)


def _free_turns(
    site: BuiltSite, source: np.ndarray, arms: np.ndarray, heights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each point can go round the source before it meets a wall that is taller than it.

    `arms` lead from the source to the points, as east + i north. The two results are the negative
    and the positive limit, in radians anticlockwise, and are infinite if there is no such wall.
    """
    starts, ends, wall_heights = _walls(site)
    origin = source[0] + 1j * source[1]
    starts = starts - origin
    lengths = np.abs(ends - origin - starts)
    tangents = (ends - origin - starts) / lengths
    # Along each wall, the foot of the perpendicular from the source, and that line's length.
    feet = -(starts / tangents).real
    offsets = np.abs((starts / tangents).imag)
    nearest = np.abs(starts + tangents * feet.clip(0, lengths))
    furthest = np.maximum(np.abs(starts), np.abs(ends - origin))

    lowest = np.full(len(arms), -np.inf)
    highest = np.full(len(arms), np.inf)
    batch = max(1, _PAIRS_AT_ONCE // max(len(starts), 1))
    for first in range(0, len(arms), batch):
        radii = np.abs(arms[first : first + batch, None])
        is_below_top = heights[first : first + batch, None] < wall_heights
        point, wall = np.nonzero((nearest < radii) & (radii <= furthest) & is_below_top)
        point += first
        half_chords = np.sqrt(np.maximum(np.abs(arms[point]) ** 2 - offsets[wall] ** 2, 0))
        for along in (feet[wall] - half_chords, feet[wall] + half_chords):
            is_on_wall = (along >= 0) & (along <= lengths[wall])
            crossings = (starts[wall] + tangents[wall] * along)[is_on_wall]
            blocked = point[is_on_wall]
            turns = np.angle(crossings / arms[blocked]) % (2 * np.pi)
            # A point on a wall could leave it on the wrong side, so it does not move at all.
            is_touching = np.abs(crossings - arms[blocked]) <= 2e-3 * site.typical_height
            np.minimum.at(highest, blocked, np.where(is_touching, 0, turns))
            np.maximum.at(lowest, blocked, np.where(is_touching, 0, turns - 2 * np.pi))
    return lowest, highest


def _walls(site: BuiltSite) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start and the end of each straight wall, as east + i north, and its height."""
    polygons, footprint = shapely.get_parts(site.footprints, return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    corners = corners @ [1, 1j]
    is_wall = (ring[:-1] == ring[1:]) & (corners[:-1] != corners[1:])
    heights = site.heights[footprint[polygon[ring[:-1][is_wall]]]]
    return corners[:-1][is_wall], corners[1:][is_wall], heights

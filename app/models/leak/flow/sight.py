"""Which lines of sight the buildings' true outlines block, and up to what height.

Places are (along the wind, across it) on the plan of one grid, in metres.
"""

import numpy as np

from app.models.leak.flow.grid import ACROSS, ALONG, Grid
from app.site.built import BuiltSite
from mesh.shapes import shapely

_SKIN = 1e-5  # of a cell: footprints grow by this, so that rounding opens no seam
_SLACK = 1e-3  # of the typical height: a point so little inside a building counts as on its surface
_LINES_AT_ONCE = 100_000  # bounds the memory


class Sight:
    """The straight sides of a site's footprints, on the plan of one grid.

    `footprints` are the buildings on that plan. `is_cut` marks the columns of cells that an outline
    may pass through, and no line is blocked in any other.
    """

    def __init__(self, grid: Grid, site: BuiltSite) -> None:
        to_plan = grid.rotation[:2, ::2]
        turned = shapely.transform(site.footprints, lambda points: points @ to_plan)
        self.skin = _SKIN * grid.cell
        self.footprints = shapely.buffer(turned, self.skin, join_style="mitre")
        self.slack = _SLACK * site.typical_height

        starts, ends, building = _sides(self.footprints)
        self._starts = starts @ [1, 1j]
        self._spans = (ends - starts) @ [1, 1j]
        self._heights = site.heights[building]
        # The slack must not reach through a thin wall to its other side.
        half_thickness = shapely.area(self.footprints) / shapely.length(self.footprints)
        self._slacks = np.minimum(self.slack, half_thickness[building])
        self._tree = shapely.STRtree(shapely.linestrings(np.stack([starts, ends], axis=1)))
        self.is_cut = _cut_columns(grid, self.footprints)

    def blocked_height(self, viewpoints: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return the height of the tallest building that each line of sight enters, or 0.

        `viewpoints` has a row for each place, and `targets` the axes (viewpoint, line, coordinate).
        """
        heights = np.zeros(targets.shape[:2], np.float32)
        if not len(self._heights):
            return heights
        batch = _LINES_AT_ONCE // targets.shape[1]
        for first in range(0, len(viewpoints), batch):
            rows = slice(first, first + batch)
            low = np.minimum(viewpoints[rows], targets[rows].min(axis=1)) - self.slack
            high = np.maximum(viewpoints[rows], targets[rows].max(axis=1)) + self.slack
            viewpoint, side = self._tree.query(shapely.box(*low.T, *high.T))
            viewpoint += first
            pair, line = np.nonzero(self._enters(viewpoints[viewpoint], targets[viewpoint], side))
            np.maximum.at(heights, (viewpoint[pair], line), self._heights[side[pair]])
        return heights

    def is_clear(self, viewpoints: np.ndarray, z: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return whether each line of `blocked_height` is free at its viewpoint's height `z`."""
        return np.asarray(self.blocked_height(viewpoints, targets) <= z[:, None] + self.slack)

    def clearance(self, places: np.ndarray) -> np.ndarray:
        """Return each place's distance from the nearest outline."""
        _, distances = self._tree.query_nearest(
            shapely.points(places), return_distance=True, all_matches=False
        )
        return np.asarray(distances)

    def _enters(self, viewpoints: np.ndarray, targets: np.ndarray, side: np.ndarray) -> np.ndarray:
        """Whether each line passes inwards through the `side` that is paired with its viewpoint."""
        start = self._starts[side, None]
        span = self._spans[side, None]
        # As complex numbers, the side now runs from 0 to 1, and the building lies above it.
        eye = (viewpoints[:, :1] + 1j * viewpoints[:, 1:] - start) / span
        target = (targets[..., 0] + 1j * targets[..., 1] - start) / span
        slack = self._slacks[side, None] / np.abs(span)
        starts_outside = eye.imag < slack
        ends_inside = target.imag > np.maximum(eye.imag, 0)
        approach = np.where(ends_inside, target.imag - eye.imag, 1)
        share_of_line = np.maximum(-eye.imag, 0) / approach
        crossing = eye.real + share_of_line * (target.real - eye.real)
        # Sides overlap by the slack, or an eye just inside a wall could see through a corner.
        meets_side = np.abs(crossing - 0.5) <= 0.5 + slack
        return np.asarray(starts_outside & ends_inside & meets_side)


def _sides(footprints: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, the end and the footprint of each straight side. The building is on its left."""
    polygons, footprint_of_polygon = shapely.get_parts(footprints, return_index=True)
    clockwise = shapely.normalize(polygons)
    rings, polygon_of_ring = shapely.get_rings(clockwise, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = (ring[:-1] == ring[1:]) & (corners[:-1] != corners[1:]).any(axis=1)
    footprint = footprint_of_polygon[polygon_of_ring[ring[1:][is_side]]]
    return corners[1:][is_side], corners[:-1][is_side], footprint


def _cut_columns(grid: Grid, footprints: np.ndarray) -> np.ndarray:
    """Mark on the plan every column of cells that an outline passes through, and a few beside."""
    # A piece that is shorter than a cell lies within the rows and columns of its two ends.
    starts, ends, _ = _sides(shapely.segmentize(footprints, 0.47 * grid.cell))
    is_cut = np.zeros(grid.shape[::2], bool)
    for along in (starts[:, 0], ends[:, 0]):
        for across in (starts[:, 1], ends[:, 1]):
            rows = np.searchsorted(grid.edges[ALONG][1:-1], along)
            columns = np.searchsorted(grid.edges[ACROSS][1:-1], across)
            is_cut[rows, columns] = True
    is_cut[[0, -1]] = False  # the ghosts
    is_cut[:, [0, -1]] = False
    return is_cut

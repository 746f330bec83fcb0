"""Find the cell that holds a point, and the weights that evaluate a P2 field there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesh import elements
from mesh.simplices import Mesh

# A point this close to the mesh, relative to its extent, is on the wall. Coordinates that passed
# through single precision are off by up to 6e-8.
WALL_TOLERANCE = 1e-7
_CHUNK = 2_000_000  # point-facet or point-cell pairs held at once


@dataclass(frozen=True)
class Located:
    """For each point: one cell, barycentric coordinates in it, and the distance from the mesh.

    A point outside the mesh is represented by the nearest point of the boundary.
    """

    cells: np.ndarray
    barycentric: np.ndarray
    distance: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """Values of the cell's P2 basis functions, in the order of `Mesh.cell_nodes`."""
        return elements.values(self.barycentric)


class Locator:
    """Point location by a uniform grid of buckets over the cells' bounding boxes."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.tolerance = WALL_TOLERANCE * mesh.extent
        self._origin = mesh.points.min(axis=0)
        self._shape = (int((len(mesh.cells) / 4) ** (1 / mesh.dimension)) + 1,) * mesh.dimension
        self._size = np.ptp(mesh.points, axis=0)

    def __reduce__(self) -> tuple[type, tuple[Mesh]]:
        """Pickle the mesh alone. The receiver builds the search structures again."""
        return Locator, (self.mesh,)

    @cached_property
    def _buckets(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sort the cells into the buckets of the grid that their bounding boxes touch.

        Return the cells' numbers, bucket after bucket, and each bucket's start and count there.
        """
        corners = self._bucket(self.mesh.points)[self.mesh.cells]
        low = corners.min(axis=1)
        span = corners.max(axis=1) - low + 1
        # There is an entry for each pair of a cell and a bucket within its box.
        cell, place_in_box = _enumerate_ranges(span.prod(axis=1))
        bucket = np.zeros_like(place_in_box)
        for axis, side in enumerate(self._shape):
            place_in_box, step = np.divmod(place_in_box, span[cell, axis])
            bucket = bucket * side + low[cell, axis] + step
        count = np.bincount(bucket, minlength=np.prod(self._shape))
        return cell[np.argsort(bucket, kind="stable")], np.cumsum(count) - count, count

    def locate(self, points: np.ndarray) -> Located:
        """Give each point exactly one cell, also where several cells meet."""
        cells = self.cells_of(points)
        outside = cells < 0
        nearest = points.astype(float)
        if outside.any():
            cells[outside], nearest[outside] = self._nearest_boundary(points[outside])
        distance = _lengths(points - nearest)
        return Located(cells, self._barycentric(cells, nearest), distance)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """Each point if it is in the mesh, and otherwise the nearest point that is."""
        located = self.locate(points)
        corners = self.mesh.points[self.mesh.cells[located.cells]]
        on_wall = np.einsum("pk,pkd->pd", located.barycentric, corners)
        return np.asarray(np.where(located.distance[:, None] > 0, on_wall, points))

    def wall_distance(self, points: np.ndarray) -> np.ndarray:
        """The distance from the mesh's boundary, for points on either side of it."""
        if not len(points):
            return np.empty(0)
        return _lengths(points - self._nearest_boundary(points)[1])

    def weight_gradients(self, located: Located) -> np.ndarray:
        """The derivatives of `located.weights` along each axis."""
        corners = self.mesh.points[self.mesh.cells[located.cells]]
        return elements.derivatives(located.barycentric, elements.gradients(corners))

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """Return for each point a cell that holds it, or -1 if it is outside the mesh."""
        cells = np.full(len(points), -1)
        step = max(1, _CHUNK // (4 * int(self._buckets[2].max())))
        for start in range(0, len(points), step):
            cells[start : start + step] = self._search(points[start : start + step])
        return cells

    def evaluate(self, field: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the values at `points` of a field given at the P2 nodes, with NaN outside."""
        return self.sampler(points)(field)

    def sampler(self, points: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that gives any P2 field's values at `points`, with NaN outside."""
        cells = self.cells_of(points)
        weights = Located(cells, self._barycentric(cells, points), np.zeros(len(points))).weights
        weights[cells < 0] = np.nan
        nodes = self.mesh.cell_nodes[cells]
        return lambda field: np.einsum("pk,pk...->p...", weights, field[nodes])

    def _bucket(self, points: np.ndarray) -> np.ndarray:
        """Each point's bucket along each axis. One outside the grid gets the nearest."""
        inside = np.clip(points - self._origin, 0, self._size) / self._size
        side = self._shape[0]
        return np.asarray(np.minimum(inside * side, side - 1).astype(np.int64))

    def _barycentric(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return each point's barycentric coordinates in its cell, with a row for each point."""
        arms = points - self.mesh.points[self.mesh.cells[cells, 0]]
        b = np.einsum("pkd,pd->pk", self._gradients[cells], arms)
        b[:, 0] += 1
        return np.asarray(b)

    @cached_property
    def _gradients(self) -> np.ndarray:
        return elements.gradients(self.mesh.points[self.mesh.cells])

    def _search(self, points: np.ndarray) -> np.ndarray:
        """For each point, the first cell of its bucket that holds it, or -1."""
        bucket = np.ravel_multi_index(tuple(self._bucket(points).T), self._shape)
        near = np.abs(points - self._origin).max(axis=1) <= 2 * self.mesh.extent
        members, start, count = self._buckets
        # List every pair of a point and a cell in its bucket, where the cell is the kth there.
        point, k = _enumerate_ranges(np.where(near, count[bucket], 0))
        cell = members[start[bucket[point]] + k]
        holds = self._barycentric(cell, points[point]).min(axis=1) >= -1e-10
        placed, first = np.unique(point[holds], return_index=True)
        cells = np.full(len(points), -1)
        cells[placed] = cell[holds][first]
        return cells

    def _nearest_boundary(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the cell at the nearest point of the boundary, and that point."""
        boundary = self.mesh.boundary
        corners = boundary.corners - self._origin
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        cells = []
        nearest = []
        step = max(1, _CHUNK // len(corners))
        for start in range(0, len(points), step):
            # From so far away, any wall is as near as another.
            far = 1e6 * self.mesh.extent
            chunk = np.clip(points[start : start + step] - self._origin, -far, far)
            to_centres = np.sqrt(
                sum(np.subtract.outer(a, b) ** 2 for a, b in zip(chunk.T, centres.T, strict=True))
            )
            # Only a facet whose bounding sphere is as near as the nearest centre can be nearest.
            point, facet = np.nonzero(to_centres - radii <= to_centres.min(axis=1, keepdims=True))
            places = _closest_points(corners[facet], chunk[point])
            order = np.lexsort([_lengths(places - chunk[point]), point])
            best = order[np.searchsorted(point, np.arange(len(chunk)))]
            cells.append(boundary.cells[facet[best]])
            nearest.append(self._origin + places[best])
        return np.concatenate(cells), np.vstack(nearest)


def _closest_points(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The point of each segment or triangle that is nearest to its own one of `points`."""
    first = corners[:, 0]
    arms = corners[:, 1:] - corners[:, :1]
    # Project onto the line or plane. `along` is the foot's position in units of the arms.
    along = np.linalg.solve(arms @ arms.mT, arms @ (points - first)[..., None])
    if arms.shape[1] == 1:
        return np.asarray(first + np.clip(along[:, 0], 0, 1) * arms[:, 0])
    # If the foot is outside the triangle, the nearest point is on one of its sides.
    within = (along >= 0).all(axis=1) & (along.sum(axis=1) <= 1)
    on_sides = np.array([_closest_points(corners[:, side], points) for side in elements.EDGES[2]])
    best = np.linalg.norm(on_sides - points, axis=2).argmin(axis=0)
    return np.where(
        within, first + (along * arms).sum(axis=1), on_sides[best, np.arange(len(best))]
    )


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot.reduce(vectors, axis=1))


def _enumerate_ranges(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, k) with k < lengths[i]."""
    index = np.repeat(np.arange(len(lengths)), lengths)
    return index, np.arange(len(index)) - (np.cumsum(lengths) - lengths)[index]

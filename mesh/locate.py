"""Find the cell that holds a point, and the weights that evaluate a P2 field there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesh.triangles import SIDES, Mesh, cross

# A point this close to the mesh, relative to its extent, is on the wall. Coordinates that passed
# through single precision are off by up to 6e-8.
WALL_TOLERANCE = 1e-7
_CHUNK = 2_000_000  # point-edge or point-cell pairs held at once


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
        """Values of the cell's six P2 basis functions, in the order of `Mesh.cell_nodes`."""
        b = self.barycentric
        return np.hstack([b * (2 * b - 1), 4 * b[:, SIDES].prod(axis=2)])


class Locator:
    """Point location by a uniform grid of buckets over the cells' bounding boxes."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.tolerance = WALL_TOLERANCE * mesh.extent
        self._origin = mesh.points.min(axis=0)
        self._side = int(np.sqrt(len(mesh.cells) / 4)) + 1

    def __reduce__(self) -> tuple[type, tuple[Mesh]]:
        return Locator, (self.mesh,)

    @cached_property
    def _buckets(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells by bucket, and each bucket's start and count among them."""
        corners = self._bucket(self.mesh.points)[self.mesh.cells]
        low = corners.min(axis=1)
        span = corners.max(axis=1) - low + 1
        cell, k = _ranges(span.prod(axis=1))
        dx, dy = np.divmod(k, span[cell, 1])
        bucket = (low[cell, 0] + dx) * self._side + low[cell, 1] + dy
        count = np.bincount(bucket, minlength=self._side**2)
        return cell[np.argsort(bucket, kind="stable")], np.cumsum(count) - count, count

    def locate(self, points: np.ndarray) -> Located:
        """Give each point exactly one cell, also where several cells meet."""
        cells = self.cells_of(points)
        outside = cells < 0
        nearest = points.astype(float)
        if outside.any():
            cells[outside], nearest[outside] = self._nearest_boundary(points[outside])
        distance = np.hypot(*(points - nearest).T)
        return Located(cells, self._barycentric(cells, nearest), distance)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """Each point if it is in the mesh, and otherwise the nearest point that is."""
        found = self.locate(points)
        corners = self.mesh.points[self.mesh.cells[found.cells]]
        on_wall = np.einsum("pk,pkd->pd", found.barycentric, corners)
        return np.asarray(np.where(found.distance[:, None] > 0, on_wall, points))

    def wall_distance(self, points: np.ndarray) -> np.ndarray:
        """The distance from the mesh's boundary, for points on either side of it."""
        if not len(points):
            return np.empty(0)
        return np.asarray(np.hypot(*(points - self._nearest_boundary(points)[1]).T))

    def weight_gradients(self, found: Located) -> np.ndarray:
        """The derivatives of `found.weights` in x and in y."""
        corners = self.mesh.points[self.mesh.cells[found.cells]]
        sides = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
        slopes = np.array([-sides[..., 1], sides[..., 0]]) / (
            2 * self.mesh.signed_areas[found.cells, None]
        )
        b, (i, j) = found.barycentric, SIDES.T
        between = 4 * (slopes[..., i] * b[:, j] + slopes[..., j] * b[:, i])
        return np.concatenate([(4 * b - 1) * slopes, between], axis=2)

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """A cell that holds each point, or -1."""
        cells = np.full(len(points), -1)
        step = max(1, _CHUNK // (4 * int(self._buckets[2].max())))
        for start in range(0, len(points), step):
            cells[start : start + step] = self._search(points[start : start + step])
        return cells

    def evaluate(self, field: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Values at `points` of a field given at the P2 nodes. NaN outside the mesh."""
        return self.sampler(points)(field)

    def sampler(self, points: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`evaluate` for many fields at the same points."""
        cells = self.cells_of(points)
        weights = Located(cells, self._barycentric(cells, points), np.zeros(len(points))).weights
        weights[cells < 0] = np.nan
        nodes = self.mesh.cell_nodes[cells]
        return lambda field: np.einsum("pk,pk...->p...", weights, field[nodes])

    def _bucket(self, points: np.ndarray) -> np.ndarray:
        inside = np.clip(points - self._origin, 0, self.mesh.extent) / self.mesh.extent
        return np.asarray(np.minimum(inside * self._side, self._side - 1).astype(np.int64))

    def _barycentric(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        arms = self.mesh.points[self.mesh.cells[cells]] - points[:, None]
        twice = cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1))
        return np.asarray(twice / (2 * self.mesh.signed_areas[cells, None]))

    def _search(self, points: np.ndarray) -> np.ndarray:
        bucket = self._bucket(points) @ [self._side, 1]
        near = np.abs(points - self._origin).max(axis=1) <= 2 * self.mesh.extent
        members, start, count = self._buckets
        point, k = _ranges(count[bucket] * near)
        cell = members[start[bucket[point]] + k]
        holds = self._barycentric(cell, points[point]).min(axis=1) >= -1e-10
        found, first = np.unique(point[holds], return_index=True)
        cells = np.full(len(points), -1)
        cells[found] = cell[holds][first]
        return cells

    def _nearest_boundary(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mesh = self.mesh
        owner = np.empty(len(mesh.edges), dtype=np.int64)
        owner[mesh.cell_edges] = np.arange(len(mesh.cells))[:, None]
        a, b = mesh.boundary_ends.transpose(1, 0, 2)
        along = b - a
        cells, nearest = [], []
        step = max(1, _CHUNK // len(a))
        for start in range(0, len(points), step):
            # Clipping keeps squares finite, and from so far away any wall is as near as another.
            offset = np.clip(points[start : start + step, None] - a, -1e100, 1e100)
            t = np.clip((offset * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
            best = ((offset - t[..., None] * along) ** 2).sum(axis=2).argmin(axis=1)
            cells.append(owner[mesh.boundary[best]])
            nearest.append(a[best] + t[np.arange(len(best)), best, None] * along[best])
        return np.concatenate(cells), np.vstack(nearest)


def _ranges(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, k) with k < lengths[i]."""
    index = np.repeat(np.arange(len(lengths)), lengths)
    return index, np.arange(len(index)) - (np.cumsum(lengths) - lengths)[index]

"""A flat triangle mesh and the numbering of its quadratic (P2) nodes."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

# Side k of a triangle lies opposite corner k, as in Basix.
SIDES = np.array([[1, 2], [0, 2], [0, 1]])


class MeshError(ValueError):
    """A mesh or a site that cannot be used. The message is written for the user."""


def unsupported_cells(kind: str) -> MeshError:
    return MeshError(f"cells of type {kind} are not supported; mesh with first-order triangles")


@dataclass(frozen=True, eq=False)
class Mesh:
    """Vertices and triangles.

    The P2 nodes are the vertices, followed by the midpoints of `edges`. This numbering depends on
    the two arrays alone, so it is the same however a solver partitions the mesh.
    """

    points: np.ndarray
    cells: np.ndarray
    notes: tuple[str, ...] = field(default=())  # repairs that the user should hear of

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, np.ndarray]]:
        return Mesh, (self.points, self.cells)  # the rest is quicker to derive than to send

    @cached_property
    def _edge_table(self) -> tuple[np.ndarray, np.ndarray]:
        ends = np.sort(self.cells[:, SIDES], axis=2).astype(np.int64)
        count = len(self.points)
        keys, index = np.unique(ends[..., 0] * count + ends[..., 1], return_inverse=True)
        return np.column_stack(np.divmod(keys, count)), index.reshape(-1, 3)

    @property
    def edges(self) -> np.ndarray:
        """The two vertices of each edge, the lower first."""
        return self._edge_table[0]

    @property
    def cell_edges(self) -> np.ndarray:
        """The three edges of each cell."""
        return self._edge_table[1]

    @cached_property
    def boundary(self) -> np.ndarray:
        """The edges that belong to one cell only."""
        return np.flatnonzero(np.bincount(self.cell_edges.ravel()) == 1)

    @cached_property
    def boundary_ends(self) -> np.ndarray:
        """The coordinates of both ends of each of `boundary`."""
        return np.asarray(self.points[self.edges[self.boundary]])

    @cached_property
    def boundary_normals(self) -> np.ndarray:
        """The outward unit normal of each of `boundary`."""
        opposite = np.empty(len(self.edges), dtype=np.int64)
        opposite[self.cell_edges] = self.cells
        a, b = self.boundary_ends.transpose(1, 0, 2)
        side = np.sign(cross(b - a, self.points[opposite[self.boundary]] - a))
        return np.asarray((b - a)[:, ::-1] * [1, -1] * (side / np.hypot(*(b - a).T))[:, None])

    @cached_property
    def cell_nodes(self) -> np.ndarray:
        """The six nodes of each cell: its corners, then the midpoints opposite them."""
        return np.hstack([self.cells, len(self.points) + self.cell_edges]).astype(np.int32)

    @property
    def node_count(self) -> int:
        return len(self.points) + len(self.edges)

    @cached_property
    def nodes(self) -> np.ndarray:
        """Coordinates of the P2 nodes."""
        return np.vstack([self.points, self.points[self.edges].mean(axis=1)])

    @property
    def centres(self) -> np.ndarray:
        return np.asarray(self.points[self.cells].mean(axis=1))

    def edge_nodes(self, edges: np.ndarray) -> np.ndarray:
        """The nodes that lie on any of `edges`."""
        return np.unique(np.concatenate([self.edges[edges].ravel(), len(self.points) + edges]))

    @cached_property
    def signed_areas(self) -> np.ndarray:
        """Positive for anticlockwise cells."""
        a, b, c = self.points[self.cells].transpose(1, 0, 2)
        return np.asarray(cross(b - a, c - a) / 2)

    @property
    def areas(self) -> np.ndarray:
        return np.asarray(np.abs(self.signed_areas))

    @cached_property
    def node_areas(self) -> np.ndarray:
        """The integral of each P2 basis function, which is 0 for the vertices."""
        return self.integrals(1.0)

    def integrals(self, shares: np.ndarray | float) -> np.ndarray:
        """The same, with only this share of each cell counted."""
        midpoints = self.cell_nodes[:, 3:].ravel()
        return np.bincount(midpoints, np.repeat(shares * self.areas / 3, 3), self.node_count)

    def refined(self) -> "Mesh":
        """Every cell cut in four. The new vertices are this mesh's nodes, in their order."""
        quarters = [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]
        return Mesh(self.nodes, self.cell_nodes[:, quarters].reshape(-1, 3).astype(np.int64))

    @cached_property
    def extent(self) -> float:
        """The longer side of the bounding box: the length that tolerances scale with."""
        return float(np.ptp(self.points, axis=0).max())

    @cached_property
    def digest(self) -> str:
        """A hash of the vertices and cells."""
        data = self.points.astype("<f8").tobytes() + self.cells.astype("<i8").tobytes()
        return hashlib.sha256(data).hexdigest()


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of plane vectors along the last axis."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def compact(points: np.ndarray, cells: np.ndarray) -> Mesh:
    """The mesh of `cells`, without the points that no cell uses."""
    used, index = np.unique(cells, return_inverse=True)
    return Mesh(np.ascontiguousarray(points[used], dtype=float), index.reshape(-1, 3))

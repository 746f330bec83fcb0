"""A mesh of flat triangles or of tetrahedra, and the numbering of its quadratic (P2) nodes."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mesh import elements


class MeshError(ValueError):
    """A mesh or a site that cannot be used. The message is written for the user."""


def unsupported_cells(cell_type: str) -> MeshError:
    """Return the error for a mesh with cells that are neither triangles nor tetrahedra."""
    return MeshError(
        f"cells of type {cell_type} are not supported; mesh with triangles or tetrahedra"
    )


@dataclass(frozen=True)
class Boundary:
    """The facets that belong to one cell only, with a row for each."""

    cells: np.ndarray
    nodes: np.ndarray  # its corners, then its midpoints
    corners: np.ndarray  # their coordinates
    normals: np.ndarray  # outward, of unit length
    sizes: np.ndarray  # length or area


@dataclass(frozen=True, eq=False)
class Mesh:
    """Vertices and cells. A triangle's volume is its area.

    The P2 nodes are the vertices, followed by the midpoints of `edges`. This numbering depends on
    the two arrays alone, so it is the same however a solver partitions the mesh.
    """

    points: np.ndarray
    cells: np.ndarray
    notes: tuple[str, ...] = field(default=())  # repairs that the user should hear of

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, np.ndarray]]:
        return Mesh, (self.points, self.cells)  # the rest is quicker to derive than to send

    @property
    def dimension(self) -> int:
        """2 for triangles, and 3 for tetrahedra."""
        return int(self.points.shape[1])

    @cached_property
    def _edge_table(self) -> tuple[np.ndarray, np.ndarray]:
        """The vertices of each edge, and the edges of each cell."""
        ends = np.sort(self.cells[:, elements.EDGES[self.dimension]], axis=2).astype(np.int64)
        count = len(self.points)
        keys, index = np.unique(ends[..., 0] * count + ends[..., 1], return_inverse=True)
        return np.column_stack(np.divmod(keys, count)), index.reshape(len(self.cells), -1)

    @property
    def edges(self) -> np.ndarray:
        """The two vertices of each edge, the lower first."""
        return self._edge_table[0]

    @cached_property
    def cell_nodes(self) -> np.ndarray:
        """The nodes of each cell, in the order of `elements`."""
        return np.hstack([self.cells, len(self.points) + self._edge_table[1]]).astype(np.int32)

    @cached_property
    def cell_facets(self) -> np.ndarray:
        """A number for each facet of each cell, which two neighbours share."""
        if self.dimension == 2:
            return self._edge_table[1]
        sides = np.sort(self.cell_nodes[:, elements.facet_nodes(3)[:, 3:]], axis=2).astype(np.int64)
        keys = sides[..., 0] * self.node_count + sides[..., 1]  # two sides fix a triangle
        return np.unique(keys, return_inverse=True)[1].reshape(-1, 4)

    @cached_property
    def boundary(self) -> Boundary:
        """The facets on walls and on the site's edge."""
        d = self.dimension
        facets = self.cell_facets
        cells, k = np.nonzero(np.bincount(facets.ravel())[facets] == 1)
        nodes = self.cell_nodes[cells[:, None], elements.facet_nodes(d)[k]]
        inward = elements.gradients(self.points[self.cells[cells]])[np.arange(len(k)), k]
        steepness = np.linalg.norm(inward, axis=1)
        normals = -inward / steepness[:, None]
        sizes = d * self.volumes[cells] * steepness  # the steepness is 1 over the cell's height
        return Boundary(cells, nodes, self.points[nodes[:, :d]], normals, sizes)

    @property
    def node_count(self) -> int:
        """The number of P2 nodes."""
        return len(self.points) + len(self.edges)

    @cached_property
    def nodes(self) -> np.ndarray:
        """Coordinates of the P2 nodes."""
        return np.vstack([self.points, self.points[self.edges].mean(axis=1)])

    @property
    def centres(self) -> np.ndarray:
        """The centroid of each cell."""
        return np.asarray(self.points[self.cells].mean(axis=1))

    @cached_property
    def signed_volumes(self) -> np.ndarray:
        """The volume of each cell, which is negative if the cell is left-handed."""
        return elements.signed_volumes(self.points[self.cells])

    @property
    def volumes(self) -> np.ndarray:
        """The area of each triangle, or the volume of each tetrahedron."""
        return np.asarray(np.abs(self.signed_volumes))

    @cached_property
    def node_volumes(self) -> np.ndarray:
        """The integral of each P2 basis function."""
        return self.integrals(1.0)

    def integrals(self, shares: np.ndarray | float) -> np.ndarray:
        """Return the integral of each P2 basis function, with only this share of each cell."""
        parts = np.outer(shares * self.volumes, elements.means(self.dimension))
        return np.bincount(self.cell_nodes.ravel(), parts.ravel(), self.node_count)

    def average(self, values: np.ndarray) -> float:
        """Return a P2 field's mean by its values at the midpoints, whose weights are positive."""
        cell_means = values[self.cell_nodes[:, self.dimension + 1 :]].mean(axis=1)
        return float(np.average(cell_means, weights=self.volumes))

    def refined(self) -> "Mesh":
        """Return the mesh with every edge cut in two, whose vertices are this mesh's P2 nodes."""
        children = self.cell_nodes[:, elements.CHILDREN[self.dimension]]
        return Mesh(self.nodes, children.reshape(-1, self.dimension + 1).astype(np.int64))

    @cached_property
    def extent(self) -> float:
        """The longest side of the bounding box: the length that tolerances scale with."""
        return float(np.ptp(self.points, axis=0).max())

    @cached_property
    def digest(self) -> str:
        """A hash of the vertices and cells."""
        data = self.points.astype("<f8").tobytes() + self.cells.astype("<i8").tobytes()
        return hashlib.sha256(data).hexdigest()


def compact(points: np.ndarray, cells: np.ndarray) -> Mesh:
    """The mesh of `cells`, without the points that no cell uses."""
    used, index = np.unique(cells, return_inverse=True)
    return Mesh(np.ascontiguousarray(points[used], dtype=float), index.reshape(cells.shape))


def format_point(point: np.ndarray) -> str:
    """Write a point for a message, as in (0.5, 12)."""
    return f"({', '.join(f'{x:.10g}' for x in point)})"

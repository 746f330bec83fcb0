"""The user's mesh on the leading rank, in an order that does not depend on its partition.

Vertices and the parameter's dofs are sorted by their coordinates, and cells by their vertices. So
one seed gives one random field on any number of ranks. For maps and for finding a sensor's cell,
every cell is also cut into triangles or tetrahedra.
"""

from dataclasses import fields
from functools import cached_property

import basix
import numpy as np
from scipy.sparse import csr_array

from app.models.pde.definition import Definition
from app.models.pde.local import GatheredCells
from app.models.prior import assemble_blocks
from mesh import elements
from mesh.simplices import Mesh

_SAME_COORDINATE = 1e-12  # relative to the largest one
_ROUND_A_QUADRILATERAL = [0, 1, 3, 2]  # basix numbers its corners row by row


class MeshCells:
    """The arrays have a row for each cell. The parameter's dofs are numbered as its `points`."""

    def __init__(self, definition: Definition, gathered: GatheredCells) -> None:
        mesh = definition.mesh
        self.cell_type = mesh.basix_cell()
        self.element = definition.parameter.ufl_element().basix_element
        self.shape = mesh.ufl_domain().ufl_coordinate_element().basix_element
        corner_count = len(basix.geometry(self.cell_type))

        corners = gathered.coordinates[:, :corner_count]
        vertices, self.vertex_points, _ = _numbered(gathered.nodes[:, :corner_count], corners)
        order = np.lexsort(np.sort(vertices, axis=1).T[::-1])
        self.vertices = vertices[order]
        self.gathered = GatheredCells(*(getattr(gathered, f.name)[order] for f in fields(gathered)))

        dof_points = self.pushed_forward(self.element.points)
        self.dofs, self.points, self.number_of = _numbered(self.gathered.parameter_dofs, dof_points)

    @cached_property
    def simplices(self) -> tuple[np.ndarray, np.ndarray]:
        """For each simplex of the cut mesh: its cell, and its corners' numbers within that cell.

        A cell is cut from its lowest vertex, and so is each face. Thus neighbours agree.
        """
        topology = basix.topology(self.cell_type)
        every_cell = np.arange(len(self.vertices))
        if len(topology) == 3:
            pieces = self._triangles(topology[2][0])
            return np.tile(every_cell, len(pieces)), np.concatenate(pieces)
        apex = self.vertices.argmin(axis=1)
        cells = []
        corners = []
        for face in topology[2]:
            is_opposite = ~np.isin(apex, face)
            for triangle in self._triangles(face):
                cells.append(every_cell[is_opposite])
                corners.append(np.column_stack([apex, triangle])[is_opposite])
        order = np.argsort(np.concatenate(cells), kind="stable")
        return np.concatenate(cells)[order], np.concatenate(corners)[order]

    def _triangles(self, face: list[int]) -> list[np.ndarray]:
        """One face of every cell as one triangle or two, by the corners' numbers in the cell."""
        if len(face) == 3:
            return [np.tile(face, (len(self.vertices), 1))]
        ring = np.array(face)[_ROUND_A_QUADRILATERAL]
        lowest = self.vertices[:, ring].argmin(axis=1)[:, None]
        return [ring[(lowest + steps) % 4] for steps in ([0, 1, 2], [0, 2, 3])]

    @cached_property
    def mesh(self) -> Mesh:
        """The cut mesh, whose cells are the `simplices`."""
        cells, corners = self.simplices
        return Mesh(self.vertex_points, self.vertices[cells[:, None], corners])

    @property
    def bulge(self) -> float:
        """How far the true cells stray from straight ones, in the middles of edges and faces."""
        topology = basix.topology(self.cell_type)
        reference = basix.geometry(self.cell_type)
        corners = self.vertex_points[self.vertices]
        distances = [0.0]
        if self.shape.degree > 1:
            for entity in (entity for level in topology[1:-1] for entity in level):
                middles = self.pushed_forward(reference[entity].mean(axis=0)[None])[:, 0]
                offsets = middles - corners[:, entity].mean(axis=1)
                distances.append(np.linalg.norm(offsets, axis=1).max())
        for face in topology[2] if len(topology) == 4 else ():
            if len(face) == 4:  # it may be warped, and was cut along a diagonal
                a, b, c, d = corners[:, face].transpose(1, 0, 2)
                normals = np.cross(d - a, c - b)
                warp = np.abs(((a + d - b - c) * normals).sum(axis=1))
                distances.append((warp / np.linalg.norm(normals, axis=1)).max() / 4)
        return float(max(distances))

    def interpolation_to_nodes(self) -> csr_array:
        """The matrix from the parameter's dofs to its values at the cut mesh's quadratic nodes."""
        mesh = self.mesh
        cells, corners = self.simplices
        _, first = np.unique(mesh.cell_nodes, return_index=True)
        simplex, node = np.divmod(first, mesh.cell_nodes.shape[1])
        # Every node lies midway between two corners, which are the same for a vertex.
        own_corners = np.arange(mesh.dimension + 1).repeat(2).reshape(-1, 2)
        ends = np.vstack([own_corners, elements.EDGES[mesh.dimension]])[node]
        reference = basix.geometry(self.cell_type)[corners[simplex[:, None], ends]].mean(axis=1)
        return self.evaluation(cells[simplex], reference)

    def evaluation(self, cells: np.ndarray, reference: np.ndarray) -> csr_array:
        """The matrix from the parameter's dofs to its values at these points of these cells."""
        weights = self.element.tabulate(0, reference)[0, ..., 0]
        weights[np.abs(weights) < 1e-14] = 0
        starts = weights.shape[1] * np.arange(len(cells) + 1)
        shape = len(cells), len(self.points)
        matrix = csr_array((weights.ravel(), self.dofs[cells].ravel(), starts), shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def masses(self) -> np.ndarray:
        """Each cell's own mass matrix of the parameter."""
        dimension = self.vertex_points.shape[1]
        is_affine = self.shape.dim == dimension + 1
        degree = 2 * self.element.degree + (0 if is_affine else dimension * self.shape.degree)
        points, weights = basix.make_quadrature(self.cell_type, degree)
        basis = self.element.tabulate(0, points)[0, ..., 0]
        slopes = self.shape.tabulate(1, points[:1] if is_affine else points)[1:, ..., 0]
        jacobians = np.einsum("aqk,ckb->cqab", slopes, self.gathered.coordinates, optimize=True)
        volumes = np.abs(np.linalg.det(jacobians)) * weights
        return np.asarray(np.tensordot(volumes, basis[:, :, None] * basis[:, None], 1))

    def mass_root(self) -> csr_array:
        """L, with LLᵀ = M. It has a column for each dof of each cell."""
        order = np.argsort(self.dofs, axis=1)  # as a cell's own order may follow the partition
        cell = np.arange(len(order))[:, None, None]
        roots = np.linalg.cholesky(self.masses[cell, order[:, :, None], order[:, None]])
        noises = np.arange(order.size).reshape(order.shape)
        return assemble_blocks(np.take_along_axis(self.dofs, order, axis=1), noises, roots)

    def pushed_forward(
        self, reference: np.ndarray, cells: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Points of the reference cell in these cells, with the axes (cell, point, coordinate)."""
        weights = self.shape.tabulate(0, reference)[0, ..., 0]
        return np.asarray(weights @ self.gathered.coordinates[cells])


def _numbered(labels: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number things by their place, with x running fastest. Each has a label, and occurs often.

    Returns the new numbers in the shape of `labels`, the things' points, and each label's number.
    """
    by_label = np.empty((labels.max() + 1, points.shape[-1]))
    by_label[labels] = points
    used = np.flatnonzero(np.bincount(labels.ravel()))
    tolerance = _SAME_COORDINATE * np.abs(by_label[used]).max()
    ranks = []
    for coordinate in by_label[used].T:
        values, index = np.unique(coordinate, return_inverse=True)
        ranks.append(np.cumsum(np.diff(values, prepend=values[0]) > tolerance)[index])
    in_order = used[np.lexsort(ranks)]
    number_of = np.full(len(by_label), -1)
    number_of[in_order] = np.arange(len(in_order))
    return number_of[labels], by_label[in_order], number_of

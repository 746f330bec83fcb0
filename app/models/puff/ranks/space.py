"""The P2 space in DOLFINx, tied to the mesh's own numbering of nodes."""

from math import factorial

import basix.ufl
import numpy as np
import ufl

from app.runtime.cache import Arrays
from app.runtime.collectives import Group
from app.runtime.libraries import dolfinx, fem
from app.solver.forms import compile_form
from app.solver.pencil import Matrices
from mesh.simplices import Mesh


class Space:
    """A mesh spread over a group, and the continuous quadratic functions on it."""

    def __init__(self, group: Group, arrays: Arrays) -> None:
        comm = group.comm
        cell_nodes = arrays["cell_nodes"]
        self.dimension = d = arrays["points"].shape[1]
        self.cell = "triangle" if d == 2 else "tetrahedron"
        cells = np.array_split(cell_nodes[:, : d + 1], comm.size)[comm.rank].astype(np.int64)
        points = np.array_split(arrays["points"], comm.size)[comm.rank]
        geometry = ufl.Mesh(basix.ufl.element("Lagrange", self.cell, 1, shape=(d,)))
        self.group = group
        self.cell_size = float(factorial(d) * np.mean(arrays["root_volumes"] ** 2)) ** (1 / d)
        self.domain = dolfinx.mesh.create_mesh(comm, cells, geometry, points)
        self.scalars = fem.functionspace(self.domain, ("Lagrange", 2))
        self.node_count = int(cell_nodes.max()) + 1
        self.cells = self.domain.topology.original_cell_index
        # DOLFINx keeps each cell's corners in the order given, so local dofs match `cell_nodes`.
        self.cell_nodes = cell_nodes[self.cells]
        dofs = self.scalars.dofmap.index_map
        self.nodes = np.empty(dofs.size_local + dofs.num_ghosts, dtype=np.int32)
        self.nodes[self.scalars.dofmap.list] = self.cell_nodes
        self.owned_nodes = self.nodes[: dofs.size_local]

    def constant(self, value: float) -> fem.Constant:
        """A number that can change without compiling the form again."""
        return fem.Constant(self.domain, float(value))

    def vector_field(self, values: np.ndarray) -> fem.Function:
        """The P2 function with these values, a row for each, at the mesh's nodes."""
        field = fem.Function(fem.functionspace(self.domain, ("Lagrange", 2, (self.dimension,))))
        rows = field.x.array.reshape(-1, self.dimension)
        rows[field.function_space.dofmap.list] = values[self.cell_nodes]
        return field

    def cell_field(self, values: np.ndarray) -> fem.Function:
        """The function with these values in the mesh's cells: one each, or one for each node."""
        field = fem.Function(fem.functionspace(self.domain, ("DG", 0 if values.ndim == 1 else 2)))
        local_values = values[self.cells].reshape(len(self.cells), -1)
        field.x.array[field.function_space.dofmap.list] = local_values
        return field

    def matrices(self, operator: ufl.Form, mass: ufl.Form, symmetric: bool) -> Matrices:
        """Assemble two bilinear forms, and return this rank's rows of both.

        PETSc is not used, because its options could change a matrix's type or pattern.
        """
        S, M = (fem.assemble_matrix(compile_form(form)) for form in (operator, mass))
        S.scatter_reverse()
        M.scatter_reverse()
        start = S.indptr[: len(self.owned_nodes) + 1].astype(np.int32)
        column = S.index_map(1).local_to_global(S.indices[: start[-1]]).astype(np.int32)
        return Matrices(start, column, S.data[: start[-1]], M.data[: start[-1]], symmetric)


def mesh_arrays(mesh: Mesh) -> Arrays:
    """Return the arrays that a rank needs of a mesh, to make a `Space` or to apply L."""
    return {"points": mesh.points, "cell_nodes": mesh.cell_nodes, "root_volumes": mesh.volumes**0.5}

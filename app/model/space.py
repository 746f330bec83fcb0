"""The P2 space in DOLFINx, tied to the mesh's own numbering of nodes."""

from app.solver.petsc import PETSc  # isort: skip

import sys
import sysconfig
from dataclasses import dataclass
from typing import Any

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem

from app.runtime.cache import Arrays, build_folder, digest
from app.runtime.team import ALONE, Group


class Space:
    """A mesh spread over a group, and the continuous quadratic functions on it."""

    def __init__(self, group: Group, arrays: Arrays) -> None:
        """`arrays` holds the `points` and `cell_nodes` of a `Mesh`."""
        comm, cell_nodes = group.comm, arrays["cell_nodes"]
        cells = np.array_split(cell_nodes[:, :3], comm.size)[comm.rank].astype(np.int64)
        points = np.array_split(arrays["points"], comm.size)[comm.rank]
        geometry = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
        self.group = group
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
        """The P2 function with these values, an (n, 2) array, at the mesh's nodes."""
        field = fem.Function(fem.functionspace(self.domain, ("Lagrange", 2, (2,))))
        field.x.array.reshape(-1, 2)[field.function_space.dofmap.list] = values[self.cell_nodes]
        return field

    def cell_field(self, values: np.ndarray) -> fem.Function:
        """The function with these constant values in the mesh's cells."""
        field = fem.Function(fem.functionspace(self.domain, ("DG", 0)))
        field.x.array[field.function_space.dofmap.list[:, 0]] = values[self.cells]
        return field

    def matrix(self, form: ufl.Form) -> PETSc.Mat:
        matrix = dolfinx.fem.petsc.assemble_matrix(compiled(form))
        matrix.assemble()
        return matrix


@dataclass(frozen=True)
class Matrices:
    """An operator and the mass matrix that goes with it. They have the same pattern."""

    operator: PETSc.Mat
    mass: PETSc.Mat
    symmetric: bool

    def destroy(self) -> None:
        self.operator.destroy()
        self.mass.destroy()


def compiled(form: ufl.Form) -> Any:
    """`fem.form`, with the compiled code kept in our own cache."""
    key = digest(form.signature(), dolfinx.__version__, sys.version, sysconfig.get_platform())
    with build_folder(key) as folder:
        return fem.form(form, jit_options={"cache_dir": folder}, jit_comm=ALONE.comm)

"""Assemble matrices and factor them, so that every group of ranks can use the factors."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from app.model.space import Space
from app.runtime.team import GROUP, Handle, Team
from app.solver.kernel import KernelPencil, factorise
from app.solver.native import Kernel
from app.solver.ordering import elimination_order
from app.solver.pencil import Matrices, invert_numbering
from app.solver.symbolic import Pattern, analyse
from mesh.triangles import Mesh

if TYPE_CHECKING:
    from app.solver.mumps import PetscPencil


class _Backend:
    def __init__(self, team: Team, mesh: Mesh) -> None:
        self.team, self.mesh = team, mesh

    @cached_property
    def order(self) -> np.ndarray:
        return elimination_order(self.mesh)


class PetscBackend(_Backend):
    """Every group assembles and factors for itself, with the mesh spread over its ranks."""

    def __init__(self, team: Team, mesh: Mesh) -> None:
        super().__init__(team, mesh)
        self.name = "mumps"
        self.arrays = team.share(mesh_arrays(mesh))
        self.space = team.place(Space, GROUP, self.arrays)

    def assemble(self, build: Callable[..., Matrices], *args: Any, **arrays: np.ndarray) -> Handle:
        """Keep `build(space, arrays, *args)` wherever there is a `Space`."""
        shared = self.team.share(arrays)
        matrices = self.team.place(build, self.space, shared, *args)
        self.team.release(shared)
        return matrices

    def factor(self, matrices: Handle, shift: float, prefix: str) -> list[Handle]:
        """The pencil of S = operator + shift × mass on every rank, then what it depends on."""
        return [self.team.place(petsc_pencil, self.space, matrices, shift, prefix)]


class KernelBackend(_Backend):
    """The leader assembles and factors once. The other ranks only read its factors."""

    def __init__(self, team: Team, mesh: Mesh) -> None:
        super().__init__(team, mesh)
        self._kernel = Kernel()
        self.name = f"kernel ({self._kernel.isa})"
        arrays = mesh_arrays(mesh)
        self.space = team.place(Space, GROUP, arrays, first_group=True)
        self.arrays = team.share(arrays)
        self._pattern: tuple[Pattern, Handle] | None = None

    def assemble(self, build: Callable[..., Matrices], *args: Any, **arrays: np.ndarray) -> Handle:
        return self.team.place(build, self.space, arrays, *args, first_group=True)

    def factor(self, matrices: Handle, shift: float, prefix: str) -> list[Handle]:
        pair: Matrices = self.team.local(matrices)
        start, column, operator, mass = pair.start, pair.column, pair.operator, pair.mass
        pattern, shared = self._pattern = self._pattern or self._analyse(start, column)
        factors = factorise(self._kernel, pattern, operator + shift * mass, mass, pair.symmetric)
        values = self.team.share(factors)
        return [self.team.place(KernelPencil, shared, values), values]

    def _analyse(self, start: np.ndarray, column: np.ndarray) -> tuple[Pattern, Handle]:
        nodes = self.team.local(self.space).nodes
        dof_of = invert_numbering(nodes, len(nodes))
        pattern = analyse(self._kernel, start, column, dof_of[self.order])
        numbering = {
            "nodes": nodes[pattern.arrays["nodes"]],
            "row_of": pattern.arrays["row_of"][dof_of],
        }
        return pattern, self.team.share(pattern.arrays | numbering)


def mesh_arrays(mesh: Mesh) -> dict[str, np.ndarray]:
    return {"points": mesh.points, "cell_nodes": mesh.cell_nodes, "root_areas": mesh.areas**0.5}


def petsc_pencil(space: Space, matrices: Matrices, shift: float, prefix: str) -> "PetscPencil":
    from app.solver.mumps import PetscPencil

    return PetscPencil(space.group, space.owned_nodes, matrices, shift, prefix)

"""Where the puff's matrices and factors live, and which ranks do which work.

The rest of the puff is serial code. It names a matrix by a `System`, and hands functions to a
`Spread`, which calls them with that rank's own pencil in the name's place.
"""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from app.models.field.panels import PANEL, panel_parts
from app.models.puff.ranks.space import Space, mesh_arrays
from app.runtime.cache import Arrays
from app.runtime.team import GROUP, Handle, Made, Team
from app.solver.kernel import KernelPencil, factorise
from app.solver.native import Kernel
from app.solver.ordering import elimination_order
from app.solver.pencil import Matrices, Pencil, invert_numbering
from app.solver.symbolic import Pattern, analyse
from mesh.simplices import Mesh

if TYPE_CHECKING:
    from app.solver.petsc_pencil import PetscPencil

# Beyond either of these, only the factors in use are kept.
_KEPT_UNKNOWNS = 500_000
_KEPT_PENCILS = 32


@dataclass(frozen=True)
class System:
    """S = operator + shift × mass, for the matrices that were assembled under `name`."""

    name: str
    shift: float = 0.0


PRIOR = System("prior")  # A and M


class Spread:
    """The matrices and factors of one mesh on the ranks, and the way to run tasks on them.

    With the kernel, the leader assembles and factors once, and the other ranks read its factors.
    With PETSc, every group does both for itself, with the mesh spread over its ranks.
    """

    def __init__(self, team: Team, mesh: Mesh, group_size: int, petsc: bool) -> None:
        self._ranks = team
        self._mesh = mesh
        self.group_size = group_size
        team.regroup(group_size)
        self._kernel = None if petsc or group_size > 1 else Kernel()
        self.backend = f"kernel ({self._kernel.isa})" if self._kernel else "mumps"
        self.unknowns = mesh.node_count
        self.noises = mesh.cell_nodes.size  # entries of the white noise that L takes
        self._matrices: dict[str, Handle] = {}
        self._pencils: dict[System, list[Handle]] = {}  # each, then what it depends on
        self._owned: list[Handle] = []
        weakref.finalize(self, team.discard, self._owned)
        # These two stand in a task's arguments for the mesh's arrays and the rank's `Space`.
        self.arrays = self._track(team.share(mesh_arrays(mesh)))
        space = team.place(Space, GROUP, self.arrays, first_group=not self._on_every_group)
        self.space = self._track(space)

    @cached_property
    def order(self) -> np.ndarray:
        """The mesh's nodes in the order in which the kernel eliminates them."""
        return elimination_order(self._mesh)

    def assemble(
        self, name: str, build: Callable[..., Matrices], *args: object, **arrays: np.ndarray
    ) -> None:
        """Keep `build(space, arrays, *args)` under `name`, in place of any earlier matrices."""
        self._drop([system for system in self._pencils if system.name == name])
        if name in self._matrices:
            self._release([self._matrices.pop(name)])
        shared = [self._team.share(arrays)] if self._on_every_group else []
        ranks_arrays: Handle | Arrays = shared[0] if shared else arrays
        placed = self._team.place(
            build, self.space, ranks_arrays, *args, first_group=not self._on_every_group
        )
        self._matrices[name] = self._track(placed)
        self._team.release(*shared)

    def matrices(self, name: str) -> Handle:
        """Stands in a task's arguments for the rank's rows of these `Matrices`."""
        return self._matrices[name]

    def local(self, system: System) -> Pencil:
        """Return the leader's own pencil for this system, which is factored if need be."""
        self._factor([system])
        pencil: Pencil = self._team.local(self._pencils[system][0])
        return pencil

    def run[T](self, task: Callable[..., T], *args: object) -> T:
        """Return `task(*args)` from the leader's group. A `System` in `args` becomes its pencil."""
        return self._deal(task, [args])[0]

    def run_on[T](self, mesh: Mesh, task: Callable[..., T], *args: object) -> T:
        """Return `task(space, *args)` from the leader's group, for this mesh or another."""
        if mesh is self._mesh:
            return self.run(task, self.space, *args)
        return self.run(task, Made(Space, GROUP, mesh_arrays(mesh)), *args)

    def panels[T](
        self,
        task: Callable[..., T],
        columns: int,
        arguments: Callable[[slice], tuple[object, ...]],
        width: int = PANEL,
    ) -> list[T]:
        """Split the columns into panels, and return `task(*arguments(part))` for each.

        `part` is the panel's slice of the columns. The panels are dealt out to the groups.
        """
        parts = panel_parts(columns, self._team.lanes, width) if columns else []
        return self._deal(task, [arguments(part) for part in parts])

    def close(self) -> None:
        """Free the ranks' memory now. Otherwise it is freed some time after the last use."""
        self._release(self._owned[::-1])

    @property
    def _team(self) -> Team:
        """The team, in this model's groups. Another model may have had the ranks in others."""
        self._ranks.regroup(self.group_size)
        return self._ranks

    @property
    def _on_every_group(self) -> bool:
        """Whether every group has matrices."""
        return self._kernel is None

    def _deal[T](self, task: Callable[..., T], tasks: Sequence[Sequence[object]]) -> list[T]:
        """Factor the systems that these argument lists name, and call `task` with each list."""
        self._factor([system for args in tasks for system in _systems_in(args)])
        return self._team.deal(task, [tuple(map(self._with_pencils, args)) for args in tasks])

    def _with_pencils(self, argument: object) -> object:
        """Return a task's argument with each `System` in it replaced by its pencil's handle."""
        if isinstance(argument, Made):
            return Made(argument.build, *map(self._with_pencils, argument.args))
        if isinstance(argument, System):
            return self._pencils[argument][0]
        return argument

    def _factor(self, systems: list[System]) -> None:
        """Factor those systems that have no pencil yet. Drop idle ones if too many are kept."""
        new = [system for system in dict.fromkeys(systems) if system not in self._pencils]
        if not new:
            return
        shifted = [system for system in self._pencils if system.shift]  # the prior's always stay
        count = len(shifted) + len(new)
        if count > _KEPT_PENCILS or count * self.unknowns > _KEPT_UNKNOWNS:
            self._drop([system for system in shifted if system not in systems])
        for system in new:
            self._pencils[system] = self._make_pencil(self._matrices[system.name], system.shift)

    def _make_pencil(self, matrices: Handle, shift: float) -> list[Handle]:
        """Factor operator + shift × mass. Return the pencil's handle, then those it depends on."""
        team = self._team
        if not self._kernel:
            return [self._track(team.place(petsc_pencil, self.space, matrices, shift))]
        assembled: Matrices = team.local(matrices)
        pattern, shared = self._pattern
        shifted = assembled.operator + shift * assembled.mass
        factors = factorise(self._kernel, pattern, shifted, assembled.mass, assembled.symmetric)
        values = self._track(team.share(factors))
        return [self._track(team.place(KernelPencil, shared, values)), values]

    @cached_property
    def _pattern(self) -> tuple[Pattern, Handle]:
        """The factors' sparsity pattern, and the handle of its arrays on the ranks.

        It depends on the mesh alone, so any of the matrices gives it.
        """
        assert self._kernel
        assembled = self._team.local(next(iter(self._matrices.values())))
        nodes = self._team.local(self.space).nodes
        dof_of = invert_numbering(nodes, len(nodes))
        pattern = analyse(self._kernel, assembled.start, assembled.column, dof_of[self.order])
        arrays = pattern.arrays
        numbering = {"nodes": nodes[arrays["nodes"]], "row_of": arrays["row_of"][dof_of]}
        return pattern, self._track(self._team.share(arrays | numbering))

    def _track(self, handle: Handle) -> Handle:
        """Note a handle as one that `close` must release, and return it."""
        self._owned.append(handle)
        return handle

    def _drop(self, systems: list[System]) -> None:
        self._release([handle for system in systems for handle in self._pencils.pop(system)])

    def _release(self, handles: list[Handle]) -> None:
        self._team.release(*handles)
        self._owned[:] = [handle for handle in self._owned if handle not in handles]


def _systems_in(args: Sequence[object]) -> list[System]:
    """Return the systems among a task's arguments, those inside a `Made` first."""
    nested = [system for arg in args if isinstance(arg, Made) for system in _systems_in(arg.args)]
    return nested + [arg for arg in args if isinstance(arg, System)]


def petsc_pencil(space: Space, matrices: Matrices, shift: float) -> "PetscPencil":
    """Factor operator + shift × mass with PETSc, over the ranks of the space's group."""
    from app.solver.petsc_pencil import PetscPencil  # it needs SciPy, which takes 0.1 s to import

    prefix = "prior" if matrices.symmetric else "transport"
    return PetscPencil(space.group, space.owned_nodes, matrices, shift, prefix)

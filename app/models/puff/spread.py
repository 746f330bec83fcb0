"""Where the puff's matrices and factors live, and which ranks do which work.

The rest of the puff is serial code. It names a matrix by a `System`, and hands functions to a
`Spread`, which calls them with that rank's own pencil in the name's place.
"""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from app.models.puff.space import Space, mesh_arrays
from app.runtime.cache import Arrays
from app.runtime.team import GROUP, Handle, Made, Team
from app.solver.kernel import KernelPencil, factorise
from app.solver.native import Kernel
from app.solver.ordering import elimination_order
from app.solver.pencil import PANEL_UNIT, Matrices, Pencil, invert_numbering
from app.solver.symbolic import Pattern, analyse
from mesh.simplices import Mesh

if TYPE_CHECKING:
    from app.solver.petsc_pencil import PetscPencil

PANEL = 48  # columns
_KEPT_UNKNOWNS, _KEPT_PENCILS = 500_000, 32  # beyond either, only the factors in use are kept


@dataclass(frozen=True)
class System:
    """S = operator + shift × mass, for the matrices that were assembled under `name`."""

    name: str
    shift: float = 0.0


class Spread:
    """With the kernel, the leader assembles and factors once, and the other ranks read its factors.
    With PETSc, every group does both for itself, with the mesh spread over its ranks."""

    def __init__(self, team: Team, mesh: Mesh, group_size: int, petsc: bool) -> None:
        self._ranks, self._mesh, self.group_size = team, mesh, group_size
        team.regroup(group_size)
        self._kernel = None if petsc or group_size > 1 else Kernel()
        self.backend = f"kernel ({self._kernel.isa})" if self._kernel else "mumps"
        self.unknowns, self.noises = mesh.node_count, mesh.cell_nodes.size
        self._matrices: dict[str, Handle] = {}
        self._pencils: dict[System, list[Handle]] = {}  # each, then what it depends on
        self._owned: list[Handle] = []
        weakref.finalize(self, team.discard, self._owned)
        # These two stand in a task's arguments for the mesh's arrays and the rank's `Space`.
        self.arrays = self._own(team.share(mesh_arrays(mesh)))
        self.space = self._own(team.place(Space, GROUP, self.arrays, first_group=not self._every))

    @cached_property
    def order(self) -> np.ndarray:
        return elimination_order(self._mesh)

    def assemble(
        self, name: str, build: Callable[..., Matrices], *args: float, **arrays: np.ndarray
    ) -> None:
        """Keep `build(space, arrays, *args)` under `name`, in place of any earlier matrices."""
        self._drop([system for system in self._pencils if system.name == name])
        if name in self._matrices:
            self._release([self._matrices.pop(name)])
        shared = [self._team.share(arrays)] if self._every else []
        given: Handle | Arrays = shared[0] if shared else arrays
        placed = self._team.place(build, self.space, given, *args, first_group=not self._every)
        self._matrices[name] = self._own(placed)
        self._team.release(*shared)

    def matrices(self, name: str) -> Handle:
        """Stands in a task's arguments for the rank's rows of these `Matrices`."""
        return self._matrices[name]

    def local(self, system: System) -> Pencil:
        """The leader's own pencil."""
        self._factor([system])
        pencil: Pencil = self._team.local(self._pencils[system][0])
        return pencil

    def run[T](self, task: Callable[..., T], *args: object) -> T:
        """`task(*args)` on the leader's group."""
        return self._deal(task, [args])[0]

    def run_on[T](self, mesh: Mesh, task: Callable[..., T], *args: object) -> T:
        """`task(space, *args)` on the leader's group, for this mesh or another."""
        own = mesh is self._mesh
        return self.run(task, self.space if own else Made(Space, GROUP, mesh_arrays(mesh)), *args)

    def panels[T](
        self,
        task: Callable[..., T],
        columns: int,
        arguments: Callable[[slice], tuple[object, ...]],
        width: int = PANEL,
    ) -> list[T]:
        """`task(*arguments(part))` for each panel's part of the columns, dealt to the groups."""
        parts = panel_parts(columns, self._team.lanes, width) if columns else []
        return self._deal(task, [arguments(part) for part in parts])

    def close(self) -> None:
        """Free the ranks' memory now. Otherwise it is freed some time after the last use."""
        self._release(self._owned[::-1])

    @property
    def _team(self) -> Team:
        """Another model may have had the ranks in other groups."""
        self._ranks.regroup(self.group_size)
        return self._ranks

    @property
    def _every(self) -> bool:
        """Whether every group has matrices."""
        return self._kernel is None

    def _deal[T](self, task: Callable[..., T], tasks: Sequence[Sequence[object]]) -> list[T]:
        def systems(args: Sequence[object]) -> list[System]:
            nested = [s for a in args if isinstance(a, Made) for s in systems(a.args)]
            return nested + [a for a in args if isinstance(a, System)]

        def held(a: object) -> object:
            if isinstance(a, Made):
                return Made(a.build, *map(held, a.args))
            return self._pencils[a][0] if isinstance(a, System) else a

        self._factor([system for args in tasks for system in systems(args)])
        return self._team.deal(task, [tuple(map(held, args)) for args in tasks])

    def _factor(self, wanted: list[System]) -> None:
        if not (new := [system for system in dict.fromkeys(wanted) if system not in self._pencils]):
            return
        shifted = [system for system in self._pencils if system.shift]  # the prior's always stay
        count = len(shifted) + len(new)
        if count > _KEPT_PENCILS or count * self.unknowns > _KEPT_UNKNOWNS:
            self._drop([system for system in shifted if system not in wanted])
        for system in new:
            self._pencils[system] = self._factored(self._matrices[system.name], system.shift)

    def _factored(self, matrices: Handle, shift: float) -> list[Handle]:
        team = self._team
        if not self._kernel:
            return [self._own(team.place(petsc_pencil, self.space, matrices, shift))]
        pair: Matrices = team.local(matrices)
        pattern, shared = self._pattern
        s = pair.operator + shift * pair.mass
        values = self._own(
            team.share(factorise(self._kernel, pattern, s, pair.mass, pair.symmetric))
        )
        return [self._own(team.place(KernelPencil, shared, values)), values]

    @cached_property
    def _pattern(self) -> tuple[Pattern, Handle]:
        """It depends on the mesh alone, so any of the matrices gives it."""
        assert self._kernel
        pair = self._team.local(next(iter(self._matrices.values())))
        nodes = self._team.local(self.space).nodes
        dof_of = invert_numbering(nodes, len(nodes))
        pattern = analyse(self._kernel, pair.start, pair.column, dof_of[self.order])
        arrays = pattern.arrays
        numbering = {"nodes": nodes[arrays["nodes"]], "row_of": arrays["row_of"][dof_of]}
        return pattern, self._own(self._team.share(arrays | numbering))

    def _own(self, handle: Handle) -> Handle:
        self._owned.append(handle)
        return handle

    def _drop(self, systems: list[System]) -> None:
        self._release([handle for system in systems for handle in self._pencils.pop(system)])

    def _release(self, handles: list[Handle]) -> None:
        self._team.release(*handles)
        self._owned[:] = [handle for handle in self._owned if handle not in handles]


def panel_parts(columns: int, lanes: int, width: int) -> list[slice]:
    """Nearly equal panels, at most `width` wide, and equally many for each lane."""
    units = -(-columns // PANEL_UNIT)
    count = min(units, lanes * -(-units // (lanes * (width // PANEL_UNIT))))
    ends = [min(columns, PANEL_UNIT * (units * k // count)) for k in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(ends)]


def petsc_pencil(space: Space, matrices: Matrices, shift: float) -> "PetscPencil":
    from app.solver.petsc_pencil import PetscPencil  # it needs SciPy, which takes 0.1 s to import

    prefix = "prior" if matrices.symmetric else "transport"
    return PetscPencil(space.group, space.owned_nodes, matrices, shift, prefix)

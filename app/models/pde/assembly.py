"""The leader's view of a user's problem: whole vectors and matrices, whatever holds the mesh."""

from collections.abc import Callable
from functools import cached_property

import basix
import numpy as np
from scipy.sparse import csr_array

from app.errors import InputError
from app.models.pde.cells import MeshCells
from app.models.pde.local import LocalProblem
from app.runtime.team import Handle, Team
from app.solver.ordering import nested_dissection


class Assembly:
    """Calls `LocalProblem` on the ranks that hold the mesh.

    Parameters are vectors at `cells.points`. States are in DOLFINx's global numbering.
    """

    def __init__(self, team: Team, handle: Handle) -> None:
        self.team = team
        self._handle = handle
        self.local: LocalProblem = team.local(handle)
        self.definition = self.local.definition
        self.cells = MeshCells(self.definition, self.call(LocalProblem.cells))
        dofmap = self.definition.state.dofmap
        self.state_size = int(dofmap.index_map.size_global * dofmap.index_map_bs)
        self.gather_fields()

    def gather_fields(self) -> None:
        """Take the prior's mean and the initial state from the ranks, as they now are."""
        mean, self._initial = self.call(LocalProblem.given_fields)
        self.prior_mean = np.empty_like(mean)
        self.prior_mean[self.cells.number_of] = mean
        for name, field in (("the prior's mean", mean), ("initial", self._initial)):
            if field is not None and not np.isfinite(field).all():
                raise InputError(f"{name} has values that are not finite")

    def call[T](self, method: Callable[..., T], *args: object) -> T:
        """A method of `LocalProblem`, on the leader alone if it has the whole mesh."""
        if self.local.group.comm.size == 1:
            resolved = [self.team.local(arg) if isinstance(arg, Handle) else arg for arg in args]
            return method(self.local, *resolved)
        return self.team.everywhere(method, self._handle, *args)

    def set_parameter(self, m: np.ndarray) -> None:
        """Assemble at this parameter from now on."""
        self.call(LocalProblem.set_parameter, m[self.cells.number_of])

    def initial_state(self, m: np.ndarray) -> np.ndarray:
        """The state at time 0. For a steady problem it is the first guess of Newton's method."""
        return self.parameter_to_state @ m if self._initial is None else self._initial

    @cached_property
    def parameter_to_state(self) -> csr_array:
        """The interpolation of the parameter into the state's space, where m is the first state."""
        dofs = self.cells.gathered.state_dofs
        _, first = np.unique(dofs, return_index=True)
        cells, local_dofs = np.divmod(first, dofs.shape[1])
        points = self.definition.state.element.interpolation_points
        return self.cells.evaluation(cells, points[local_dofs])

    @cached_property
    def field_of_dof(self) -> np.ndarray:
        """For each dof of the state, the part of a mixed element that it belongs to."""
        element = self.definition.state.ufl_element()
        sizes = [part.dim for part in element.sub_elements] if element.is_mixed else [element.dim]
        fields = np.zeros(self.state_size, int)
        fields[self.cells.gathered.state_dofs] = np.repeat(np.arange(len(sizes)), sizes)
        return fields

    def state_turns(self) -> np.ndarray:
        """For each dof of the state, a number by which to sort them for elimination."""
        return self._turns(self.definition.state.dofmap, self.cells.gathered.state_dofs)

    def parameter_turns(self) -> np.ndarray:
        """The same for the parameter."""
        return self._turns(self.definition.parameter.dofmap, self.cells.dofs)

    def _turns(self, dofmap: object, cell_dofs: np.ndarray) -> np.ndarray:
        """A dof on an edge, a face or a cell comes just before the first of that entity's vertices.

        Its neighbours are all neighbours of that vertex too, so it adds no fill. Only the vertices
        need to be dissected, and they are far fewer.
        """
        positions = self._vertex_positions[self.cells.vertices]
        by_block = cell_dofs.reshape(len(cell_dofs), -1, dofmap.bs)  # type: ignore[attr-defined]
        turns = np.empty(cell_dofs.max() + 1, np.int64)
        for dimension, entities in enumerate(basix.topology(self.cells.cell_type)):
            for index, vertices in enumerate(entities):
                blocks = dofmap.dof_layout.entity_dofs(dimension, index)  # type: ignore[attr-defined]
                if len(blocks):
                    first = positions[:, vertices].min(axis=1)
                    turns[by_block[:, blocks]] = (4 * first - dimension)[:, None, None]
        return turns

    @cached_property
    def _vertex_positions(self) -> np.ndarray:
        """Each vertex's place in a nested dissection of the mesh."""
        vertices = self.cells.vertices
        count = len(self.cells.vertex_points)
        rows, columns = np.broadcast_arrays(vertices[:, :, None], vertices[:, None])
        graph = csr_array(
            (np.ones(rows.size, bool), (rows.ravel(), columns.ravel())), (count, count)
        )
        return np.argsort(nested_dissection(graph.indptr, graph.indices))

"""One rank's part of a user's problem. All that touches the user's DOLFINx objects goes through it.

Its methods are collective over the mesh's ranks. They take whole vectors, in DOLFINx's global
numbering, and what they return is whole on the first rank.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from app.errors import InputError
from app.models.pde.definition import Definition
from app.models.pde.forms import Dependence, Symbols
from app.models.pde.pointwise import PointwiseExpression
from app.models.pde.sampling import BasisSampler, CellPoints, cell_dofs
from app.models.pde.user_errors import described
from app.runtime.cache import digest
from app.runtime.collectives import Group, are_same_ranks, barrier
from app.runtime.libraries import MPI, fem
from app.solver.forms import compile_form


@dataclass(frozen=True)
class GatheredCells:
    """All cells of the mesh, with a row for each, in the order of the ranks."""

    ranks: np.ndarray  # that own them
    indices: np.ndarray  # on those ranks
    nodes: np.ndarray  # the global numbers of the nodes that give their shape; corners come first
    coordinates: np.ndarray  # of those nodes
    state_dofs: np.ndarray
    parameter_dofs: np.ndarray


@dataclass(frozen=True)
class Equation:
    """What the leader must know of the form as it stands."""

    structure: str  # changes with the form, or with the dofs that boundary conditions fix
    values: str  # changes with any coefficient or boundary value
    dependence: Dependence
    fixed: np.ndarray  # the state's dofs with Dirichlet conditions
    fixed_values: np.ndarray


class LocalProblem:
    """The user's form, compiled, and the functions into which states and parameters are put."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.symbols = Symbols(definition)
        self.group = Group(definition.mesh.comm)
        self.state_dofs = global_dofs(definition.state)
        self.parameter_dofs = global_dofs(definition.parameter)
        self.direction = fem.Function(definition.state)  # along which readings are differentiated
        self._samplers: dict[tuple[int, int], BasisSampler] = {}  # by `leaf_key`
        self._residual: ufl.Form | None = None
        self._observed: Any = None
        self._compilations = 0
        self._geometry = digest(definition.mesh.geometry.x)
        self._compile()

    def refresh(self) -> Equation:
        """Take up any change that the user has made to the form, a coefficient or a condition."""
        if any(self.group.all(digest(self.definition.mesh.geometry.x) != self._geometry)):
            raise InputError("the mesh has moved since the problem was made; make it again")
        self.definition.renew_fields()
        self._compile()
        assert self._residual
        marked = np.full(len(self.state_dofs), np.inf)
        for condition in self.definition.bcs:
            condition.set(marked)
        is_fixed = marked != np.inf
        dofs, first = np.unique(self._joined(self.state_dofs[is_fixed]), return_index=True)
        fixed_values = self._joined(marked[is_fixed])[first]

        symbols = self.symbols
        ours = {symbols.u, symbols.previous, symbols.m, symbols.t}
        terminals = [*self._residual.coefficients(), *self._residual.constants()]
        arrays = [_values_of(terminal) for terminal in terminals if terminal not in ours]
        if self.definition.initial is not None:
            arrays.append(self.definition.initial.x.array)
        values = digest(self._gathered(digest(*arrays)), fixed_values)
        structure = digest(self._compilations, dofs)
        return Equation(structure, values, self._dependence, dofs, fixed_values)

    def require_ranks(self, comm: MPI.Intracomm) -> None:
        """Refuse a mesh that is neither serial nor spread over exactly these ranks."""
        if not (self.group.comm.size == 1 or are_same_ranks(self.group.comm, comm)):
            raise InputError(
                f"the mesh is spread over other ranks than the {comm.size} that share the work; "
                "make it on their communicator, or on MPI.COMM_SELF"
            )

    def _compile(self) -> None:
        """Call the user's functions again, and compile the forms if they have changed."""
        observed = self.symbols.observed()
        if self._observed is None or not observed == self._observed:  # noqa: SIM201
            slope = ufl.derivative(observed, self.symbols.u, self.direction)
            self.reading = PointwiseExpression(observed)
            self.reading_slope = PointwiseExpression(slope)
            self._observed = observed
            self._samplers = {}
            vars(self).pop("slopes_in_position", None)
        residual = self.symbols.residual()
        if self._residual is not None and residual.equals(self._residual):
            return
        derivatives = self.symbols.derivatives(residual)
        try:
            self._vector_form = compile_form(residual)
            self._matrix_forms = {name: compile_form(form) for name, form in derivatives.items()}
        except (Exception, ufl.algorithms.check_arities.ArityMismatch) as error:
            raise InputError(f"the residual cannot be compiled: {described(error)}") from error
        self._matrices = {name: fem.create_matrix(f) for name, f in self._matrix_forms.items()}
        self._dependence = self.symbols.dependence(residual, derivatives)
        self._residual = residual
        self._compilations += 1

    @cached_property
    def slopes_in_position(self) -> list[PointwiseExpression]:
        """For each axis, the derivative of `reading_slope` along it."""
        slope = ufl.derivative(self._observed, self.symbols.u, self.direction)
        slope = expand_derivatives(slope)
        axes = range(self.definition.mesh.geometry.dim)
        return [PointwiseExpression(slope.dx(axis)) for axis in axes]

    def cells(self) -> GatheredCells:
        """The mesh and the numbering of both spaces."""
        mesh = self.definition.mesh
        cells = np.arange(mesh.topology.index_map(mesh.topology.dim).size_local)
        nodes = mesh.geometry.dofmaps[0][cells]
        global_nodes = mesh.geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape)
        return GatheredCells(
            ranks=self._joined(np.full(len(cells), self.group.comm.rank)),
            indices=self._joined(cells),
            nodes=self._joined(global_nodes),
            coordinates=self._joined(mesh.geometry.x[nodes][..., : mesh.geometry.dim]),
            state_dofs=self._joined(self.state_dofs[cell_dofs(self.definition.state, cells)]),
            parameter_dofs=self._joined(
                self.parameter_dofs[cell_dofs(self.definition.parameter, cells)]
            ),
        )

    def given_fields(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The prior's mean, and the initial state unless the parameter is that."""
        initial = self.definition.initial
        mean = self._joined(owned_values(self.definition.prior_mean))
        return mean, None if initial is None else self._joined(owned_values(initial))

    def prior_entries(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The rows, columns and values of the entries of the prior's A, and of the mass matrix."""
        space = self.definition.parameter
        operator = self.definition.prior.operator(space.mesh.geometry.dim).form(space)
        mass = ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx
        if space.mesh.topology.cell_name() in ("prism", "pyramid") and self.definition.prior.robin:
            raise InputError(
                "DOLFINx cannot integrate over the boundary of prisms or pyramids, as the prior's "
                "Robin term needs; give Matern robin=False"
            )
        matrices = [fem.assemble_matrix(compile_form(form)) for form in (operator, mass)]
        return [(*self._places(matrix), self._joined(matrix.data)) for matrix in matrices]

    def places(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each derivative, the row and the column of each value that `assemble` gives.

        A place may occur several times, once for each rank that adds to it. A value in the
        column −1 has no meaning.
        """
        places = {name: self._places(matrix) for name, matrix in self._matrices.items()}
        if "parameter" in places:
            rows, columns = places["parameter"]
            places["parameter"] = rows, self._parameter_of_direction()[columns]
        return places

    def _parameter_of_direction(self) -> np.ndarray:
        """For each dof of the `direction_space`, the parameter's dof, or −1 for none."""
        space = self.symbols.direction_space
        size = space.dofmap.index_map_bs
        firsts = global_dofs(space)[size * space.dofmap.list]
        dofs = self.parameter_dofs[self.definition.parameter.dofmap.list]
        parameter_of = np.full(size * space.dofmap.index_map.size_global, -1)
        parameter_of[self._joined(firsts)] = self._joined(dofs)
        return parameter_of

    def set_parameter(self, m: np.ndarray) -> None:
        """Assemble at this parameter from now on."""
        self.symbols.m.x.array[:] = m[self.parameter_dofs]

    def assemble(
        self, names: tuple[str, ...], u: np.ndarray, previous: np.ndarray, time: float
    ) -> list[np.ndarray]:
        """The "residual" as a vector, or a derivative's values at its `places`, for each name."""
        self.symbols.u.x.array[:] = u[self.state_dofs]
        self.symbols.previous.x.array[:] = previous[self.state_dofs]
        self.symbols.t.advance_to(time)
        return [
            self._vector(self._vector_form, self.state_dofs)
            if n == "residual"
            else self._matrix_values(n)
            for n in names
        ]

    def sample(
        self, ranks: np.ndarray, cells: np.ndarray, reference: np.ndarray, with_slopes: bool
    ) -> dict[tuple[int, int], np.ndarray]:
        """All that the readings and their derivatives need at these points, by `leaf_key`.

        For the state that is its basis functions, and for any other function its values. Each
        point has those `reference` coordinates in the cell with that index on that rank. The rows
        go in the order of the ranks.
        """
        is_mine = ranks == self.group.comm.rank
        mine = CellPoints(cells[is_mine].astype(np.int32), reference[is_mine])
        samples = {}
        expressions = [self.reading, self.reading_slope]
        if with_slopes:
            expressions += self.slopes_in_position
        for leaf in (leaf for expression in expressions for leaf in expression.leaves):
            key = self.leaf_key(leaf.terminal, leaf.order)
            if key in samples or not isinstance(leaf.terminal, fem.Function):
                continue
            space = leaf.terminal.function_space
            if key not in self._samplers:
                self._samplers[key] = BasisSampler(space, leaf.order)
            values = self._samplers[key].at(mine)
            if key[0] >= 0:
                dofs = _values_of(leaf.terminal)[cell_dofs(space, mine.cells)]
                values = np.einsum("p...k,pk->p...", values, dofs)
            samples[key] = self._joined(values)
        return samples

    def leaf_key(self, terminal: Any, order: int) -> tuple[int, int]:
        """Names a derivative of a function: by −1 for the state, and else by its turn of use."""
        if terminal is self.symbols.u or terminal is self.direction:
            return -1, order
        return next(
            k for k, leaf in enumerate(self.reading.leaves) if leaf.terminal is terminal
        ), order

    def differentiate(
        self, goal: Callable[..., Any], u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the user's functionals in the state and in m, with a row for each."""
        symbols = self.symbols
        symbols.u.x.array[:] = u[self.state_dofs]
        by_state = []
        by_parameter = []
        for functional in symbols.functionals(goal):
            for terminal in functional.coefficients():
                _values_of(terminal)  # which updates its ghosts
            by_state.append(self._derivative(functional, symbols.u, self.state_dofs))
            by_parameter.append(self._derivative(functional, symbols.m, self.parameter_dofs))
        return np.array(by_state), np.array(by_parameter)

    def _derivative(
        self, functional: ufl.Form, variable: fem.Function, dofs: np.ndarray
    ) -> np.ndarray:
        """Assemble a functional's derivative in `variable`, whose local entries are `dofs`."""
        test = ufl.TestFunction(variable.function_space)
        form = expand_derivatives(ufl.derivative(functional, variable, test))
        if form.empty():
            return self._summed(np.zeros(len(dofs)), dofs)
        try:
            compiled = compile_form(form)
        except Exception as error:
            raise InputError(f"the goal cannot be compiled: {described(error)}") from error
        return self._vector(compiled, dofs)

    def _vector(self, form: Any, dofs: np.ndarray) -> np.ndarray:
        return self._summed(fem.assemble_vector(form).array, dofs)

    def _summed(self, values: np.ndarray, dofs: np.ndarray) -> np.ndarray:
        """The whole vector, from what each rank adds at its own dofs and its ghosts."""
        return np.bincount(self._joined(dofs), self._joined(values))

    def _matrix_values(self, name: str) -> np.ndarray:
        """Assemble the named matrix, and return all ranks' stored entries on the first rank."""
        matrix = self._matrices[name]
        matrix.data[:] = 0
        fem.assemble_matrix(matrix, self._matrix_forms[name])
        return self._joined(matrix.data)

    def _places(self, matrix: Any) -> tuple[np.ndarray, np.ndarray]:
        """The global rows and columns of a DOLFINx matrix's data, which come block by block."""
        height, width = matrix.block_size
        local_rows = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
        rows = height * _global_blocks(matrix.index_map(0))[local_rows]
        columns = width * _global_blocks(matrix.index_map(1))[matrix.indices]
        down, across = np.indices((height, width)).reshape(2, -1)
        return (
            self._joined((rows[:, None] + down).ravel()),
            self._joined((columns[:, None] + across).ravel()),
        )

    def _joined(self, values: np.ndarray) -> np.ndarray:
        """A copy of all ranks' rows, one after the other. Other ranks than the first get none."""
        return np.concatenate(self._gathered(values) or [values[:0]])

    def _gathered[T](self, value: T) -> list[T]:
        if self.group.comm.size == 1:
            return [value]
        barrier(self.group.comm)  # waiting inside the gather would starve ranks that still work
        return self.group.gather(value)


def global_dofs(space: fem.FunctionSpace) -> np.ndarray:
    """The global number of each entry in the local array of a function, ghosts included."""
    size = space.dofmap.index_map_bs
    blocks = _global_blocks(space.dofmap.index_map)
    return np.asarray((size * blocks[:, None] + np.arange(size)).ravel())


def owned_values(function: fem.Function) -> np.ndarray:
    """A function's values at the dofs that this rank owns."""
    dofmap = function.function_space.dofmap
    return np.asarray(function.x.array[: dofmap.index_map.size_local * dofmap.index_map_bs])


def _global_blocks(index_map: Any) -> np.ndarray:
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])


def _values_of(terminal: Any) -> np.ndarray:
    """A user's function or constant as numbers. A function's ghosts are brought up to date."""
    if isinstance(terminal, fem.Constant):
        return np.asarray(terminal.value)
    terminal.x.scatter_forward()
    return np.asarray(terminal.x.array)

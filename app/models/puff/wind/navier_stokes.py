"""The wind: steady Navier–Stokes with Taylor–Hood elements, by Newton's method.

    2 ε(v):ε(z) + (1/ν) ((v·∇)v)·z − p div z − q div v = 0   for all z, q

This is the usual form divided by the viscosity ν, so that 1/ν = 0 is Stokes flow.
"""

from contextlib import ExitStack

import basix.ufl
import numpy as np
import ufl
from ufl import div, dot, dx, grad, inner, sym

from app.errors import InputError
from app.models.puff.ranks.space import Space
from app.models.puff.wind.boundary import WindProblem
from app.runtime.libraries import PETSc, fem, petsc_errors
from app.solver import saddle
from app.solver.forms import compile_form
from app.solver.ksp import direct_solver, has_failed, inaccuracy_error
from app.solver.pencil import gather_field

_TOLERANCE = 1e-11  # on the last change in velocity, relative to the driving speed
_KRYLOV_TOLERANCE = 1e-8  # there the last step leaves a hundredth of this
_ROUGH_TOLERANCE = 1e-3  # the same on the way to the target
_MAX_JACOBIANS = 12  # for one Reynolds number
_MAX_FAILURES = 8  # of the continuation
_FIRST_STEP = 400.0  # of the continuation, in the Reynolds number
_MAX_UNSOLVED = 1e-2  # the share of its right side that a linear solve may leave
_REUSE_RATE = 0.3  # heuristic: a Jacobian is kept while each step shrinks by this factor


def solve_wind(space: Space, problem: WindProblem) -> np.ndarray:
    """Solve for the steady wind. Return it at the mesh's nodes, on the group's first rank.

    Raises `InputError` if no steady wind is found at the problem's Reynolds number.
    """
    with petsc_errors("the wind solver"), ExitStack() as cleanup:
        flow = _Flow(space, problem, cleanup)
        flow.continue_to(problem.reynolds)
        return flow.gather_velocity()


class _Flow:
    """The discrete equations, and the velocity and pressure that Newton's method improves."""

    def __init__(self, space: Space, problem: WindProblem, cleanup: ExitStack) -> None:
        """Set up the forms and the solver. `cleanup` destroys their PETSc objects."""
        self.space = space
        self.problem = problem
        d = space.dimension
        iterative = d == 3 and saddle.is_enabled()
        self.tolerance = _KRYLOV_TOLERANCE if iterative else _TOLERANCE
        velocity = basix.ufl.element("Lagrange", space.cell, 2, shape=(d,))
        pressure = basix.ufl.element("Lagrange", space.cell, 1)
        W = fem.functionspace(space.domain, basix.ufl.mixed_element([velocity, pressure]))
        self.state, self.right, self.change = (fem.Function(W) for _ in range(3))
        first_inertia = self._inertia(problem.reynolds) if problem.guessed else 0.0
        self.inertia = space.constant(first_inertia)  # 1/ν
        self._jacobian_inertia: float | None = None  # None once a step has made the Jacobian old
        # A Krylov method needs both equations' residuals to weigh alike, so p gets its own unit.
        pressure_unit = space.constant(3 / space.cell_size if iterative else 1)
        v, p = ufl.split(self.state)
        z, q = ufl.TestFunctions(W)
        # grad(v)[i, j] is ∂v_i/∂x_j, so grad(v) * v is (v·∇)v. nabla_grad(v) * v is not.
        F = 2 * inner(sym(grad(v)), sym(grad(z))) + self.inertia * dot(grad(v) * v, z)
        F = (F - pressure_unit * (p * div(z) + q * div(v))) * dx
        if not problem.enclosed:
            # A free outlet has no steady flow if a wake can draw energy in through it.
            backflow = ufl.min_value(dot(v, ufl.FacetNormal(space.domain)), 0)
            F -= self.inertia / 2 * backflow * dot(v, z) * ufl.ds
        self.residual = compile_form(F)
        self.jacobian = compile_form(ufl.derivative(F, self.state))

        self._impose_boundary_data(W, pin_pressure=problem.enclosed and not iterative)

        self.matrix = fem.petsc.create_matrix(self.jacobian)
        cleanup.callback(self.matrix.destroy)
        if iterative:
            self._linearise()
            P = fem.functionspace(space.domain, pressure)
            scaled_trial = -(pressure_unit**2) / 2 * ufl.TrialFunction(P)
            schur = compile_form(scaled_trial * ufl.TestFunction(P) * dx)
            self.solver = cleanup.enter_context(saddle.saddle_solver(self.matrix, W, schur))
        else:
            self.solver = direct_solver(self.matrix, "wind")
            cleanup.callback(self.solver.destroy)

    def _impose_boundary_data(self, W: fem.FunctionSpace, pin_pressure: bool) -> None:
        """Start from the problem's velocity, and note the unknowns of W that no step may change.

        With the velocity given all round, p is known up to a constant. A factorisation needs it
        fixed, which `pin_pressure` does at the mesh's first vertex.
        """
        space = self.space
        d = space.dimension
        # A cell's dofs are the components of v at each of its nodes, then p at its corners.
        cell_velocities, cell_pressures = np.hsplit(W.dofmap.list, [-d - 1])
        self.velocity_dofs = np.empty((len(space.nodes), d), dtype=np.int32)
        by_node = cell_velocities.reshape(*space.cell_nodes.shape, d)
        self.velocity_dofs[space.scalars.dofmap.list] = by_node
        self.state.x.array[self.velocity_dofs] = self.problem.velocity[space.nodes]
        fixed = self.velocity_dofs[self.problem.fixed[space.nodes]].ravel()
        if pin_pressure:
            fixed = np.append(fixed, cell_pressures[space.cell_nodes[:, : d + 1] == 0])
        self.fixed = np.unique(fixed).astype(np.int32)
        self.bcs = [fem.dirichletbc(fem.Function(W), self.fixed)]

    def continue_to(self, target: float) -> None:
        """Solve at the Reynolds number `target`, and leave the flow in `state`.

        If the state starts near the solution (`problem.guessed`), Newton's method is tried there at
        once. Otherwise, or if that fails, the number is raised in steps from Stokes flow. A step
        grows by half after a success, and shrinks to a third after a failure.
        """
        if self.problem.guessed and target:
            start = self.state.x.array.copy()
            if self._newton(target, self.tolerance, near=True):
                return
            self.state.x.array[:] = start
            # The convective term has the factor 1/ν, so zero gives Stokes flow, which is linear.
            self.inertia.value = 0
        self._linearise()
        self._advance()
        reached = 0.0
        step = min(target, _FIRST_STEP)
        failures = 0
        while True:
            start = self.state.x.array.copy()
            trial = min(reached + step, target)
            if self._newton(trial, self.tolerance if trial == target else _ROUGH_TOLERANCE):
                if trial == target:
                    return
                reached = trial
                step = 1.5 * step
                continue
            self.state.x.array[:] = start
            step = (trial - reached) / 3
            failures += 1
            if failures == _MAX_FAILURES:
                raise InputError(
                    f"no steady wind found at Reynolds number {target:g}: continuation reached "
                    f"{reached:.6g} and stalled. Lower --reynolds, or use a finer mesh."
                )

    def _newton(self, reynolds: float, tolerance: float, near: bool = False) -> bool:
        """Iterate at one Reynolds number, and tell whether the steps fell below `tolerance`.

        A Jacobian is reused while the steps shrink fast. `near` says that a large first step will
        only mend the guess at corners.
        """
        self.inertia.value = self._inertia(reynolds)
        previous = np.inf
        jacobians = 0
        renew_jacobian = reynolds > 0
        while jacobians < _MAX_JACOBIANS:
            if renew_jacobian:
                self._linearise()
                jacobians += 1
            before = self.state.x.array.copy()
            size = self._advance()
            if size <= tolerance:
                return True
            if not size < min(2 * previous, 10):
                if renew_jacobian:
                    return False
                self.state.x.array[:] = before
                renew_jacobian = True
                continue
            # Renew it after a large step, or after one that shrank too little.
            renew_jacobian = (size > 0.1 and not near) or size > _REUSE_RATE * previous
            previous = size
            near = False
        return False

    def _inertia(self, reynolds: float) -> float:
        """Return 1/ν for this Reynolds number."""
        return reynolds / (self.problem.speed * self.problem.length)

    def _linearise(self) -> None:
        """Assemble the Jacobian at the present state, unless the matrix already holds it."""
        inertia = float(self.inertia.value)
        if self._jacobian_inertia == inertia:
            return
        self._jacobian_inertia = inertia
        self.matrix.zeroEntries()
        fem.petsc.assemble_matrix(self.matrix, self.jacobian, bcs=self.bcs)
        self.matrix.assemble()

    def _advance(self) -> float:
        """Take a step with the current Jacobian, and return its relative size.

        That is the largest change of the velocity over the problem's speed. If the linear solve
        fails, it is infinite, except for Stokes flow (`inertia`, 1/ν, is 0), where that is an
        error.
        """
        right = self.right.x
        self._jacobian_inertia = None
        right.array[:] = 0
        fem.assemble_vector(right.array, self.residual)
        right.petsc_vec.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        right.array[self.fixed] = 0
        self.solver.solve(right.petsc_vec, self.change.x.petsc_vec)
        error = np.inf if has_failed(self.solver) else self._linear_residual()
        if not error <= _MAX_UNSOLVED:
            if self.inertia.value == 0:
                raise inaccuracy_error("wind", error)
            return np.inf
        self.change.x.scatter_forward()
        self.state.x.array[:] -= self.change.x.array
        size = np.abs(self.change.x.array[self.velocity_dofs]).max(initial=0)
        return self.space.group.max(np.nan_to_num(size, nan=np.inf)) / self.problem.speed

    def _linear_residual(self) -> float:
        """Return the linear solve's relative residual. A short step proves nothing without it."""
        right = self.right.x.petsc_vec
        size = right.norm()
        right.scale(-1)
        self.matrix.multAdd(self.change.x.petsc_vec, right, right)
        return float(right.norm() / (size or 1))

    def gather_velocity(self) -> np.ndarray:
        """Return the velocity at the mesh's nodes, on the group's first rank."""
        owned = self.space.owned_nodes
        values = self.state.x.array[self.velocity_dofs[: len(owned)]]
        return gather_field(self.space.group, owned, values)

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
from app.models.puff.boundary import WindProblem
from app.models.puff.space import Space, compiled
from app.runtime.libraries import PETSc, fem, petsc_errors
from app.solver import saddle
from app.solver.ksp import direct_solver, has_failed, inaccuracy_error
from app.solver.pencil import gather_field

_TOLERANCE = 1e-11  # on the last change in velocity, relative to the driving speed
_KRYLOV_TOLERANCE = 1e-8  # there the last step leaves a hundredth of this
_ROUGH_TOLERANCE = 1e-3  # the same on the way to the target
_MAX_JACOBIANS = 12  # for one Reynolds number
_MAX_FAILURES = 8  # of the continuation
_MAX_UNSOLVED = 1e-2
_REUSE_RATE = 0.3  # heuristic: a Jacobian is kept while each step shrinks by this factor


def solve_wind(space: Space, problem: WindProblem) -> np.ndarray:
    """The velocity at the mesh's nodes, on the group's first rank."""
    with petsc_errors("the wind solver"), ExitStack() as owned:
        flow = _Flow(space, problem, owned)
        flow.continue_to(problem.reynolds)
        return flow.gather_velocity()


class _Flow:
    def __init__(self, space: Space, problem: WindProblem, owned: ExitStack) -> None:
        self.space, self.problem, d = space, problem, space.dimension
        iterative = d == 3 and saddle.is_enabled()
        self.tolerance = _KRYLOV_TOLERANCE if iterative else _TOLERANCE
        velocity = basix.ufl.element("Lagrange", space.cell, 2, shape=(d,))
        pressure = basix.ufl.element("Lagrange", space.cell, 1)
        W = fem.functionspace(space.domain, basix.ufl.mixed_element([velocity, pressure]))
        self.state, self.right, self.change = (fem.Function(W) for _ in range(3))
        self.inertia = space.constant(problem.guessed * self._inertia(problem.reynolds))  # 1/ν
        self._current: float | None = None  # the inertia of the Jacobian, if no step followed it
        # A Krylov method needs both equations' residuals to weigh alike, so p gets its own unit.
        unit = space.constant(3 / space.cell_size if iterative else 1)
        (v, p), (z, q) = ufl.split(self.state), ufl.TestFunctions(W)
        # grad(v)[i, j] is ∂v_i/∂x_j, so grad(v) * v is (v·∇)v. nabla_grad(v) * v is not.
        F = 2 * inner(sym(grad(v)), sym(grad(z))) + self.inertia * dot(grad(v) * v, z)
        F = (F - unit * (p * div(z) + q * div(v))) * dx
        if not problem.enclosed:
            # A free outlet has no steady flow if a wake can draw energy in through it.
            backflow = ufl.min_value(dot(v, ufl.FacetNormal(space.domain)), 0)
            F -= self.inertia / 2 * backflow * dot(v, z) * ufl.ds
        self.residual, self.jacobian = compiled(F), compiled(ufl.derivative(F, self.state))

        # A cell's dofs are the components of v at each of its nodes, then p at its corners.
        moving, pressing = np.hsplit(W.dofmap.list, [-d - 1])
        self.velocity_dofs = np.empty((len(space.nodes), d), dtype=np.int32)
        self.velocity_dofs[space.scalars.dofmap.list] = moving.reshape(*space.cell_nodes.shape, d)
        self.state.x.array[self.velocity_dofs] = problem.velocity[space.nodes]
        fixed = self.velocity_dofs[problem.fixed[space.nodes]].ravel()
        # With the velocity given all round, p is known up to a constant. Factors need it fixed.
        pinned = pressing[
            (space.cell_nodes[:, : d + 1] == 0) & (problem.enclosed and not iterative)
        ]
        self.fixed = np.union1d(fixed, pinned).astype(np.int32)
        self.bcs = [fem.dirichletbc(fem.Function(W), self.fixed)]

        self.matrix = fem.petsc.create_matrix(self.jacobian)
        owned.callback(self.matrix.destroy)
        if iterative:
            self._linearise()
            P = fem.functionspace(space.domain, pressure)
            schur = compiled(-(unit**2) / 2 * ufl.TrialFunction(P) * ufl.TestFunction(P) * dx)
            self.solver = owned.enter_context(saddle.saddle_solver(self.matrix, W, schur))
        else:
            self.solver = direct_solver(self.matrix, "wind")
            owned.callback(self.solver.destroy)

    def continue_to(self, target: float) -> None:
        """Raise the Reynolds number from Stokes flow, in one step if Newton's method allows."""
        if self.problem.guessed and target:
            start = self.state.x.array.copy()
            if self._newton(target, self.tolerance, near=True):
                return
            self.state.x.array[:], self.inertia.value = start, 0
        self._linearise()
        self._advance()
        reached, step, failures = 0.0, min(target, 400.0), 0
        while True:
            start, trial = self.state.x.array.copy(), min(reached + step, target)
            if self._newton(trial, self.tolerance if trial == target else _ROUGH_TOLERANCE):
                if trial == target:
                    return
                reached, step = trial, 1.5 * step
                continue
            self.state.x.array[:] = start
            step, failures = (trial - reached) / 3, failures + 1
            if failures == _MAX_FAILURES:
                raise InputError(
                    f"no steady wind found at Reynolds number {target:g}: continuation reached "
                    f"{reached:.6g} and stalled. Lower --reynolds, or use a finer mesh."
                )

    def _newton(self, reynolds: float, tolerance: float, near: bool = False) -> bool:
        """`near` says that a large first step will only mend the guess at corners."""
        self.inertia.value = self._inertia(reynolds)
        previous, jacobians, stale = np.inf, 0, reynolds > 0
        while jacobians < _MAX_JACOBIANS:
            if stale:
                self._linearise()
                jacobians += 1
            before = self.state.x.array.copy()
            size = self._advance()
            if size <= tolerance:
                return True
            if not size < min(2 * previous, 10):
                if stale:
                    return False
                self.state.x.array[:], stale = before, True
                continue
            stale = (size > 0.1 and not near) or size > _REUSE_RATE * previous
            previous, near = size, False
        return False

    def _inertia(self, reynolds: float) -> float:
        return reynolds / (self.problem.speed * self.problem.length)

    def _linearise(self) -> None:
        if self._current == (inertia := float(self.inertia.value)):
            return
        self._current = inertia
        self.matrix.zeroEntries()
        fem.petsc.assemble_matrix(self.matrix, self.jacobian, bcs=self.bcs)
        self.matrix.assemble()

    def _advance(self) -> float:
        """Take a step with the current Jacobian, and return its relative size."""
        right, self._current = self.right.x, None
        right.array[:] = 0
        fem.assemble_vector(right.array, self.residual)
        right.petsc_vec.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        right.array[self.fixed] = 0
        self.solver.solve(right.petsc_vec, self.change.x.petsc_vec)
        if not (error := np.inf if has_failed(self.solver) else self._unsolved()) <= _MAX_UNSOLVED:
            if self.inertia.value == 0:
                raise inaccuracy_error("wind", error)
            return np.inf
        self.change.x.scatter_forward()
        self.state.x.array[:] -= self.change.x.array
        size = np.abs(self.change.x.array[self.velocity_dofs]).max(initial=0)
        return self.space.group.max(np.nan_to_num(size, nan=np.inf)) / self.problem.speed

    def _unsolved(self) -> float:
        """The share of the right side that the step leaves. A short step proves nothing without."""
        right = self.right.x.petsc_vec
        size = right.norm()
        right.scale(-1)
        self.matrix.multAdd(self.change.x.petsc_vec, right, right)
        return float(right.norm() / (size or 1))

    def gather_velocity(self) -> np.ndarray:
        owned = self.space.owned_nodes
        values = self.state.x.array[self.velocity_dofs[: len(owned)]]
        return gather_field(self.space.group, owned, values)
